"""Every way of giving the tracker a target: a file, a box on a past or a coming frame, and a click."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from colorpf_ros.appearance.click_box import grow_box
from colorpf_ros.association.frame_buffer import SAME_STAMP, BufferedFrame
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MAX_SIDE, MAX_TARGETS
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.base.turning import box_in_turned
from colorpf_ros.io.files.params import TargetSpec, name_for_a_box
from colorpf_ros.io.pixels.faults import is_blank
from colorpf_ros.io.targets import load_targets, read_picture
from colorpf_ros.pipeline.following import Following
from colorpf_ros.track import Status, Track
from colorpf_ros.tracker import Tracker
from colorpf_ros.tracking.report import unseen
from colorpf_ros.tracking.target import Owner
from colorpf_ros.tracking.target_set import FrameRecord

PERSON_WIDTH = 0.55  # metres across a detector's box
_TOO_OLD = 0.5  # seconds, after which something else may be in a box


class Selection(NamedTuple):
    box: Box
    stamp: float = 0.0  # of its frame, or 0 for the newest
    rotate: int = 0  # degrees by which that frame was turned after the box was drawn


class Overview(NamedTuple):
    """How things stand, whether or not frames are coming."""

    chosen: Sequence[Track]  # the followed one first
    others: int
    followed: str
    follow_warning: str  # why nothing is followed, if `follow` may be misspelt
    pose_fault: str
    threads: int
    buffered_bytes: int
    answer_times: Sequence[tuple[float, float]]  # of the tracker's own detector


class TargetManager:
    """The first target is the earliest that was named, even while it waits for a frame."""

    def __init__(self, tracker: DetectionTracker, log: LogOnce) -> None:
        self.tracker, self.following = tracker, Following(tracker, log)
        self.widths: Mapping[str, float] = {}  # by each target's own name
        self._log = log
        self._order: list[str] = []
        self._waiting: dict[str, Selection] = {}
        self._given_widths: Mapping[str, float] = {}
        self._name_for_a_box = "target"
        self._follow = ""  # the parameter, which a later choice by hand overrules

    @property
    def first(self) -> str:
        return self._order[0] if self._order else self._name_for_a_box

    @property
    def followed(self) -> str:
        return self.following.name or self.following.wanted or self.first

    @property
    def is_empty(self) -> bool:
        return not self._order and not self.tracker.targets

    @property
    def has_widths(self) -> bool:
        return bool(self._given_widths or self.tracker.detector.model)

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def others(self, tracks: Sequence[Track]) -> frozenset[str]:
        return frozenset([track.name for track in tracks]).difference(self._order, [self.following.name])

    def in_order(self, tracks: Sequence[Track], frame: Frame | None = None) -> tuple[Track, ...]:
        """The followed one comes first. In a frame, a target that still waits for its box is `lost`."""
        if frame and self._waiting:
            absent = self._waiting.keys() - {track.name for track in tracks}
            tracks = [*tracks, *(unseen(name, (frame.width, frame.height)) for name in absent)]
        if len(tracks) < 2:
            return tuple(tracks)
        ranks = {name: rank for rank, name in enumerate(self._order)} | {self.followed: -1}
        return tuple(sorted(tracks, key=lambda track: ranks.get(track.name, len(ranks))))

    def overview(self) -> Overview:
        tracker, tracks = self.tracker, self.in_order(self.tracker.tracks)
        others, names = self.others(tracks), {*self._order, *(track.name for track in tracks)}
        warning = "" if self.followed == self.first else self.following.doubt(names)
        chosen = [track for track in tracks if track.name not in others]
        facts = tracker.pose_fault, tracker.threads, tracker.buffer.nbytes, tracker.answer_times
        return Overview(chosen, len(others), self.followed, warning, *facts)

    def follow(self, wanted: str) -> None:
        self._follow = wanted
        self.following.want(wanted)

    def set_widths(self, widths: Mapping[str, float]) -> None:
        """By name or by class. That of the name "" is for all the rest."""
        self._given_widths = widths
        self.give_widths()

    def give_widths(self) -> None:
        """Before each frame, as targets come and go, and take classes."""
        if self.has_widths or self.widths:
            targets = self.tracker.targets
            self.widths = {name: width for name in targets if (width := self._width(name))}
            for name in targets:
                targets[name].set_width(self.widths.get(name, 0.0))

    def set_targets(self, specs: Mapping[str, TargetSpec], keys: Collection[str]) -> None:
        """Act on the `targets.` parameters that are among `keys`: on all of them, or on none."""
        chosen = [
            (name, what, getattr(spec, what))
            for name, spec in specs.items()
            for what in ("image", "model", "box")
            if f"targets.{name}.{what}" in keys
        ]
        self._check_room([name for name, _, value in chosen if value])
        for name, what, value in chosen:
            try:
                self._try_out(name, what, value)
            except ValueError as error:
                raise ValueError(f"targets.{name}.{what}: {error}") from None
        self._name_for_a_box = name_for_a_box(specs)
        for name, what, value in chosen:
            if value and what == "box":
                self.select(name, Selection(value))
            elif value:
                self._forget(name)
                _load(self.tracker, name, what, value)
                self.enlist(name)
            elif not (specs[name].box or specs[name].image or specs[name].model) and name in self._order:
                self._forget(name)
                self._order.remove(name)
        self.set_widths({name: spec.width for name, spec in specs.items() if spec.width})

    def enlist(self, name: str) -> None:
        """Give one of the user's targets its place in the order."""
        if name not in self._order:
            self._order.append(name)

    def select(self, name: str, selection: Selection) -> None:
        """Set or correct a target, or raise ValueError. If its frame is yet to come or is blank, the box waits."""
        self._check_room([name])
        newest = self.tracker.buffer.newest
        is_early = newest is None or (newest.stamp and selection.stamp > newest.stamp + SAME_STAMP)
        if is_early or not self._place(name, selection):
            boxes.checked(selection.box, MAX_SIDE, MAX_SIDE)
            self.start_on_next_frame(name, selection)
        else:
            self._waiting.pop(name, None)
            self.enlist(name)

    def start_on_next_frame(self, name: str, selection: Selection) -> None:
        self._waiting[name] = selection
        self.enlist(name)

    def start_waiting(self) -> dict[str, str]:
        """Once a frame is tracked. It gives the cause for each box that is refused."""
        waiting, self._waiting, refused = self._waiting, {}, {}
        for name, selection in waiting.items():
            try:
                if not self._place(name, selection):
                    self._waiting[name] = selection
            except ValueError as error:
                refused[name] = str(error)
                if name not in self.tracker.names:
                    self._order.remove(name)
        self.give_widths()
        return refused

    def hold(self, stamp: float) -> None:
        """Keep the frame with that stamp, as a box or a click in it is to come."""
        self.tracker.buffer.hold(self._shown(stamp))

    def choose(self, box: Box, stamp: float = 0.0) -> Box:
        """Make what is in the box the first target. Unlike a correction, this forgets what that target looked like."""
        self._try_out(self.first, "box", box)
        if stamp:
            self._shown(stamp)  # so that nothing is forgotten if it is gone
        if self.followed not in self._order:
            self.following.want("")
        if self.tracker.owner(self.first) is Owner.CLICK:
            self._replace_first(self._name_for_a_box)
        self._forget(self.first)
        self.select(self.first, Selection(box, stamp))
        self.tracker.buffer.hold(None)
        return box

    def click(self, x: float, y: float, stamp: float = 0.0, reach: float = 0.0) -> Box:
        """Set the first target on the track at that pixel, or else on the thing there. A stamp of 0 is the newest.

        A track may be missed by `reach`, as a share of the picture's width.
        """
        then, frame = self._shown(stamp), self._records_since(stamp)[0].frame
        if not (0 <= x < frame.width and 0 <= y < frame.height):
            raise ValueError(f"({x:g}, {y:g}) lies outside the {frame.width}x{frame.height} image")
        places = self._labelled_boxes(then)
        name = _name_at(places, x, y, 0.0) or _name_at(places, x, y, reach * frame.width)
        if not name:
            return self.choose(grow_box(frame, x, y), stamp)
        if name not in self.tracker.targets:
            raise ValueError(f"{name} is no longer in view")
        self.following.want("")
        if self._order[:1] != [name]:
            self._replace_first(name)
        if self.tracker.owner(name) is Owner.DETECTOR:
            self.tracker.choose(name, Owner.CLICK)
        self.tracker.buffer.hold(None)
        return places[name]

    def reset(self) -> None:
        self.tracker.reset()
        self.following.want(self._follow)
        self._order.clear()
        self._waiting.clear()

    def _width(self, name: str) -> float | None:
        """The one for its name, for its class, for all, or for a target that was yet to come."""
        keys = [name, self.tracker.label(name), ""]
        if self.tracker.owner(name) not in (Owner.USER, Owner.DETECTOR):
            keys.append(self._name_for_a_box)
        if name == self.followed and "target" not in self._order:  # a width with another name is for another thing
            keys.append("target")
        is_person = self.tracker.detector.model and self.tracker.label(name).casefold() == "person"
        usual = PERSON_WIDTH if is_person else None
        return next((self._given_widths[key] for key in keys if key in self._given_widths), usual)

    def _shown(self, stamp: float) -> BufferedFrame:
        """The frame that a user saw under that stamp, or ValueError."""
        buffer = self.tracker.buffer
        if buffer.newest is None:
            raise ValueError("no image has arrived yet")
        if stamp > buffer.entries[-1].stamp + SAME_STAMP:
            raise ValueError("that picture is from before the camera's stamps went back")
        return self._entries_since(stamp)[0]

    def _labelled_boxes(self, then: BufferedFrame) -> dict[str, Box]:
        """Where the tracks that the detector knows were seen in that frame."""
        if then is self.tracker.buffer.entries[-1]:
            seen = [each for each in self.tracker.tracks if each.status == Status.TRACKING]
            return {each.name: each.box for each in seen if self.tracker.label(each.name)}
        return {record.name: step.box for record, step in then.steps.items() if step.is_seen and record.label}

    def _replace_first(self, name: str) -> None:
        """A track that an earlier click took goes back to the detector, and any other first target is forgotten."""
        if self.tracker.owner(self.first) is Owner.CLICK and self.tracker.label(self.first):
            self.tracker.release(self._order.pop(0))
        elif self._order and name not in self._order:  # a click among the user's own targets forgets none
            self._forget(self._order.pop(0))
        self._order = [name, *(each for each in self._order if each != name)]

    def _try_out(self, name: str, what: str, value: Box | str | None) -> None:
        newest = self.tracker.buffer.newest
        if isinstance(value, str):
            with closing(Tracker(self.tracker.settings)) as trial:
                _load(trial, name, what, value)
        elif value:
            size = (newest.frame.width, newest.frame.height) if newest else (MAX_SIDE, MAX_SIDE)
            boxes.checked(value, *size)

    def _place(self, name: str, selection: Selection) -> bool:
        """False if the box is for the newest frame, and that is blank."""
        records = self._records_since(selection.stamp)
        frame = records[0].frame
        box = box_in_turned(selection.box, frame.width, frame.height, selection.rotate)
        if not selection.stamp and is_blank(frame, boxes.checked(box, frame.width, frame.height)):
            self._log.warning("the picture is blank, so the box waits for the first one that shows something")
            return False
        self.tracker.place(name, box, records)
        return True

    def _records_since(self, stamp: float) -> list[FrameRecord]:
        assert self.tracker.buffer.newest is not None
        return [*(entry.record for entry in self._entries_since(stamp)[:-1]), self.tracker.buffer.newest]

    def _entries_since(self, stamp: float) -> list[BufferedFrame]:
        buffer = self.tracker.buffer
        since = buffer.since(stamp, with_held=True) if stamp else [buffer.entries[-1]]
        if len(since) > 1 and (older_by := since[0].stamp - stamp) > since[1].stamp - since[0].stamp:
            age = f"{older_by:.2f} s older than the oldest frame kept; raise history and history_megabytes"
            if older_by > _TOO_OLD:
                raise ValueError(f"it is {age}, or give it a zero stamp if nothing has moved")
            self._log.warning(f"a detection is {age}")
        return since

    def _check_room(self, names: list[str]) -> None:
        if len({*self._order, *names}) > MAX_TARGETS:
            raise ValueError(f"there may be {MAX_TARGETS} targets at most")

    def _forget(self, name: str) -> None:
        self._waiting.pop(name, None)
        if name in self.tracker.names:
            self.tracker.remove(name)


def _name_at(places: Mapping[str, Box], x: float, y: float, margin: float) -> str:
    """Of several boxes round that pixel, the one whose middle is nearest, for its size."""

    def offset(name: str) -> float:
        (middle_x, middle_y), (_, _, w, h) = boxes.centre(places[name]), places[name]
        return max(abs(x - middle_x) / (w + 2 * margin), abs(y - middle_y) / (h + 2 * margin))

    return min((name for name in places if offset(name) <= 0.5), key=offset, default="")


def _load(tracker: Tracker, name: str, what: str, path: str) -> None:
    file = Path(path).expanduser()
    if file.exists() and not file.is_file():  # a pipe would stop the node for good
        raise ValueError(f"{path} is not a regular file")
    if what == "model":
        load_targets(tracker, path, name)
    else:
        tracker.add_picture(read_picture(path), name)
