"""The tracker: several named targets, advanced together one frame at a time."""

import copy
import dataclasses
import itertools
import threading
from collections.abc import Iterable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.compute.sharing_trials import SharingTrials
from colorpf_ros.compute.workers import SERIAL, Workers
from colorpf_ros.features.search_region import Mask
from colorpf_ros.scene.background import Background
from colorpf_ros.scene.clock import Clock
from colorpf_ros.scene.context import STAGES, FrameContext, Stopwatch
from colorpf_ros.scene.ego_motion import STILL, EgoMotion, Shift
from colorpf_ros.scene.illumination import Illumination, Light
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.keyframes import MAX_KEYFRAMES, Keyframe
from colorpf_ros.tracking.target import Target

Image = np.ndarray | Frame
_SIMILAR_SIZE = 1.7  # targets that differ by more cannot be mistaken for each other
_WORTH_SHARING = 200e-6  # a quicker step is mostly Python, which threads cannot share


class Tracker:
    """Follows targets through frames, which are uint8 BGR or grey arrays. Safe to call from several threads.

    `timings` holds the seconds that the last update spent in each stage, summed over targets.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self._settings = _checked_settings(Settings() if settings is None else settings)
        self._workers = Workers(self._settings.threads)
        self._trials = SharingTrials()
        self._lock = threading.RLock()
        self._targets: dict[str, Target]
        self._clock: Clock
        self._background: Background | None
        self.reset()

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def names(self) -> tuple[str, ...]:
        """The targets, in the order they were added."""
        return tuple(self._targets)

    @property
    def threads(self) -> int:
        """The most threads that an update uses."""
        return self._workers.threads

    def add(self, frame: Image, box: Any, name: str | None = None, stamp: float | None = None) -> Track:
        """Start following what is in `box`, which is (x, y, w, h) and is clipped to the frame."""
        with self._lock:
            return self.correct(frame, box, self._new_name(name), stamp)

    def correct(
        self, frame: Image, box: Any, name: str, stamp: float | None = None,
        since: Iterable[tuple[Image, float | None]] = (),
    ) -> Track:
        """Put a new or known target on a box in an earlier frame, then catch up over the (frame, stamp) since."""
        with self._lock:
            frame = Frame.of(frame)
            box = boxes.checked(box, frame.width, frame.height)
            later = [(Frame.of(image), time) for image, time in since]
            clock, ego_motion = Clock(self._clock.period), EgoMotion()
            clock.advance(stamp)
            steps = [clock.advance(time) for _, time in later]
            target = self._targets.get(name) or Target(self._new_name(name), self._settings, ())
            if not self._targets:
                self._light = Illumination()
            light = copy.deepcopy(self._light)
            track = target.place(FrameContext(frame, light=self._relight(light, frame)), box)
            self._shift(ego_motion, frame, 1.0)
            for (image, _), step in zip(later, steps, strict=True):
                target.follow_resolution(image)
                shift = self._shift(ego_motion, image, step)
                lit = self._relight(light, image)
                track = target.step(FrameContext(image, step, clock.period, shift, None, self._workers, lit))
            if not self._targets:
                self._clock, self._ego_motion, self._background = clock, ego_motion, None
                self._light = light
                self._moving(later[-1][0] if later else frame)
            target.companions = {
                other.name for other in self._targets.values()
                if other.state.status is Status.TRACKING and other.box and boxes.overlap(other.box, track.box) > 0.3
            }
            self._targets[name] = target
            return track

    def add_picture(self, picture: np.ndarray, name: str | None = None) -> Track:
        """Search for what a cropped picture shows, at any place and size. An alpha channel is a mask."""
        return self.add_views([Keyframe.of_picture(picture)], name)

    def add_views(self, views: Sequence[Keyframe], name: str | None = None) -> Track:
        """Search for a target that `views` gave earlier."""
        if not 1 <= len(views) <= MAX_KEYFRAMES or not all(isinstance(view, Keyframe) for view in views):
            raise ValueError(f"views must be 1 to {MAX_KEYFRAMES} of what Tracker.views gives")
        with self._lock:
            target = Target(self._new_name(name), self._settings, [view.checked() for view in views])
            self._targets[target.name] = target
            return target.report(FrameContext(Frame.of(views[0].pixels[:, :, 0])))

    def views(self, name: str) -> list[Keyframe]:
        """What has been learnt of a target: its first view, then recent ones."""
        with self._lock:
            return self._target(name).models.keyframes

    def remove(self, name: str) -> None:
        with self._lock:
            del self._targets[self._target(name).name]

    def reset(self) -> None:
        """Forget every target."""
        with self._lock:
            self._targets = {}
            self._clock, self._ego_motion = Clock(), EgoMotion()
            self._background, self._light = None, Illumination()
            self.timings = dict.fromkeys(STAGES, 0.0)

    def configure(self, settings: Settings) -> None:
        """Use other settings from the next frame on, keeping the targets."""
        with self._lock:
            old, self._settings = self._settings, _checked_settings(settings)
            if settings.threads != old.threads:
                self._workers.close()
                self._workers = Workers(settings.threads)
            if settings.motion.camera != old.motion.camera:
                self._ego_motion = EgoMotion()
            for target in self._targets.values():
                target.configure(settings)

    def update(self, frame: Image, stamp: float | None = None) -> list[Track]:
        """Advance every target to this frame. `stamp`, in seconds, lets motion allow for skipped frames."""
        with self._lock:
            watch = Stopwatch()
            frame = Frame.of(frame)
            steps = self._clock.advance(stamp)
            targets = list(self._targets.values())
            if not targets:
                self.timings = watch.seconds
                return []
            shift = self._shift(self._ego_motion, frame, steps)
            light = self._relight(self._light, frame)
            for target in targets:
                target.follow_resolution(frame)
            watch.lap("predict")
            moving = self._moving(frame)
            context = FrameContext(frame, steps, self._clock.period, shift, moving, self._workers, light)
            watch.lap("likelihood")
            tracks = [targets[0].step(context)] if len(targets) == 1 else self._step_together(targets, context)
            for target in targets:
                for stage, seconds in target.stopwatch.seconds.items():
                    watch.seconds[stage] += seconds
            self.timings = watch.seconds
            return tracks

    def close(self) -> None:
        """End the worker threads. They start again if needed."""
        with self._lock:
            self._workers.close()

    def _step_together(self, targets: list[Target], context: FrameContext) -> list[Track]:
        """Each target knows only where the others are expected, so the order of the steps does not matter."""
        seen = [target for target in targets if target.state.status is Status.TRACKING]
        sized = [(other, box, boxes.size(box)) for other in seen if (box := other.expected(context))]
        rivals = [_rivals(target, sized) for target in targets]
        could_share = self.threads > 1 and sum(self.timings.values()) > _WORTH_SHARING * len(targets)
        side_by_side = could_share and self._trials.should_share()
        if side_by_side:
            context = dataclasses.replace(context, workers=SERIAL)
        tracks: dict[int, Track] = {}

        def step(index: int) -> None:
            tracks[index] = targets[index].step(context, rivals[index])

        began = perf_counter()
        (self._workers if side_by_side else SERIAL).run(step, len(targets))
        if could_share:
            self._trials.record(perf_counter() - began)
        return [tracks[index] for index in range(len(targets))]

    def _shift(self, ego_motion: EgoMotion, frame: Frame, steps: float) -> Shift:
        return ego_motion.measure(frame, steps) if self._settings.motion.camera else STILL

    def _relight(self, light: Illumination, frame: Frame) -> Light:
        """Give the frame the gains that undo changes of light."""
        if not self._settings.follow_light:
            return Light()
        measured = light.measure(frame)
        frame.gains = light.gains
        return measured

    def _moving(self, frame: Frame) -> Mask | None:
        foreground = self._settings.foreground
        if not foreground.enabled:
            self._background = None
            return None
        self._background = self._background or Background()
        return self._background.subtract(frame, foreground.learning_rate, self._workers)

    def _target(self, name: str) -> Target:
        if name not in self._targets:
            raise ValueError(f"name {name!r} is not a target; there are: {', '.join(self._targets) or 'none'}")
        return self._targets[name]

    def _new_name(self, name: str | None) -> str:
        if len(self._targets) >= MAX_TARGETS:
            raise ValueError(f"too many targets: the limit is {MAX_TARGETS}")
        if name is None:
            numbered = (f"target{number if number > 1 else ''}" for number in itertools.count(1))
            return next(each for each in numbered if each not in self._targets)
        if not isinstance(name, str) or not name:
            raise ValueError(f"name must be a string that is not empty, not {name!r}")
        if name in self._targets:
            raise ValueError(f"name {name!r} is already a target")
        return name


def _checked_settings(settings: Any) -> Settings:
    if not isinstance(settings, Settings):
        raise ValueError(f"settings must be a Settings, such as Settings.preset('default'), not {settings!r}")
    return settings


def _rivals(target: Target, others: Sequence[tuple[Target, Box, float]]) -> list[Box]:
    """The boxes of those others, given with their sizes, that the target could be mistaken for."""
    own = target.box and boxes.size(target.box)
    return [
        box for other, box, size in others
        if (own is None or 1 / _SIMILAR_SIZE < own / size < _SIMILAR_SIZE)
        and not (other is target or other.name in target.companions or target.name in other.companions)
    ]
