"""A depth image as kernels see it, and the layers of depth in a box."""

import math
from typing import Annotated, Any

import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.limits import check_image_size
from colorpf_ros.compute import Struct, helper, kernel, scratch
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.rotated_box import RotatedBox

_INSIDE, _AROUND = 96, 32  # samples
_RING = 1.6  # the surround's radius, where the box's is 1
_TURN = math.pi * (3 - math.sqrt(5))  # the golden angle spreads samples evenly, and in step with no pattern
_NEAREST, _FARTHEST = 0.02, 65.0  # metres; beyond is a sensor's mark for unknown, such as 65535 mm
_FEWEST = 0.05  # share of samples that must be known
_PATCHY = 0.75  # share of a box that is known, below which it may be a stereo camera's false matches
_SAME_SURFACE = 0.08  # of the depth, between neighbouring samples
_COHERENT = 0.6  # share of samples that agree with their neighbour. Of false matches, about 0.1 do
_IN_SURROUND = 0.7  # how much of a layer's score is lost if it is all round the box too, as a background is


def checked_depth(depth: Any) -> np.ndarray:
    """The array as kernels can read it, or ValueError."""
    if not isinstance(depth, np.ndarray):
        raise ValueError(f"depth must be an array of uint16 millimetres or float metres, not {type(depth).__name__}")
    is_float = depth.dtype.kind == "f"
    if not (is_float or depth.dtype.str[1:] == "u2") or depth.ndim < 2 or depth.shape[2:] not in ((), (1,)):
        raise ValueError(
            f"depth must be an array of uint16 millimetres or float metres, not {depth.dtype} of shape {depth.shape}"
        )
    check_image_size(depth.shape[1], depth.shape[0])
    return np.require(depth.reshape(depth.shape[:2]), np.float32 if is_float else np.uint16, ("C", "A"))


