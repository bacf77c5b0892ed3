"""Takes the newest frame from the camera or the file that the `source` parameter names."""

import threading
import time
from collections.abc import Callable
from typing import Any

from colorpf_ros.io.sources import is_bag, open_feed
from colorpf_ros.ros.conversions.captured import CapturedImage
from colorpf_ros.ros.parameters.config import Options, parse_size


class SourceInput:
    """Calls `on_image(image, skipped)` on a thread of its own."""

    def __init__(self, node: Any, options: Options, on_image: Callable[[CapturedImage, int], None]) -> None:
        self._clock, self._logger = node.get_clock(), node.get_logger()
        self._frame_id, self._keeps_headers, self._on_image = options.frame_id, options.keep_headers, on_image
        if options.keep_headers and not is_bag(options.source):
            raise ValueError("keep_headers needs a source that is a bag")
        self._feed = open_feed(options.source, parse_size(options.source_size), options.source_rate, self._logger)
        self.name = self._feed.name
        self._running = True
        self._thread = threading.Thread(target=self._run, name="images", daemon=True)
        self._thread.start()
        self._feed.start()

    def explain_silence(self) -> str:
        return self._feed.trouble or f"{self.name} is open, but gives no frames"

    def close(self) -> None:
        self._running = False
        self._feed.close()
        self._thread.join()

    def _run(self) -> None:
        while taken := self._feed.take():
            shot, skipped = taken
            shot = shot if self._keeps_headers or not shot.header else shot._replace(header=None)
            age = round((time.monotonic() - shot.arrived) * 1e9)
            stamp, frame_id = shot.header or (max(self._clock.now().nanoseconds - age, 0), self._frame_id)
            self._on_image(CapturedImage(stamp // 10**9, stamp % 10**9, frame_id, shot), skipped)
        if self._running and self._feed.failed:
            self._logger.error(self._feed.trouble)
        elif self._running:
            self._logger.info(self._feed.trouble)
