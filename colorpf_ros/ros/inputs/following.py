"""Which track `~/box`, `~/bearing` and `~/pose` describe, when that is not the first target."""

from collections.abc import Sequence

from colorpf_ros.association.standby import StandbyTracker
from colorpf_ros.base import boxes
from colorpf_ros.track import Status, Track


class Following:
    """`wanted` is the `follow` parameter: a name, or a class. `name` is the track that it has come to mean."""

    def __init__(self, tracker: StandbyTracker) -> None:
        self.wanted = self.name = ""
        self._tracker, self._is_borrowed = tracker, False

    def want(self, wanted: str) -> None:
        """A track that was taken from the detector goes back to it."""
        if self._is_borrowed and self.name in self._tracker.names:
            self._tracker.release(self.name)
        self.wanted, self.name, self._is_borrowed = wanted, "", False

    def keep(self) -> None:
        """The user has made the track a target of their own."""
        self._is_borrowed = False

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
        self._is_borrowed = bool(self.name) and self.name not in tracker.names
        if self._is_borrowed:
            (tracker.choose if self.name == self.wanted else tracker.borrow)(self.name)
        return bool(self.name)
