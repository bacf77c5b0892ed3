"""The tracker: several named targets, advanced together one frame at a time."""

import itertools
import logging
import math
import numbers
import threading
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from colorpf_ros.appearance.depth_map import checked_depth, wrong_unit
from colorpf_ros.base import boxes
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.base.rigid import checked_pose
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.geometry.camera import Camera, Lens
from colorpf_ros.scene.scene import STAGES
from colorpf_ros.settings import Settings
from colorpf_ros.track import Track
from colorpf_ros.tracking.keyframes import MAX_KEYFRAMES, Keyframe
from colorpf_ros.tracking.target_set import FrameRecord, TargetSet

Image = np.ndarray | Frame
_log = logging.getLogger(__name__)


class Tracker:
    """Follows targets through frames, which are uint8 BGR or grey arrays. Safe to call from several threads.

    A `depth` shows the same view as its frame, at any size, in uint16 millimetres or float metres.
    A `pose` is that of the camera's optical frame in the world, as (x, y, z, qx, qy, qz, qw) or a 4x4 matrix. It needs
    a `lens`, and gives each track its `world`. A `lens` and `set_width` give it a `distance`.
    Ctrl-C in any call arrives as KeyboardInterrupt, and the tracker can be used afterwards.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self.targets = TargetSet(_checked_settings(Settings() if settings is None else settings))
        self._lock = threading.RLock()
        self._depths_to_check = itertools.cycle([True] + [False] * 29)

    @property
    def settings(self) -> Settings:
        return self.targets.settings

    @property
    def names(self) -> tuple[str, ...]:
        """The targets that the user added or chose, in the order they were added."""
        return self.targets.chosen

    @property
    def threads(self) -> int:
        """The most threads that an update uses."""
        return self.targets.pool.jobs.threads

    @property
    def timings(self) -> dict[str, float]:
        """The seconds that the last update spent in each stage, summed over targets."""
        return dict(zip(STAGES, self.targets.seconds))

    @property
    def pose_fault(self) -> str:
        """How the pictures contradict the poses, or nothing. The tracker then does without what they contradict."""
        return self.targets.scene.odometry.fault()

    @uninterrupted
    def add(
        self, frame: Image, box: Any, name: str | None = None, stamp: float | None = None,
        depth: np.ndarray | None = None, pose: Any = None, lens: Lens | Camera | None = None,
    ) -> Track:
        """Start following what is in `box`, which is (x, y, w, h) and is clipped to the frame."""
        with self._lock:
            return self.correct(frame, box, self._new_name(name), stamp, depth=depth, pose=pose, lens=lens)

    @uninterrupted
    def correct(
        self, frame: Image, box: Any, name: str, stamp: float | None = None,
        since: Iterable[tuple[Image, float | None]] = (), depth: np.ndarray | None = None, pose: Any = None,
        lens: Lens | Camera | None = None,
    ) -> Track:
        """Put a new or known target on a box in an earlier frame, then catch up over the (frame, stamp) since."""
        with self._lock:
            first = self._checked(FrameRecord(Frame.of(frame), stamp, depth, pose, lens))
            later = [FrameRecord(Frame.of(image), time) for image, time in since]
            # A pose is of no use without those that followed it.
            return self._place(name, box, [first._replace(pose=None), *later] if later else [first])

    @uninterrupted
    def place(self, name: str, box: Any, records: Sequence[FrameRecord]) -> Track:
        """As `correct`, on frames that have been tracked and kept, with their depth and poses."""
        with self._lock:
            return self._place(name, box, records)

    def add_picture(self, picture: np.ndarray, name: str | None = None) -> Track:
        """Search for what a cropped picture shows, at any place and size. An alpha channel is a mask."""
        return self.add_views([Keyframe.of_picture(picture)], name)

    @uninterrupted
    def add_views(self, views: Sequence[Keyframe], name: str | None = None) -> Track:
        """Search for a target that `views` gave earlier."""
        if not 1 <= len(views) <= MAX_KEYFRAMES or not all(isinstance(view, Keyframe) for view in views):
            raise ValueError(f"views must be 1 to {MAX_KEYFRAMES} of what Tracker.views gives")
        with self._lock:
            target = self.targets.make(self._new_name(name), [view.checked() for view in views])
            self.targets.add(target)
            return target.track()

    def views(self, name: str) -> list[Keyframe]:
        """What has been learnt of a target: its first view, then recent ones."""
        with self._lock:
            return self.targets[name].models.keyframes

    @uninterrupted
    def remove(self, name: str) -> None:
        with self._lock:
            self.targets.discard(self.targets[name].name)

    @uninterrupted
    def reset(self) -> None:
        """Forget every target."""
        with self._lock:
            self.targets.clear()

    @uninterrupted
    def configure(self, settings: Settings) -> None:
        """Use other settings from the next frame on, keeping the targets."""
        with self._lock:
            self.targets.configure(_checked_settings(settings))

    def set_width(self, name: str, metres: float | None) -> None:
        """Give a target's real width, from which it has a distance. None takes that back."""
        if metres is not None and not (isinstance(metres, numbers.Real) and 0 < float(metres) < math.inf):
            raise ValueError(f"metres must be a number above 0, or None, not {metres!r}")
        with self._lock:
            self.targets[name].set_width(float(metres or 0))

    def update(
        self, frame: Image, stamp: float | None = None, depth: np.ndarray | None = None, pose: Any = None,
        lens: Lens | Camera | None = None,
    ) -> list[Track]:
        """Advance every target to this frame. `stamp`, in seconds, lets motion allow for skipped frames."""
        with self._lock:
            self.targets.step(self._checked(FrameRecord(Frame.of(frame), stamp, depth, pose, lens)))
            return self.targets.tracks()

    def close(self) -> None:
        """End the worker threads. They start again if needed."""
        with self._lock:
            self.targets.end_threads()

    def _place(self, name: str, box: Any, records: Sequence[FrameRecord]) -> Track:
        box = boxes.checked(box, records[0].frame.width, records[0].frame.height)
        target = self.targets[name] if name in self.targets else self.targets.make(self._new_name(name))
        self.targets.place(target, box, records)
        return target.track()

    def _checked(self, record: FrameRecord) -> FrameRecord:
        """With its depth and its pose as the kernels take them. Its lens is used from now on."""
        frame, _, depth, pose, lens, _ = record
        if depth is not None:
            record = record._replace(depth=self._checked_depth(depth))
        if pose is None and lens is None:
            return record
        if not isinstance(lens, (Lens, Camera)):
            needs = "lens must be a Lens" if pose is None else "a pose needs a lens"
            raise ValueError(f"{needs}, such as Lens(field_of_view=70), not {lens!r}")
        camera = lens.camera(frame.width, frame.height) if isinstance(lens, Lens) else lens
        if camera.problem:
            raise ValueError(f"the lens cannot be used: {camera.problem.replace('CameraInfo', 'lens')}")
        if pose is not None:
            record = record._replace(pose=checked_pose(pose))
        self.targets.optics.fit(camera)
        return record

    def _checked_depth(self, depth: np.ndarray) -> np.ndarray:
        depth = checked_depth(depth)
        if next(self._depths_to_check) and (trouble := wrong_unit(depth)):
            self._depths_to_check = itertools.cycle([False])
            _log.warning("%s", trouble)
        return depth

    def _new_name(self, name: str | None) -> str:
        if len(self.targets) >= MAX_TARGETS:
            raise ValueError(f"too many targets: the limit is {MAX_TARGETS}")
        if name is None:
            numbered = (f"target{number if number > 1 else ''}" for number in itertools.count(1))
            return next(each for each in numbered if each not in self.targets)
        if not isinstance(name, str) or not name:
            raise ValueError(f"name must be a string that is not empty, not {name!r}")
        if name in self.targets:
            raise ValueError(f"name {name!r} is already a target")
        return name


def _checked_settings(settings: Any) -> Settings:
    if not isinstance(settings, Settings):
        raise ValueError(f"settings must be a Settings, such as Settings.preset('default'), not {settings!r}")
    return settings
