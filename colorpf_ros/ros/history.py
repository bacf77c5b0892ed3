"""The last few frames, kept as they arrived, so that a late detection can start on the frame it was made in."""

from collections import deque

from colorpf_ros.ros.wire import Shot

_MOST_FRAMES = 300  # bounds the catch-up
_NOTABLE_BYTES = 2e6


class History:
    """Bounded in seconds, bytes and frames. The newest frame is always kept."""

    def __init__(self, seconds: float, megabytes: float) -> None:
        self.seconds = seconds
        self.megabytes = megabytes
        self._shots: deque[Shot] = deque()
        self._bytes = self._peak = 0
        self._size = (0, 0)

    @property
    def newest(self) -> Shot | None:
        return self._shots[-1] if self._shots else None

    def add(self, shot: Shot, size: tuple[int, int]) -> None:
        shots, stamp = self._shots, shot.stamp
        if shots and (size != self._size or stamp < shots[-1].stamp):
            self.clear()  # a restarted camera or a looping bag: what came before no longer leads here
        elif shots and stamp == shots[-1].stamp:  # no detection could tell the two apart
            self._bytes -= len(shots.pop().payload)
        self._size = size
        shots.append(shot)
        self._bytes += len(shot.payload)
        self._peak = max(self._peak, self._bytes - len(shots[0].payload))
        while len(shots) > 1 and (
            self._bytes > self.megabytes * 1e6 or stamp - shots[0].stamp > self.seconds or len(shots) > _MOST_FRAMES
        ):
            self._bytes -= len(shots.popleft().payload)

    def since(self, stamp: float) -> list[Shot]:
        """The frame nearest to the stamp, then all that followed it."""
        shots = list(self._shots)
        start = min(range(len(shots)), key=lambda index: abs(shots[index].stamp - stamp), default=0)
        return shots[start:]

    def has_shrunk(self) -> bool:
        """Whether it has let go of a good deal of memory since this last returned True."""
        shrunk = self._peak - self._bytes > _NOTABLE_BYTES
        if shrunk:
            self._peak = 0
        return shrunk

    def clear(self) -> None:
        self._shots.clear()
        self._bytes = 0
