"""The camera's geometry: from CameraInfo where there is a calibration, and assumed where there is none."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

ASSUMED_FIELD_OF_VIEW = 60.0  # degrees, across
_PINHOLE_MODELS = ("", "plumb_bob", "rational_polynomial")
_FISHEYE_MODELS = ("equidistant", "fisheye")
_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-4)  # the default 5 steps miss on a wide lens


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

    @classmethod
    def assumed(cls, width: int, height: int, degrees: float = ASSUMED_FIELD_OF_VIEW, problem: str = "") -> Camera:
        focal = width / 2 / math.tan(math.radians(degrees) / 2)
        k = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
        return cls(width, height, k, k @ np.eye(3, 4), np.eye(3), np.zeros(5), problem=problem)

    @classmethod
    def of(cls, info: Any, width: int, height: int, rectified: bool = False, field_of_view: float = 0.0) -> Camera:
        """The camera that a CameraInfo (or None) describes for an image of this size, or else the field of view."""

        def uncalibrated(problem: str) -> Camera:
            return cls.assumed(width, height, field_of_view or ASSUMED_FIELD_OF_VIEW, "" if field_of_view else problem)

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
        across = width / (info.roi.width or info.width or width)
        down = height / (info.roi.height or info.height or height)
        if not math.isclose(across * max(info.binning_x, 1), down * max(info.binning_y, 1), rel_tol=0.02):
            return uncalibrated(f"the image is {width}x{height} but the CameraInfo is for {info.width}x{info.height}")
        left, top = (0.5 - info.roi.x_offset) * across - 0.5, (0.5 - info.roi.y_offset) * down - 0.5
        fit = np.array([[across, 0, left], [0, down, top], [0, 0, 1]])
        known = model in _PINHOLE_MODELS + _FISHEYE_MODELS or not d.any()
        problem = "" if known else f"the distortion model {model!r} is not supported"
        r = r if np.isfinite(r).all() and r.any() else np.eye(3)
        return cls(width, height, fit @ k, fit @ p, r, d, model, problem)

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

    def behind(self, pixels: np.ndarray, depth: float) -> np.ndarray:
        """The (n, 2) X and Y at this depth that P projects onto the pixels, as rviz's Camera display does."""
        return ((pixels - self.p[:2, 2]) * depth - self.p[:2, 3]) / self.p.diagonal()[:2]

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


def _has_focal_length(matrix: np.ndarray) -> bool:
    return bool(np.isfinite(matrix).all() and matrix[0, 0] > 0 and matrix[1, 1] > 0)


def _padded(coefficients: np.ndarray, length: int) -> np.ndarray:
    return np.concatenate([coefficients, np.zeros(length)])[:length]
