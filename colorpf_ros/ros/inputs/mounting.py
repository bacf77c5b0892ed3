"""How `rotate` changes the images' frame, and which picture a box from outside is in."""

from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.ros.parameters.config import Options

_SUFFIX = "_upright"


class Mounting:
    """A driver's frame has the axes of the picture as it was sent, so the turned picture needs another."""

    def __init__(self, options: Options) -> None:
        self.degrees = options.rotate
        self.sent: ImageHeader | None = None  # of the newest image
        self._has_own_source = bool(options.source)
        self._is_drivers_frame = not options.source or options.keep_headers

    def upright(self, sent: ImageHeader) -> ImageHeader:
        """Take an image's header, and give that of the outputs."""
        self.sent = sent
        return sent._replace(frame_id=sent.frame_id + _SUFFIX) if self.renames(sent.frame_id) else sent

    def renames(self, frame_id: str) -> bool:
        return bool(self.degrees and frame_id and self._is_drivers_frame)

    def is_ours(self, frame_id: str) -> bool:
        return self.sent is not None and frame_id in (self.sent.frame_id, self._upright_frame())

    def turn_of_selection(self, frame_id: str) -> int:
        """A selection is in the upright picture, unless it names the driver's frame."""
        is_as_sent = frame_id == self.sent.frame_id if self.sent else not frame_id.endswith(_SUFFIX)
        return self.degrees if is_as_sent and self.renames(frame_id) else 0

    def turn_of_detections(self, frame_id: str) -> int:
        """A detector sees the driver's pictures, unless its header shows that it saw the turned ones."""
        can_tell = self.sent is not None and (self._has_own_source or self.renames(self.sent.frame_id))
        return 0 if can_tell and frame_id == self._upright_frame() else self.degrees

    def _upright_frame(self) -> str:
        frame_id = self.sent.frame_id if self.sent else ""
        return frame_id + _SUFFIX if self.renames(frame_id) else frame_id
