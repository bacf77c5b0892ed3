"""Counts the frames that were published but never taken."""

_LONGEST_GAP = 2e9  # nanoseconds; after this the camera is taken to have paused or restarted


class DropCounter:
    """Exact where the middleware numbers its messages. Humble does not, so there it is judged from their times."""

    def __init__(self) -> None:
        self._sequence: int | None = None
        self._sent = 0
        self._period = 0

    def missed_before(self, sequence: int | None, sent: int, queued: bool) -> int:
        """`sent` is in nanoseconds. `queued` says that this message was waiting right behind the previous one."""
        previous, gap = self._sequence, sent - self._sent
        self._sequence, self._sent = sequence, sent
        period, self._period = self._period, gap if queued else 0
        if sequence and previous:
            return max(sequence - previous - 1, 0)
        if not 0 < gap < _LONGEST_GAP:
            return 0
        # A queue that was full last time shows the camera's period. A burst shows one far too short.
        return max(round(gap / period) - 1, 0) if not queued and period > 1e6 else 0
