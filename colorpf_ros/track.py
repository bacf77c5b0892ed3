"""What the tracker reports."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from colorpf_ros.base.boxes import Box


class Status(str, Enum):
    """`tracking`: seen in this frame. `occluded`: coasting on its motion. `lost`: being searched for."""

    TRACKING = "tracking"
    OCCLUDED = "occluded"
    LOST = "lost"

    def __str__(self) -> str:
        return str(self.value)


@dataclass(frozen=True)
class Part:
    """One part of a target in multi-part mode. A hidden part is placed by its neighbours."""

    name: str
    box: Box
    visible: bool
    confidence: float


@dataclass(frozen=True, eq=False)
class WorldPlace:
    """Where a target is, in metres in the frame of the camera's poses. If it is not seen, this is where it should be.

    All but the first two are None while its distance cannot be told.
    """

    direction: np.ndarray  # (3,), the unit ray to it in the optical frame. It may point behind the camera
    is_moving: bool
    position: np.ndarray | None = None  # (3,)
    velocity: np.ndarray | None = None  # (3,), a second
    covariance: np.ndarray | None = None  # (6, 6), of the position and the velocity
    distance: float | None = None  # from the camera
    distance_error: float | None = None  # its standard deviation


@dataclass(frozen=True, eq=False)
class Track:
    """One target in one frame. Boxes are (x, y, w, h) in pixels from the top-left corner."""

    name: str
    box: Box  # the best guess whatever the status; all zero until a target has been seen once
    confidence: float  # 0 to 1
    status: Status
    covariance: np.ndarray  # (2, 2), of the centre, in pixels squared
    velocity: tuple[float, float]  # pixels a second
    particles: np.ndarray  # (n, 4) boxes
    weights: np.ndarray  # (n,), summing to 1
    effective_sample_size: float
    parts: tuple[Part, ...] = ()
    edges: tuple[tuple[int, int], ...] = ()  # pairs of indices into parts
    angle: float = 0.0  # radians from -pi to pi that it has turned since it was chosen, clockwise on the screen
    size: tuple[float, float] = (0.0, 0.0)  # width and height along its own axes; `box` bounds the ellipse of this size
    depth: float | None = None  # metres along the optical axis to its near side, once a depth image has shown it
    depth_error: float | None = None  # the standard deviation of `depth`
    probability: float = 0.0  # that the best match in this frame is the target
    world: WorldPlace | None = None  # in a frame whose pose is given and believed, once it has been seen in one
    distance: float | None = None  # metres from the camera by its size, given its real width and a lens
    distance_error: float | None = None  # the standard deviation of `distance`
