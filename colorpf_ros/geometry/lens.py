"""A lens as a user gives it, for pictures of any size."""

import math
import numbers
import re
from types import SimpleNamespace
from typing import Any

import numpy as np

from colorpf_ros.geometry.camera import Camera


class Lens:
    """Give either the degrees across the picture, or a calibration as OpenCV and ROS have it.

    `matrix` is the 3x3 camera matrix for pictures of `size`, or of the frames' own size. `model` is `plumb_bob`,
    `rational_polynomial` or `equidistant`.
    """

    def __init__(
        self, matrix: Any = None, distortion: Any = (), model: str = "plumb_bob", size: tuple[int, int] = (0, 0),
        *, field_of_view: float = 0.0,
    ) -> None:  # fmt: skip
        self._field_of_view, self._info = field_of_view, None
        self._camera: Camera | None = None
        if matrix is None:
            if not (isinstance(field_of_view, numbers.Real) and math.pi < field_of_view <= 170):
                raise ValueError(f"a Lens needs a matrix or a field_of_view of 4 to 170 degrees, not {field_of_view!r}")
            return
        try:
            k, d, (width, height) = np.reshape(matrix, (3, 3)).astype(float), np.ravel(distortion).astype(float), size
        except (TypeError, ValueError):
            raise ValueError("a Lens needs a 3x3 matrix, a list of distortion terms and a (width, height)") from None
        self._info = camera_info(k=k, d=d, distortion_model=model, width=int(width), height=int(height))

    def camera(self, width: int, height: int) -> Camera:
        if self._camera is None or (self._camera.width, self._camera.height) != (width, height):
            self._camera = Camera.of(self._info, width, height, field_of_view=self._field_of_view)
        return self._camera


def is_rectified(topic: str) -> bool:
    """Whether it is named as image_proc and the ZED's driver name their rectified images."""
    return bool(re.search(r"/(image_rect(_[a-z]+)?|rect/image)(/compressed)?$", topic))


def camera_info(**fields: Any) -> Any:
    """A stand-in for ROS's message of that name."""
    whole = SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0)
    unset = {"d": (), "p": np.zeros(12), "r": np.eye(3), "roi": whole, "binning_x": 0, "binning_y": 0}
    return SimpleNamespace(**unset | fields)
