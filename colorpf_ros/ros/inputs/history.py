"""The last few frames, kept as they arrived, so that a late detection can start on the frame it was made in."""

from collections import deque

from colorpf_ros.ros.conversions.wire import InputImage

_MOST_FRAMES = 300  # bounds the catch-up
_NOTABLE_BYTES = 2e6


class History:
    """Bounded in seconds, bytes and frames. The newest frame is always kept."""

    def __init__(self, seconds: float, megabytes: float) -> None:
        self.seconds = seconds
        self.megabytes = megabytes
        self._images: deque[InputImage] = deque()
        self._bytes = self._peak = 0
        self._size = (0, 0)

    @property
    def newest(self) -> InputImage | None:
        return self._images[-1] if self._images else None

    def add(self, image: InputImage, size: tuple[int, int]) -> None:
        images, stamp = self._images, image.stamp
        if images and (size != self._size or stamp < images[-1].stamp):
            self.clear()  # a restarted camera or a looping bag: what came before no longer leads here
        elif images and stamp == images[-1].stamp:  # no detection could tell the two apart
            self._bytes -= images.pop().nbytes
        self._size = size
        images.append(image)
        self._bytes += image.nbytes
        self._peak = max(self._peak, self._bytes - images[0].nbytes)
        while len(images) > 1 and (
            self._bytes > self.megabytes * 1e6 or stamp - images[0].stamp > self.seconds or len(images) > _MOST_FRAMES
        ):
            self._bytes -= images.popleft().nbytes

    def since(self, stamp: float) -> list[InputImage]:
        """The frame nearest to the stamp, then all that followed it."""
        images = list(self._images)
        start = min(range(len(images)), key=lambda index: abs(images[index].stamp - stamp), default=0)
        return images[start:]

    def has_shrunk(self) -> bool:
        """Whether it has let go of a good deal of memory since this last returned True."""
        shrunk = self._peak - self._bytes > _NOTABLE_BYTES
        if shrunk:
            self._peak = 0
        return shrunk

    def clear(self) -> None:
        self._images.clear()
        self._bytes = 0
