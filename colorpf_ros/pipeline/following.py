"""Which track a robot should act on, when the `follow` parameter names a target, a track or a class."""

from collections.abc import Collection, Sequence

from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base import boxes
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.target import Owner


class Following:
    """`wanted` is a name, or a class. `name` is the track that it has come to mean."""

    def __init__(self, tracker: DetectionTracker, log: LogOnce) -> None:
        self.wanted = self.name = ""
        self._tracker, self._log = tracker, log
        self._known_class = ""  # the last that was followed, which may be out of view

    def want(self, wanted: str) -> None:
        """A track that was taken from the detector goes back to it."""
        if self._tracker.owner(self.name) in (Owner.FOLLOW_CLASS, Owner.FOLLOW_NAME):
            self._tracker.release(self.name)
        self.wanted, self.name = wanted, ""

    def doubt(self, names: Collection[str]) -> str:
        """A warning if `wanted` is none of these names, and no class that is known of."""
        classes = {*self._tracker.detector.classes, *map(self._tracker.label, names), self._known_class} - {""}
        if not self.wanted or self.wanted in names or self.wanted.casefold() in map(str.casefold, classes):
            return ""
        known = [", ".join(map(repr, sorted(each))) or "none" for each in (names, classes)]
        return f"follow is {self.wanted!r}, which matches nothing so far; names: {known[0]}; classes: {known[1]}"

    def update(self, tracks: Sequence[Track]) -> bool:
        """Says whether it has taken a track. One that it has is kept until it ends, whoever else comes."""
        if not self.wanted or any(track.name == self.name for track in tracks):
            return False
        self.name = self._best(tracks)
        if not self.name:
            return False
        is_by_name = self.name == self.wanted
        if not is_by_name:
            self._known_class = self._tracker.label(self.name)
        if self._tracker.owner(self.name) is Owner.DETECTOR:
            self._tracker.choose(self.name, Owner.FOLLOW_NAME if is_by_name else Owner.FOLLOW_CLASS)
        self._log.info(f"following {self.name!r}")
        return True

    def _best(self, tracks: Sequence[Track]) -> str:
        """The one of that name, or else the largest of that class. A detector's track must be in view."""
        tracker, wanted = self._tracker, self.wanted
        for track in tracks:
            if track.name == wanted:
                return wanted if track.status == Status.TRACKING or wanted in tracker.names else ""
        seen = [each for each in tracks if each.status == Status.TRACKING]
        fitting = [each for each in seen if tracker.label(each.name).casefold() == wanted.casefold()]
        return max(fitting, key=lambda each: boxes.size(each.box)).name if fitting else ""
