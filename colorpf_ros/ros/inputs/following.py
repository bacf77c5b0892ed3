"""Which track `~/box`, `~/bearing` and `~/pose` describe, when that is not the first target."""

from collections.abc import Collection, Sequence

from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base import boxes
from colorpf_ros.track import Status, Track


class Following:
    """`wanted` is the `follow` parameter: a name, or a class. `name` is the track that it has come to mean."""

    def __init__(self, tracker: DetectionTracker) -> None:
        self.wanted = self.name = ""
        self._tracker, self._is_borrowed = tracker, False
        self._known_class = ""  # the last that was followed, which may be out of view

    def want(self, wanted: str) -> None:
        """A track that was taken from the detector goes back to it."""
        if self._is_borrowed and self.name in self._tracker.names:
            self._tracker.release(self.name)
        self.wanted, self.name, self._is_borrowed = wanted, "", False

    def keep(self) -> None:
        """The user has made the track a target of their own."""
        self._is_borrowed = False

    def doubt(self, names: Collection[str]) -> str:
        """A warning if `wanted` is none of these names, and no class that is known of."""
        classes = {*self._tracker.detector.classes, *map(self._tracker.label, names), self._known_class} - {""}
        if not self.wanted or self.wanted in names or self.wanted.casefold() in map(str.casefold, classes):
            return ""
        known = [", ".join(map(repr, sorted(each))) or "none" for each in (names, classes)]
        return f"follow is {self.wanted!r}, which matches nothing so far; names: {known[0]}; classes: {known[1]}"

    def update(self, tracks: Sequence[Track]) -> bool:
        """Says whether it has taken a track. One that it has is kept until it ends, whoever else comes."""
        tracker, names = self._tracker, [track.name for track in tracks]
        if not self.wanted or self.name in names:
            return False
        seen = [each for each in tracks if each.status == Status.TRACKING]
        if self.wanted in names:
            fitting = [each for each in (tracks if self.wanted in tracker.names else seen) if each.name == self.wanted]
        else:
            fitting = [each for each in seen if tracker.label(each.name).casefold() == self.wanted.casefold()]
        self.name = max(fitting, key=lambda each: boxes.size(each.box)).name if fitting else ""
        if self.name and self.name != self.wanted:
            self._known_class = tracker.label(self.name)
        self._is_borrowed = bool(self.name) and self.name not in tracker.names
        if self._is_borrowed:
            tracker.choose(self.name, for_good=self.name == self.wanted)
        return bool(self.name)
