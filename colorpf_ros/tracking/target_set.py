"""The named targets of one camera, with the scene that they share. It checks no input and takes no lock."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from time import perf_counter

import numpy as np

from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.compute.thread_pool import ThreadPool
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.geometry.rigid import Pose3
from colorpf_ros.scene.background import Background
from colorpf_ros.scene.clock import Clock
from colorpf_ros.scene.illumination import Illumination
from colorpf_ros.scene.kernel_params import kernel_params
from colorpf_ros.scene.scene import LIKELIHOOD, STAGES, Scene
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracking.batch import TargetBatch
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.target import Target

_COMPANION = 0.3  # the overlap with which two targets that the user chose are no rivals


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

    def step(self, frame: Frame, stamp: float | None, depth: np.ndarray | None, pose: Pose3 | None) -> None:
        steps, scene, targets = self.clock.advance(stamp), self.scene, self._targets.values()
        if not targets:
            self.seconds = [0.0] * len(STAGES)
            scene.odometry.miss(self.clock.gap)
            return
        batch = self._batch = self._batch or _batch_of(list(targets))
        coarsest = min(target.coarsest(frame) for target in targets) if len(frame.scales) > 1 else 1.0
        scene.show(frame, steps, self.clock.period, coarsest, depth, pose, self.clock.gap)
        if self.settings.foreground.enabled or self._background:
            self._subtract_background(frame)
        for target in targets:
            target.prepare(scene, frame)
        if batch.step(scene):
            self.pool.start_workers()
        scene.picture.let_go()
        self.seconds = scene.stopwatch.seconds.tolist()

    def place(
        self, target: Target, box: Box, frames: Sequence[tuple[Frame, float | None]], depth: np.ndarray | None,
        pose: Pose3 | None,
    ) -> None:
        """Add or move a target that the user chose in the first of these (frame, stamp), and track it in the rest."""
        clock = Clock(self.clock.period)
        (first, _), *later = [(frame, clock.advance(stamp)) for frame, stamp in frames]
        scene = self._catch_up({target: box}, first, later, clock.period, depth, None if later else pose)
        if not self._targets:
            self.clock, self.scene, self._background = clock, scene, None
            self._subtract_background(frames[-1][0])
        box = target.track().box
        target.companions = {other.name for other in self._targets.values() if other.overlap(box) > _COMPANION}
        self.add(target)

    def replay(self, places: Mapping[Target, Box], frame: Frame, since: Iterable[tuple[Frame, float]]) -> None:
        """Add or move targets that were detected in an earlier frame, and track them in each (frame, steps) since."""
        scene = self._catch_up(places, frame, since, self.clock.period)
        if not self._targets:
            self.scene, self._background = self._new_scene(scene.light), None
        for target in places:
            self.add(target)

    def _catch_up(
        self, places: Mapping[Target, Box], frame: Frame, since: Iterable[tuple[Frame, float]], period: float,
        depth: np.ndarray | None = None, pose: Pose3 | None = None,
    ) -> Scene:
        """The targets go through the frames alone, in a scene of their own."""
        scene, batch = self._new_scene(self.scene.light if self._targets else None), _batch_of([*places])
        scene.show(frame, 1.0, period, 1.0, depth, pose)
        for target, box in places.items():
            target.place(scene, frame, box)
        for image, steps in since:
            scene.show(image, steps, period, min(target.coarsest(image) for target in places))
            for target in places:
                target.prepare(scene, image)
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
