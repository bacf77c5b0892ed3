"""A short history of a tree of frames, as tf2 keeps. It serves the node, bags and files of poses alike."""

import bisect
import math

from colorpf_ros.base.rigid import IDENTITY, Pose3, between, composed, inverse, normalised, rotated

_KEPT, _MOST_KEPT = 10.0, 4000  # seconds, and transforms, of each frame
_MOST_FRAMES = 2000
_OVERHEAD = math.cos(math.radians(35))
# No image waits for its transform. The last movement is taken to go on until the next one is due, and is this late.
_LATENCY, _SLOWEST = 0.12, 0.25  # seconds
_OUT_OF_ORDER = 0.2  # seconds by which a stamp may go back without its clock having done so
_LONGEST_GAP = 1.1  # seconds between two transforms, within which a moving frame's pose is still known


def has_gone_back(before: float, now: float) -> bool:
    """Whether a bag has looped, a simulation has been reset, or a clock has been set back."""
    return now < before - _OUT_OF_ORDER


class Timeline:
    """The poses of one frame in its parent. One with no times is static."""

    def __init__(self, parent: str) -> None:
        self.parent = parent
        self.times: list[float] = []
        self.poses: list[Pose3] = []
        self._is_in_use = False  # until it is, a backlog may come in any order

    def add(self, time: float, pose: Pose3) -> None:
        times, poses = self.times, self.poses
        if not times or has_gone_back(times[-1], time) and (self._is_in_use or time < times[-1] - _KEPT):
            times[:], poses[:] = [time], [pose]
        elif time > times[-1]:
            times.append(time)
            poses.append(pose)
        elif times[at := bisect.bisect_left(times, time)] != time:
            times.insert(at, time)
            poses.insert(at, pose)
        if len(times) > _MOST_KEPT or times[0] < time - 2 * _KEPT:
            old = max(bisect.bisect(times, time - _KEPT) - 1, len(times) - _MOST_KEPT // 2)
            del times[:old], poses[:old]

    def at(self, time: float | None) -> Pose3:
        """Or LookupError, which says how it is out of step. With no time, it is the newest."""
        times, poses, self._is_in_use = self.times, self.poses, True
        if not times or time is None:
            return poses[-1]
        late = time - times[-1]
        if late >= 0:
            before = max(bisect.bisect(times, times[-1] - late) - 1, 0)  # two close stamps would give a wild speed
            before = min(before, max(len(times) - 2, 0))
            if poses[before] == poses[-1] and late < _LONGEST_GAP:  # joints that stand still are often sent slowly
                return poses[-1]
            if late > _LATENCY + min(times[-1] - times[max(len(times) - 2, 0)], _SLOWEST):
                raise LookupError(f"is late: its newest stamp is {late:.2f} s before the image's")
            return between(poses[before], poses[-1], 1 + late / max(times[-1] - times[before], late))
        after = bisect.bisect(times, time)
        if not after:
            if times[0] - time < 1e-3:
                return poses[0]
            raise LookupError(f"is out of step: its oldest stamp is {times[0] - time:.2f} s after the image's")
        gap = times[after] - times[after - 1]
        if gap > _LONGEST_GAP and poses[after] != poses[after - 1] and time - times[after - 1] > 1e-3:
            raise LookupError(f"is too sparse: it has a gap of {gap:.1f} s")
        return between(poses[after - 1], poses[after], (time - times[after - 1]) / gap)


class TransformHistory:
    def __init__(self) -> None:
        self._timelines: dict[str, Timeline] = {}
        self._faults: dict[str, str] = {}
        self._route: tuple[tuple[str, ...], list[str], list[str]] = (), [], []  # the last that was asked for

    def add(self, parent: str, child: str, time: float | None, numbers: Pose3) -> None:
        """Take the child's pose in its parent. With no time, it is static. One that cannot be true is left out."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        timeline = self._timelines.get(child)
        if not timeline or timeline.parent != parent:
            if not timeline and len(self._timelines) >= _MOST_FRAMES:
                return
            if timeline and time is not None:
                self._faults[child] = f"{child} has been given two parents, {timeline.parent} and {parent}"
            timeline = self._timelines[child] = Timeline(parent)
            self._route = (), [], []
        try:
            pose = normalised(numbers)
        except ValueError as error:
            self._faults[child] = f"one that was sent {error}"
            return
        if time is None:
            timeline.times, timeline.poses = [], [pose]
        elif math.isfinite(time):
            timeline.add(time, pose)

    def forget_movement(self) -> None:
        """Keep only the static transforms, as after the clock has gone back."""
        self._timelines = {child: each for child, each in self._timelines.items() if not each.times}
        self._route = (), [], []

    def pose(self, frame: str, world: str, time: float | None) -> Pose3:
        """That of `frame` in `world`, or LookupError with the cause."""
        if self._route[0] != (frame, world):
            own, theirs = self._ancestry(frame.lstrip("/")), self._ancestry(world.lstrip("/"))
            if own[-1] != theirs[-1]:
                raise LookupError(self._why_apart(own, theirs))
            while own and theirs and own[-1] == theirs[-1]:
                del own[-1], theirs[-1]
            self._route = (frame, world), own, theirs
        _, own, theirs = self._route
        pose = self._along(own, time)
        return composed(inverse(self._along(theirs, time)), pose) if theirs else pose

    def optical_pose(self, frame: str, world: str, time: float | None) -> Pose3:
        """As `pose`, for a camera's frame."""
        if not frame:
            raise LookupError("the images have no frame_id")
        pose = self.pose(frame, world, time)
        # A level body's frame, which some drivers give their images, would put every target overhead.
        if "optical" not in frame and rotated(pose[3:], (0.0, 0.0, 1.0))[2] > _OVERHEAD:
            raise LookupError(
                f"the z axis of the images' frame {frame!r} points up, so it is not an optical frame, whose z is the "
                "line of sight; if the camera does look up, put `optical` in the frame's name"
            )
        return pose

    def links(self, frame: str, world: str) -> set[str]:
        """The child frame of each transform between two frames of one tree."""
        return {*self._ancestry(frame.lstrip("/"))} ^ {*self._ancestry(world.lstrip("/"))}

    def is_fixed(self, frame: str, world: str) -> bool:
        """Whether only static transforms lie between two frames of one tree."""
        return not any(self._timelines[each].times for each in self.links(frame, world) if each in self._timelines)

    def _along(self, frames: list[str], time: float | None) -> Pose3:
        pose = IDENTITY
        for child in frames:
            timeline = self._timelines[child]
            try:
                if not timeline.poses:
                    raise LookupError("has no sound value")
                pose = timeline.at(time) if pose is IDENTITY else composed(timeline.at(time), pose)
            except LookupError as error:
                fault = f"; {self._faults[child]}" if child in self._faults else ""
                raise LookupError(f"the transform from {timeline.parent} to {child} {error}{fault}") from None
        return pose

    def _ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on to the root."""
        frames = [frame]
        while timeline := self._timelines.get(frames[-1]):
            if timeline.parent in frames:
                raise LookupError(f"the transforms form a loop: {', '.join(frames)}")
            frames.append(timeline.parent)
        return frames

    def _why_apart(self, own: list[str], theirs: list[str]) -> str:
        known = sorted({*self._timelines, *(each.parent for each in self._timelines.values())})
        if not known:
            return "no transform has arrived"
        for role, frame in (("the world frame", theirs[0]), ("the images' frame", own[0])):
            if frame not in known:
                return f"{role} {frame!r} is in no transform; there are: {', '.join(known[:12])}"
        return f"no transform joins {own[0]} to {theirs[0]}: one is under {own[-1]}, and the other under {theirs[-1]}"
