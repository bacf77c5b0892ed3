"""The last few frames, kept as they arrived, so that a late detection can start on the frame it was made in."""

from collections import deque

from colorpf_ros.ros.wire import Shot

_MOST_FRAMES = 120  # bounds the catch-up, and the history itself when stamps stand still


class History:
    """Bounded in seconds, bytes and frames. The newest frame is always kept."""

    def __init__(self, seconds: float, megabytes: float) -> None:
        self.seconds = seconds
        self.megabytes = megabytes
        self._shots: deque[Shot] = deque()
        self._bytes = 0
        self._size = (0, 0)

    @property
    def newest(self) -> Shot | None:
        return self._shots[-1] if self._shots else None

    def add(self, shot: Shot, size: tuple[int, int]) -> None:
        shots, stamp = self._shots, shot.stamp
        if shots and (size != self._size or stamp < shots[-1].stamp):
            self.clear()  # a restarted camera or a looping bag: what came before no longer leads here
        self._size = size
        shots.append(shot)
        self._bytes += len(shot.payload)
        while len(shots) > 1 and (
            self._bytes > self.megabytes * 1e6 or stamp - shots[0].stamp > self.seconds or len(shots) > _MOST_FRAMES
        ):
            self._bytes -= len(shots.popleft().payload)

    def since(self, stamp: float) -> list[Shot]:
        """The frame nearest to the stamp (the latest of equals), then all that followed it."""
        shots = list(self._shots)
        start = min(reversed(range(len(shots))), key=lambda index: abs(shots[index].stamp - stamp), default=0)
        return shots[start:]

    def clear(self) -> None:
        self._shots.clear()
        self._bytes = 0