def wrong_unit(depth: np.ndarray) -> str:
    """Says so if no value is one that a camera measures, as happens when they are in the wrong unit."""
    few = depth[:: len(depth) // 32 + 1, :: depth.shape[1] // 32 + 1]
    values = few[np.isfinite(few) & (few > 0)]
    if len(values) < few.size / 4:
        return ""
    if depth.dtype.kind != "f" and values.max() <= 1000 * _NEAREST:
        return "depth is in the wrong unit: 16-bit depth must be in millimetres, and this looks like metres"
    if depth.dtype.kind == "f" and _FARTHEST <= values.min() < values.max():  # one value alone is a simulator's sky
        return "depth is in the wrong unit: float depth must be in metres, and this looks like millimetres"
    return ""


class Layers(Struct):
    """Samples in a box and round it, in metres, with 0 for unknown. The middle of the box weighs the most."""

    depths: Annotated[np.ndarray, Array(np.float64, _INSIDE + _AROUND)]
    weights: Annotated[np.ndarray, Array(np.float64, _INSIDE + _AROUND)]
    is_patchy: bool

    def share(self, near: float, far: float) -> float:
        """Of the box, that lies between these depths."""
        return self._sum(0, _INSIDE, near, far)

    @kernel
    def median(self, near: float, far: float) -> float:
        """Of what is in the box between these depths, or 0."""
        half, best = self.share(near, far) / 2, math.inf
        for depth in self.depths[:_INSIDE]:
            if max(near, 0.0) < depth <= far and depth < best and self.share(near, depth) >= half:
                best = depth
        return best if best < math.inf else 0.0

    @kernel
    def best_layer(self, near: float, far: float, spread: float) -> tuple[float, float]:
        """The layer between these depths that best fills the box and not its surround, and how well, from 0 to 1.

        A layer reaches to either side by `spread` times its depth.
        """
        best, most = 0.0, 0.0
        for depth in self.depths[:_INSIDE:2]:
            if max(near, 0.0) < depth <= far:
                front, back = max(depth * (1 - spread), near), min(depth * (1 + spread), far)
                in_surround = self._sum(_INSIDE, _INSIDE + _AROUND, front, back)
                score = self.share(front, back) * (1 - _IN_SURROUND * in_surround)
                if score > most:
                    best, most = depth, score
        return self.median(max(best * (1 - spread), near), min(best * (1 + spread), far)), most

    @kernel
    def _sum(self, start: int, stop: int, near: float, far: float) -> float:
        total, depths, weights, near = 0.0, self.depths, self.weights, max(near, 0.0)
        for i in range(start, stop):
            total += weights[i] * ((near < depths[i]) & (depths[i] <= far))
        return total


class DepthMap(Struct):
    """It covers the same view as the picture, at any resolution."""

    is_present: bool
    _is_float: bool
    _millimetres: Annotated[np.ndarray, Array(np.uint16, None, None, read_only=True)]
    _metres: Annotated[np.ndarray, Array(np.float32, None, None, read_only=True)]
    _is_held = False

    def show(self, depth: np.ndarray) -> None:
        """Take what `checked_depth` gave."""
        self.is_present, self._is_float, self._is_held = True, depth.dtype == np.float32, True
        setattr(self, "_metres" if self._is_float else "_millimetres", depth)

    def let_go(self) -> None:
        if self._is_held:
            self.is_present = False
            vars(self).update(_metres=None, _millimetres=None, _is_held=False)

    @kernel
    def sample(self, rect: RotatedBox, width: int, height: int, layers: Layers) -> None:
        """Read the ellipse in a rotated box, which is in a picture of this size."""
        (middle_x, middle_y), cos, sin = boxes.centre(rect.box), math.cos(rect.angle), math.sin(rect.angle)
        inside = around = known_inside = known_around = 0.0
        places = scratch((_INSIDE + _AROUND, 2), np.float64)
        for i in range(_INSIDE + _AROUND):
            radius = math.sqrt((i + 0.5) / _INSIDE) if i < _INSIDE else _RING
            u, v = radius * rect.box[2] / 2 * math.cos(i * _TURN), radius * rect.box[3] / 2 * math.sin(i * _TURN)
            x, y = (middle_x + cos * u - sin * v) / width, (middle_y + sin * u + cos * v) / height
            places[i, 0], places[i, 1] = u, v
            is_in_picture = 0 <= x < 1 and 0 <= y < 1
            depth = layers.depths[i] = self._at(x, y) if is_in_picture else 0.0
            weight = layers.weights[i] = (1 - radius**2 if i < _INSIDE else 1.0) * is_in_picture
            if i < _INSIDE:
                inside, known_inside = inside + weight, known_inside + weight * (depth > 0)
            else:
                around, known_around = around + weight, known_around + weight * (depth > 0)
        # Holes count against a layer only where the surround has fewer: they may then be the target.
        inside, around = max(inside, 1e-9), max(around, 1e-9)
        layers.is_patchy = known_inside < _PATCHY * inside
        if layers.is_patchy and not _is_coherent(layers.depths, places):
            for i in range(_INSIDE):
                layers.depths[i] = 0.0
        known = max(known_inside / inside, known_around / around, _FEWEST)
        for i in range(_INSIDE + _AROUND):
            layers.weights[i] /= known * (inside if i < _INSIDE else around)

    def _at(self, x: float, y: float) -> float:
        rows, columns = self._metres.shape if self._is_float else self._millimetres.shape
        row, column = min(int(y * rows), rows - 1), min(int(x * columns), columns - 1)
        depth = 1.0 * self._metres[row, column] if self._is_float else 1e-3 * self._millimetres[row, column]
        return depth if _NEAREST < depth < _FARTHEST else 0.0


@helper
def _is_coherent(depths: np.ndarray, places: np.ndarray) -> bool:
    """Whether the known samples in the box lie on surfaces, so that each is about as deep as the nearest other."""
    known = agreeing = 0
    for i in range(_INSIDE):
        if depths[i] > 0:
            least, theirs = math.inf, 0.0
            for j in range(_INSIDE):
                gap = (places[i, 0] - places[j, 0]) ** 2 + (places[i, 1] - places[j, 1]) ** 2
                if depths[j] > 0 and j != i and gap < least:
                    least, theirs = gap, depths[j]
            known, agreeing = known + 1, agreeing + (abs(theirs - depths[i]) < _SAME_SURFACE * depths[i])
    return agreeing >= _COHERENT * known
