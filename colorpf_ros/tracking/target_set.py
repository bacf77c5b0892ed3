"""The named targets of one camera, with the scene that they share. It checks no input and takes no lock."""

from collections.abc import Iterator, Mapping, Sequence
from time import perf_counter
from typing import NamedTuple

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.rigid import Pose3
from colorpf_ros.compute.thread_pool import ThreadPool
from colorpf_ros.geometry.camera import Camera, Lens
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.scene.background import Background
from colorpf_ros.scene.clock import Clock
from colorpf_ros.scene.illumination import Illumination
from colorpf_ros.scene.kernel_params import kernel_params
from colorpf_ros.scene.scene import LIKELIHOOD, STAGES, Scene
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracking.batch import TargetBatch
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.target import Owner, Target

_COMPANION = 0.3  # the overlap with which two targets that the user chose are no rivals


class FrameRecord(NamedTuple):
    """All that is known of one frame. `Tracker` describes the depth, the pose and the lens."""

    frame: Frame
    stamp: float | None = None  # seconds
    depth: np.ndarray | None = None
    pose: Pose3 | None = None
    lens: Lens | Camera | None = None
    is_frozen: bool = False  # the camera has hung, and repeats its last picture


class TargetSet:
    """Iterating gives the names, in the order they were added. `seconds` are those of each stage of the last step."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self._params = settings, kernel_params(settings)
        self.pool, self.optics = ThreadPool(settings.threads), Optics()
        self.clear()

    def __len__(self) -> int:
        return len(self._targets)

    def __iter__(self) -> Iterator[str]:
        return iter(self._targets)

    def __contains__(self, name: object) -> bool:
        return name in self._targets

    def __getitem__(self, name: str) -> Target:
        if name not in self._targets:
            raise ValueError(f"name {name!r} is not a target; there are: {', '.join(self._targets) or 'none'}")
        return self._targets[name]

    @property
    def chosen(self) -> tuple[str, ...]:
        """The names of all but the detector's."""
        return tuple(name for name, target in self._targets.items() if target.owner is not Owner.DETECTOR)

    def clear(self) -> None:
        self._batch: TargetBatch | None = None
        self._background: Background | None = None
        self._targets: dict[str, Target] = {}
        self.clock, self.scene, self.seconds = Clock(), self._new_scene(None), [0.0] * len(STAGES)

    def make(self, name: str, keyframes: Sequence[Keyframe] = ()) -> Target:
        """A target that is not in the set until it is added."""
        return Target(name, self.settings, self._params, keyframes)

    def add(self, target: Target) -> None:
        self._batch = None
        self._targets[target.name] = target

    def discard(self, name: str) -> None:
        if name in self._targets:
            self._batch = None
            del self._targets[name]

    def set_companions(self, name: str, companions: set[str]) -> None:
        """Name the targets that are no rivals of this one."""
        if companions != self[name].companions:
            self._batch = None
            self[name].companions = companions

    def configure(self, settings: Settings) -> None:
        old, self.settings = self.settings, settings
        kernel_params(settings, self._params)
        if settings.threads != old.threads:
            self.end_threads()
        for target in self._targets.values():
            target.configure(settings)

    def end_threads(self) -> None:
        self.pool.close()
        self.pool = ThreadPool(self.settings.threads)
        self.scene.picture.jobs = self.pool.jobs

    def tracks(self) -> list[Track]:
        return [target.track() for target in self._targets.values()]

    def step(self, record: FrameRecord) -> None:
        frame, scene, targets = record.frame, self.scene, self._targets.values()
        steps = self.clock.advance(record.stamp)
        if not targets:
            self.seconds = [0.0] * len(STAGES)
            scene.odometry.miss(self.clock.gap)
            return
        batch = self._batch = self._batch or _batch_of(list(targets))
        coarsest = min(target.coarsest(frame) for target in targets) if len(frame.scales) > 1 else 1.0
        scene.show(frame, steps, self.clock.period, coarsest, record.depth, record.pose, self.clock.gap)
        if self.settings.foreground.enabled or self._background:
            self._subtract_background(frame)
        for target in targets:
            target.prepare(scene, frame)
        if batch.step(scene):
            self.pool.start_workers()
        scene.picture.let_go()
        self.seconds = scene.stopwatch.seconds.tolist()

    def place(self, target: Target, box: Box, records: Sequence[FrameRecord]) -> None:
        """Add or move a target that the user chose in the first of these frames, and track it in the rest."""
        clock = Clock(self.clock.period)
        steps = [clock.advance(record.stamp) for record in records]
        scene = self._catch_up({target: box}, records, steps[1:], clock.period)
        if not self._targets:
            self.clock, self.scene, self._background = clock, scene, None
            self._subtract_background(records[-1].frame)
        box = target.track().box
        target.companions = {other.name for other in self._targets.values() if other.overlap(box) > _COMPANION}
        self.add(target)

    def replay(self, places: Mapping[Target, Box], records: Sequence[FrameRecord], steps: Sequence[float]) -> None:
        """As `place`, for targets that were detected. The later frames lie `steps` frames apart."""
        scene = self._catch_up(places, records, steps, self.clock.period)
        if not self._targets:
            self.scene = scene if records[-1].pose else self._new_scene(scene.light)  # the next pose is relative to it
            self._background = None
        for target in places:
            self.add(target)

    def _catch_up(
        self, places: Mapping[Target, Box], records: Sequence[FrameRecord], steps: Sequence[float], period: float
    ) -> Scene:
        """The targets go through the frames alone, in a scene of their own."""
        if steps and any(target.is_at(box) for target, box in places.items()):
            # Its depth and its place have taken in these frames already.
            records = [each._replace(depth=None, pose=None) for each in records]
        elif steps and self.scene.odometry.fault():  # which a new scene would take a while to notice
            records = [each._replace(pose=None) for each in records]
        first, *later = records
        scene, batch = self._new_scene(self.scene.light if self._targets else None), _batch_of([*places])
        scene.show(first.frame, 1.0, period, 1.0, first.depth, first.pose)
        for target, box in places.items():
            target.place(scene, first.frame, box)
        clock = Clock(period)
        clock.advance(first.stamp)
        for record, frames in zip(later, steps, strict=True):
            clock.advance(record.stamp)
            coarsest = min(target.coarsest(record.frame) for target in places)
            gap = frames * period if record.stamp is None else clock.gap
            scene.show(record.frame, frames, period, coarsest, record.depth, record.pose, gap)
            for target in places:
                target.prepare(scene, record.frame)
            batch.step(scene)
        scene.picture.let_go()
        return scene

    def _new_scene(self, light: Illumination | None) -> Scene:
        scene = Scene(self._params, self.optics, light)
        scene.picture.jobs = self.pool.jobs
        return scene

    def _subtract_background(self, frame: Frame) -> None:
        began, foreground = perf_counter(), self.settings.foreground
        self._background = (self._background or Background()) if foreground.enabled else None
        mask = self._background.subtract(frame, foreground.learning_rate, self.pool) if self._background else None
        self.scene.picture.set_mask(mask)
        self.scene.stopwatch.seconds[LIKELIHOOD] += perf_counter() - began


def _batch_of(targets: Sequence[Target]) -> TargetBatch:
    apart, places = ~np.eye(len(targets), dtype=bool), {target.name: place for place, target in enumerate(targets)}
    for place, target in enumerate(targets):
        for other in (places[name] for name in target.companions if name in places):
            apart[place, other] = apart[other, place] = False
    return TargetBatch([target.filter for target in targets], apart)
