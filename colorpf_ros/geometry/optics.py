"""A camera's lens as kernels use it: from pixels to rays, and back."""

import math
from typing import Annotated

import numpy as np

from colorpf_ros.base import boxes, vectors
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.vectors import Vector
from colorpf_ros.compute import Struct, kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.geometry.camera import Camera

_RINGS = 48


class Optics(Struct):
    """It holds the angle off the axis on rings round the centre, whatever the lens model.

    That leaves out tangential distortion, which is slight beside a box's own error. Beyond the picture's corners the
    rings go on evenly, so that every direction has a pixel.
    """

    _size: tuple[float, float]  # of the pictures, or 0 until it has a lens
    _centre: tuple[float, float]
    _focal: tuple[float, float]
    _spacing: float  # of the rings, in focal lengths
    _angles: Annotated[np.ndarray, Array(np.float64, _RINGS)]

    def __init__(self) -> None:
        self._camera: Camera | None = None

    def fits(self, width: int, height: int) -> bool:
        return self._size[0] == width and self._size[1] == height

    def fit(self, camera: Camera) -> None:
        if camera is self._camera:
            return
        self._camera, self._size = camera, (float(camera.width), float(camera.height))
        centre, focal = camera.k[:2, 2], camera.k.diagonal()[:2]
        corner = np.maximum(centre, (camera.width, camera.height) - centre)
        radii, reach = np.linspace(0, 1, 4 * _RINGS), float(np.hypot(*corner / focal))
        rays = [camera.rays(centre + sign * radii[:, None] * corner) for sign in (1, -1)]
        angles = np.mean([np.arctan2(np.hypot(each[:, 0], each[:, 1]), each[:, 2]) for each in rays], axis=0)
        # A model may fold back before it reaches the corners.
        sound = max(int(np.argmin(np.diff(angles, append=np.nan) > 0)), 1)
        self._angles[:] = np.interp(np.linspace(0, radii[sound], _RINGS), radii[: sound + 1], angles[: sound + 1])
        self._centre, self._focal = tuple(centre + 0.5), tuple(focal)
        self._spacing = reach * radii[sound] / (_RINGS - 1)

    @kernel
    def ray(self, pixel: tuple[float, float]) -> Vector:
        x, y = (pixel[0] - self._centre[0]) / self._focal[0], (pixel[1] - self._centre[1]) / self._focal[1]
        radius = max(math.sqrt(x * x + y * y), 1e-9)
        angle = min(self._angle_at(radius / self._spacing), math.pi)
        return x / radius * math.sin(angle), y / radius * math.sin(angle), math.cos(angle)

    @kernel
    def pixel(self, ray: Vector) -> tuple[float, float]:
        aside, angles, ring = math.sqrt(ray[0] ** 2 + ray[1] ** 2), self._angles, 0
        angle = math.atan2(aside, ray[2])
        while ring < _RINGS - 2 and angles[ring + 1] < angle:
            ring += 1
        radius = self._spacing * (ring + (angle - angles[ring]) / (angles[ring + 1] - angles[ring]))
        x, y = (ray[0] / aside, ray[1] / aside) if aside > 1e-12 else (1.0, 0.0)
        return self._centre[0] + self._focal[0] * radius * x, self._centre[1] + self._focal[1] * radius * y

    @kernel
    def magnification(self, pixel: tuple[float, float]) -> float:
        """Pixels a radian there, or at the nearest corner's ring."""
        x, y = (pixel[0] - self._centre[0]) / self._focal[0], (pixel[1] - self._centre[1]) / self._focal[1]
        ring = min(max(math.sqrt(x * x + y * y) / self._spacing, 1.0), _RINGS - 1.0)
        outward = self._spacing / (self._angle_at(ring + 0.5) - self._angle_at(ring - 0.5))
        around = self._spacing * ring / max(math.sin(self._angle_at(ring)), 1e-3)
        return math.sqrt(outward * around * self._focal[0] * self._focal[1])

    @kernel
    def spans(self, rect: RotatedBox) -> tuple[float, float]:
        """The real width and height of what a box holds, for each metre of its distance."""
        (x, y), (_, _, w, h), cos, sin = boxes.centre(rect.box), rect.box, math.cos(rect.angle), math.sin(rect.angle)
        middle = min(w, h)  # of its height, as a tall box may reach far beyond where the lens is known
        across = self._chord((x - w / 2 * cos, y - w / 2 * sin), (x + w / 2 * cos, y + w / 2 * sin))
        down = self._chord((x + middle / 2 * sin, y - middle / 2 * cos), (x - middle / 2 * sin, y + middle / 2 * cos))
        # The box's sides touch the target, so the angle between them counts, and not how they slant to each other.
        area = vectors.length(vectors.cross(across, down))
        return area / max(vectors.length(down), 1e-12), h / middle * area / max(vectors.length(across), 1e-12)

    def _chord(self, start: tuple[float, float], end: tuple[float, float]) -> Vector:
        """From one pixel's ray to another's, in the plane that lies one metre off between them."""
        first, second = self.ray(start), self.ray(end)
        middle = max(vectors.length(vectors.plus(first, second, 1.0)), 1e-12) / 2
        return vectors.scaled(vectors.plus(second, first, -1.0), 1 / middle)

    def angular_size(self, box: Box) -> float:
        return boxes.size(box) / self.magnification(boxes.centre(box))

    def _angle_at(self, ring: float) -> float:
        inner = int(ring) if 0 < ring < _RINGS - 2 else 0 if ring < 1 else _RINGS - 2
        return self._angles[inner] + (ring - inner) * (self._angles[inner + 1] - self._angles[inner])
