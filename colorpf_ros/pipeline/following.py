"""Which track a robot should act on, when the `follow` parameter names a target, a track or a class."""

from collections.abc import Collection, Sequence

from colorpf_ros.association.descriptors import FRESH
from colorpf_ros.association.returns import ANSWERS
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base import boxes
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.target import Owner


class Following:
    """`wanted` is a name, or a class. `name` is the track that it has come to mean.

    That is kept however long it is away, unless `goes_on` lets one that was taken for its class end.
    """

    def __init__(self, tracker: DetectionTracker, log: LogOnce) -> None:
        self.wanted = self.name = ""
        self.goes_on = False
        self._tracker, self._log = tracker, log
        self._seen_at = 0.0
        self._known_class = ""  # the last that was followed, which may be out of view

    def want(self, wanted: str) -> None:
        """A track that was taken from the detector goes back to it."""
        if self._tracker.owner(self.name) is Owner.FOLLOW:
            self._tracker.release(self.name)
        self.wanted, self.name = wanted, ""

    def doubt(self, names: Collection[str]) -> str:
        """A warning if `wanted` is none of these names, and no class that is known of."""
        wanted = self._tracker.detector.classes or self._tracker.classes
        classes = {*wanted, *map(self._tracker.label, names), self._known_class} - {""}
        if not self.wanted or self.wanted in names or self.wanted.casefold() in map(str.casefold, classes):
            return ""
        known = [", ".join(map(repr, sorted(each))) or "none" for each in (names, classes)]
        return f"follow is {self.wanted!r}, which matches nothing so far; names: {known[0]}; classes: {known[1]}"

    def update(self, tracks: Sequence[Track]) -> bool:
        """Says whether it has taken a track, or let one go."""
        if not self.wanted:
            return False
        for track in tracks:
            if track.name == self.name:
                return self._gives_up(track)
        self.name = self._best(tracks)
        if not self.name:
            return False
        if self.name != self.wanted:
            self._known_class = self._tracker.label(self.name)
        if self._tracker.owner(self.name) is Owner.DETECTOR:
            self._tracker.choose(self.name, Owner.FOLLOW)
        self._seen_at = self._tracker.buffer.entries[-1].time
        self._log.info(f"following {self.name!r}")
        return True

    def _gives_up(self, track: Track) -> bool:
        tracker, now = self._tracker, self._tracker.buffer.entries[-1].time
        if track.status == Status.TRACKING:
            self._seen_at = now
        may_end = self.goes_on and self.name != self.wanted and tracker.owner(self.name) is Owner.FOLLOW
        if not (may_end and now - self._seen_at > tracker.detector.remember):
            return False
        tracker.remove(self.name)
        self.name = ""
        return True

    def _best(self, tracks: Sequence[Track]) -> str:
        """The one of that name, or else the largest of that class. A detector's track must be in view."""
        tracker, wanted = self._tracker, self.wanted
        for track in tracks:
            if track.name == wanted:
                return wanted if track.status == Status.TRACKING or wanted in tracker.names else ""
        seen = [each for each in tracks if each.status == Status.TRACKING]
        fitting = [each for each in seen if tracker.label(each.name).casefold() == wanted.casefold()]
        if not fitting:
            return ""
        record = tracker.records[max(fitting, key=lambda each: boxes.size(each.box)).name]
        is_confirmed = record.hits >= ANSWERS and record.last.time - record.born >= FRESH
        return record.name if is_confirmed and not record.missed_for else ""
