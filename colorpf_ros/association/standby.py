"""The tracker of the node and the command line, which may never be given a detector."""

from collections.abc import Callable, Iterable

from colorpf_ros.association.screening import Warn
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.track import Track
from colorpf_ros.tracking.account import Account


class StandbyTracker(DetectionTracker):
    """Until it is woken, it keeps no frames and costs no more than a Tracker."""

    _is_awake = False

    def wake(self) -> None:
        self._wake()

    def send_warnings_to(self, warn: Warn) -> None:
        self._warn = warn

    def borrow(self, name: str) -> None:
        """As `choose`, but the track still ends once it has been gone for long."""
        with self._lock:
            self.choose(name)
            self._table.records[name].is_for_good = False

    def set_widths(self, width_of: Callable[[str], float | None]) -> None:
        for name, target in self._targets.items():
            target.filter.range_estimator.width = width_of(name) or 0.0

    def accounts(self, tracks: Iterable[Track]) -> list[tuple[Track, Account]]:
        """Of those that are being followed or searched for."""
        return [(each, Account.of(self._targets[each.name].filter)) for each in tracks if each.name in self._targets]

    def others(self, tracks: Iterable[Track]) -> set[str]:
        """The names of those that nobody has chosen."""
        return {track.name for track in tracks}.difference(self.names)
