"""The camera's geometry: from CameraInfo where there is a calibration, and assumed where there is none."""

from __future__ import annotations

import functools
import math
import numbers
import re
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import cv2
import numpy as np

from colorpf_ros.base.turning import turned_size

ASSUMED_FIELD_OF_VIEW = 60.0  # degrees, across
_PINHOLE_MODELS = ("", "plumb_bob", "rational_polynomial")
_FISHEYE_MODELS = ("equidistant", "fisheye")
_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-4)  # the default 5 steps miss on a wide lens
_SHORTEST_FOCAL = 0.05  # picture widths; that spans 169 degrees
_OFF_CENTRE = 0.15  # of each side. A calibration at two thirds of the size is off by 0.17
_FAR_APART = 0.25  # a data sheet's diagonal is up to a fifth more than the angle across
_QUARTER = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]])
_TURNED_TERMS = [0, 1, 3, 2, 4, 5, 6, 7, 10, 11, 8, 9, 13, 12]
_TURNED_SIGNS = [1, 1, 1, -1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1]


@dataclass(frozen=True, eq=False)
class Camera:
    """K and P fit the image as it arrives: binning, a region of interest and any resizing are folded in."""

    width: int
    height: int
    k: np.ndarray  # (3, 3)
    p: np.ndarray  # (3, 4)
    r: np.ndarray  # (3, 3)
    d: np.ndarray
    model: str = "plumb_bob"
    problem: str = ""  # why this camera cannot measure metres
    caveat: str = ""  # what its user should know, although it can

    @classmethod
    def assumed(cls, width: int, height: int, degrees: float = ASSUMED_FIELD_OF_VIEW, problem: str = "") -> Camera:
        focal = width / 2 / math.tan(math.radians(degrees) / 2)
        k = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
        return cls(width, height, k, k @ np.eye(3, 4), np.eye(3), np.zeros(5), problem=problem)

    @classmethod
    def of(cls, info: Any, width: int, height: int, rectified: bool = False, field_of_view: float = 0.0) -> Camera:
        """The camera that a CameraInfo (or None) describes for an image of this size, or else the field of view."""

        def uncalibrated(problem: str, is_fault: bool = False) -> Camera:
            if not field_of_view:
                return cls.assumed(width, height, ASSUMED_FIELD_OF_VIEW, problem)
            caveat = f"using field_of_view, because {problem}" * is_fault
            return replace(cls.assumed(width, height, field_of_view), caveat=caveat)

        if info is None:
            return uncalibrated("no CameraInfo has arrived")
        k, p, r = np.reshape(info.k, (3, 3)), np.reshape(info.p, (3, 4)), np.reshape(info.r, (3, 3))
        d, model = np.array(info.d, float), info.distortion_model
        if not _has_focal_length(p):
            p = k @ np.eye(3, 4)
        if rectified or not _has_focal_length(k):
            k, d, model = p[:, :3], np.zeros(5), "plumb_bob"
        if not _has_focal_length(k) or not np.isfinite(d).all():
            return uncalibrated("the CameraInfo holds no calibration")
        if flaw := _flaw(k, info.width or width, info.height or height):
            return uncalibrated(f"the calibration cannot be true ({flaw})", is_fault=True)
        across = width / (info.roi.width or info.width or width)
        down = height / (info.roi.height or info.height or height)
        if not math.isclose(across * max(info.binning_x, 1), down * max(info.binning_y, 1), rel_tol=0.02):
            mismatch = f"the image is {width}x{height} but the CameraInfo is for {info.width}x{info.height}"
            return uncalibrated(mismatch, is_fault=True)
        left, top = (0.5 - info.roi.x_offset) * across - 0.5, (0.5 - info.roi.y_offset) * down - 0.5
        fit = np.array([[across, 0, left], [0, down, top], [0, 0, 1]])
        known = model in _PINHOLE_MODELS + _FISHEYE_MODELS or not d.any()
        problem = "" if known else f"the distortion model {model!r} is not supported"
        r = r if np.isfinite(r).all() and r.any() else np.eye(3)
        camera = cls(width, height, fit @ k, fit @ p, r, d, model, problem)
        span = camera._degrees_across() if field_of_view else 0.0
        if abs(span - field_of_view) > _FAR_APART * field_of_view:
            caveat = f"field_of_view is {field_of_view:g} degrees, but {span:.0f} are used, as the calibration says"
            return replace(camera, caveat=caveat)
        return camera

    @classmethod
    def upright(cls, info: Any, width: int, height: int, degrees: int, rectified: bool, field_of_view: float) -> Camera:
        """As `of`, for pictures that have this size once they are turned."""
        return cls.of(info, *turned_size(width, height, degrees), rectified, field_of_view).turned(degrees)

    def turned(self, degrees: int) -> Camera:
        """The camera that would give these pictures turned clockwise."""
        if not degrees:
            return self
        pixels, axes, d = _QUARTER + [[0, 0, self.height - 1], [0, 0, 0], [0, 0, 0]], np.eye(4), self.d
        axes[:3, :3] = _QUARTER.T
        if self.model in _PINHOLE_MODELS:  # the tangential, prism and tilt terms each have a direction
            d = (_padded(d, 14)[_TURNED_TERMS] * _TURNED_SIGNS)[: max(len(d), 4)]
        k, p, r = pixels @ self.k @ _QUARTER.T, pixels @ self.p @ axes, _QUARTER @ self.r @ _QUARTER.T
        return replace(self, width=self.height, height=self.width, k=k, p=p, r=r, d=d).turned(degrees - 90)

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """(n, 2) pixels as unit vectors in the optical frame, or NaN beyond the lens's reach."""
        rays = np.ones((len(pixels), 3))
        rays[:, :2] = (pixels - self.k[:2, 2]) / self.k.diagonal()[:2]
        if self.model in _FISHEYE_MODELS:  # OpenCV's inverse stops at 90 degrees, which many such lenses pass
            radii = np.maximum(np.hypot(rays[:, 0], rays[:, 1]), 1e-12)
            angles = np.interp(radii, *self._fisheye_curve, right=np.nan)
            rays[:, :2] *= (np.sin(angles) / radii)[:, None]
            rays[:, 2] = np.cos(angles)
            return rays
        if self.model in _PINHOLE_MODELS and self.d.any():
            rays[:, :2] = self._undistorted(pixels.reshape(-1, 1, 2)).reshape(-1, 2)
        return rays / np.sqrt((rays * rays).sum(1, keepdims=True))

    def behind(self, depth: float) -> tuple[float, float, float, float]:
        """The slope and offset of X, and of Y, that P projects onto a pixel from this depth, as rviz's Camera does."""
        (across, _, x, right), (_, down, y, below), _ = self.p.tolist()
        return depth / across, -(x * depth + right) / across, depth / down, -(y * depth + below) / down

    def _degrees_across(self) -> float:
        left, right = self.rays(np.array([(-0.5, self.k[1, 2]), (self.width - 0.5, self.k[1, 2])]))
        return math.degrees(math.atan2(right[0], right[2]) - math.atan2(left[0], left[2]))

    def _undistorted(self, points: np.ndarray) -> np.ndarray:
        if hasattr(cv2, "undistortPointsIter"):  # OpenCV 4
            return cv2.undistortPointsIter(points, self.k, _padded(self.d, 14), None, None, _CONVERGED)
        return cv2.undistortPoints(points, self.k, _padded(self.d, 14), criteria=_CONVERGED)

    @functools.cached_property
    def _fisheye_curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Radii in the image and their angles off the axis, for as far as the one grows with the other."""
        angles = np.linspace(0, np.pi, 2000)
        radii = angles * np.polyval([*_padded(self.d, 4)[::-1], 1], angles**2)
        end = np.argmax(np.diff(radii, append=-np.inf) <= 0) + 1
        return radii[:end], angles[:end]


def _flaw(k: np.ndarray, width: int, height: int) -> str:
    """What gives away a placeholder, or a calibration for another size of picture."""
    (across, down), (x, y) = k.diagonal()[:2], k[:2, 2]
    if min(across, down) < _SHORTEST_FOCAL * width or not 1 / 3 < across / down < 3:
        return f"its focal lengths are {across:g} and {down:g} pixels"
    offsets = x / width - 0.5, y / height - 0.5
    if min(offsets) > _OFF_CENTRE or max(offsets) < -_OFF_CENTRE:
        return f"it puts the middle of a {width}x{height} picture at {x:.0f}, {y:.0f}"
    return ""


def _has_focal_length(matrix: np.ndarray) -> bool:
    return bool(np.isfinite(matrix).all() and matrix[0, 0] > 0 and matrix[1, 1] > 0)


def _padded(coefficients: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([coefficients, np.zeros(length)])[:length]


class Lens:
    """For pictures of any size. Give either the degrees across the picture, or a calibration as OpenCV and ROS have it.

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
