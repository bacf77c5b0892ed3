"""A frame from the node's own source, in the shape of one that came as a message."""

from typing import NamedTuple

from colorpf_ros.base.frame import Frame
from colorpf_ros.io.sources.feed import Shot


class CapturedImage(NamedTuple):
    sec: int
    nanosec: int
    frame_id: str
    shot: Shot

    @property
    def stamp(self) -> float:
        return self.sec + self.nanosec * 1e-9

    @property
    def nbytes(self) -> int:
        return self.shot.data.nbytes

    def decode(self) -> Frame:
        return self.shot.decode()
