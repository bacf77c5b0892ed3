"""An image that `rotate` has turned, in the shape of one that came that way up."""

from typing import NamedTuple

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turning import turned_frame
from colorpf_ros.ros.conversions.captured import CapturedImage
from colorpf_ros.ros.conversions.wire import ReceivedImage


class UprightImage(NamedTuple):
    sent: ReceivedImage | CapturedImage
    degrees: int
    frame_id: str

    @classmethod
    def of(cls, sent: ReceivedImage | CapturedImage, degrees: int) -> "UprightImage":
        """A driver's frame has the axes of the picture as it was sent, so the turned picture needs another."""
        is_drivers = sent.frame_id and (isinstance(sent, ReceivedImage) or sent.shot.header)
        return cls(sent, degrees, sent.frame_id + "_upright" * bool(is_drivers))

    @property
    def sec(self) -> int:
        return self.sent.sec

    @property
    def nanosec(self) -> int:
        return self.sent.nanosec

    @property
    def stamp(self) -> float:
        return self.sent.stamp

    @property
    def nbytes(self) -> int:
        return self.sent.nbytes

    def decode(self) -> Frame:
        return turned_frame(self.sent.decode(), self.degrees)
