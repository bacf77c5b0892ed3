"""The newest annotated picture, in the size that each viewer's link can carry."""

import asyncio
import io
from time import monotonic

from PIL import Image
from sensor_msgs.msg import CompressedImage

from colorpf_ros.ros.conversions.cdr import Reader
from colorpf_ros.ros.web.client import RosClient, polled

# The most pixels and the JPEG quality at each level after the first, which is the tracker's own JPEG.
LEVELS = (540_000, 45), (135_000, 70), (135_000, 35), (34_000, 50)


class Jpeg:
    def __init__(self, payload: bytes) -> None:
        message = Reader(payload)
        _format, self._data = message.text(), message.sequence("B").tobytes()
        self.stamp, self.taken_at = message.stamp, monotonic()
        self.width, self.height = self._opened().size
        self._smaller: dict[int, asyncio.Future[bytes]] = {}

    async def at(self, level: int) -> bytes:
        if level and level not in self._smaller:  # on a thread, so that a stop does not wait for it
            self._smaller[level] = asyncio.ensure_future(asyncio.to_thread(self._shrunk, *LEVELS[level - 1]))
        return await asyncio.shield(self._smaller[level]) if level else self._data

    def _opened(self) -> Image.Image:
        return Image.open(io.BytesIO(self._data), formats=["JPEG"])

    def _shrunk(self, pixels: int, quality: int) -> bytes:
        picture, data = self._opened(), io.BytesIO()
        scale = next((each for each in (1, 2, 4) if self.width * self.height <= pixels * each**2), 8)
        picture.draft("YCbCr", (self.width // scale, self.height // scale))  # the decoder shrinks at no cost
        picture.save(data, "JPEG", quality=quality)
        return data.getvalue()


class Pictures:
    def __init__(self, client: RosClient) -> None:
        self._client = client
        self._newest: Jpeg | None = None

    async def after(self, seen_at: float) -> Jpeg | None:
        """One that was taken after that moment, or None if a second brings none."""

        def look() -> Jpeg | None:
            for payload in self._client.take(CompressedImage, "colorpf/image/compressed", 1, "reliable"):
                self._newest = Jpeg(payload)
            return self._newest if self._newest and self._newest.taken_at > seen_at else None

        return await polled(look, 1.0, every=0.01)
