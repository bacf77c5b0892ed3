"""How far away a target is, by a depth image, and whether something nearer has come in front of it."""

import math

from colorpf_ros.appearance.depth_map import Layers
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.base import boxes
from colorpf_ros.compute import Struct, helper, kernel, local
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.scene.clock import SHORT_INTERVAL
from colorpf_ros.tracking.thresholds import CLEAR, HIDDEN, PARTLY_HIDDEN, SIMILAR_SIZE

_MOST_SPEED = 2.0  # metres a second, beyond the speed that it had. It is four deviations
_FRESH = 0.3  # seconds for which a measurement still says how things stand
_SENSOR_ERROR = 0.01  # share of the depth
_PARTLY_OCCLUDED, _OCCLUDED = 0.15, 0.5  # shares of the box
_OCCLUDER_LINGERS = 1.5  # seconds for which nothing at an occluder's depth is the target, after it has moved off
_TRACE, _PLAIN, _STANDS_OUT = 0.04, 0.12, 0.45  # how well a layer must fill the box and not its surround
_UNMISTAKABLE = 0.7  # the same, for a first depth among holes
_GAIN = 0.25  # share of the speed and of the real size that a measurement replaces
_SIZE_ERROR = 0.12  # of depth by size, which it nears in the first seconds


class DepthEstimator(Struct):
    """`depth` is in metres along the optical axis, and 0 until it has been measured."""

    depth: float
    has_occluder: bool  # whether something nearer is in the box
    _speed: float
    _unmeasured: float  # seconds
    _unseen: float
    _sides: tuple[float, float]  # their shares of the picture's width at one metre
    _occluder: float  # the depth of what last came in front
    _since_occluder: float  # seconds since that was in the box
    # Too near a stereo camera, a target shows as false matches. They flicker, but a first depth would last, by size.
    _measurements: int
    _has_flickered: bool
    _candidate: float  # a first depth that is not believed yet
    _steady_for: float  # seconds

    def forget(self) -> None:
        self.depth = self._speed = self._occluder = self._candidate = 0.0
        self.has_occluder = self._has_flickered = False
        self._measurements = 0

    def advance(self, seconds: float) -> None:
        self.has_occluder, self._steady_for = False, self._steady_for + min(seconds, _FRESH / 3)
        if self.depth:
            seconds = min(seconds, _OCCLUDER_LINGERS)  # a camera's clock can leap
            self.depth = max(self.depth + self._speed * seconds, self.depth / 2)
            self._unmeasured, self._unseen = self._unmeasured + seconds, self._unseen + seconds
            self._since_occluder += seconds
            self._speed *= self._unmeasured < _FRESH
            self._occluder *= self._since_occluder < _OCCLUDER_LINGERS

    @kernel
    def occlusion(self, picture: Picture, rect: RotatedBox) -> int:
        """Note what is in front of the target at its own place, and say how much that hides."""
        if not (self.depth and picture.depth.is_present):
            self.has_occluder = self._is_occluder_fresh
            return PARTLY_HIDDEN if self.has_occluder else CLEAR
        layers, spread = _layers(picture, rect, local(Layers)), _spread(picture, rect)
        near, far = self._in_front(spread)
        share = layers.share(near, far)
        if self._occluder:
            share = self._share_in_front(layers, spread, True)
            reach = self._occluder * spread + _MOST_SPEED * self._since_occluder
            near, far = self._occluder - reach, min(self._occluder + reach, self.depth * (1 - spread))
        self.has_occluder = share >= _PARTLY_OCCLUDED
        if layers.share(near, far) >= _PARTLY_OCCLUDED and (self._occluder or self._unmeasured < _FRESH):
            self._occluder, self._since_occluder = layers.median(near, far), 0.0
        return HIDDEN if share >= _OCCLUDED else PARTLY_HIDDEN if self.has_occluder else CLEAR

    @kernel
    def rules_out(self, picture: Picture, rect: RotatedBox, place: RotatedBox) -> bool:
        """Whether what is in a box cannot be the target, which is missing from `place`."""
        if not (self.depth and picture.depth.is_present):
            return self._is_occluder_fresh
        layers, spread = _layers(picture, rect, local(Layers)), _spread(picture, rect)
        could_be_occluder = not self.has_occluder or boxes.overlap(rect.box, place.box) > 0
        if self._share_in_front(layers, spread, could_be_occluder) >= _OCCLUDED:
            return True
        depth, score = layers.best_layer(0.0, math.inf, spread)
        is_in_reach = abs(depth - self.depth) <= self._reach(spread)
        return score >= _PLAIN and not (is_in_reach and self._fits(picture, rect, depth))

    @kernel
    def measure(self, picture: Picture, rect: RotatedBox, is_in_view: bool) -> None:
        """Take a box in which the target is seen."""
        w, h, depth = rect.box[2] / picture.width, rect.box[3] / picture.width, self._own_layer(picture, rect)
        is_whole, self._unseen = is_in_view and not self.has_occluder, 0.0
        has_jumped = abs(depth - self.depth) > self.depth * 3 * _SENSOR_ERROR + _MOST_SPEED * self._unmeasured
        if 0 < self._measurements < SHORT_INTERVAL and picture.depth.is_present and has_jumped:
            self.forget()
            self._has_flickered = True
            return
        across, down = self._sides
        if not depth:  # a side that is cut or turned away would put it too far
            self.depth = min(across / w, down / h) if self.depth and is_whole else self.depth
            return
        if self.depth and is_whole and 0 < self._unmeasured < _FRESH:
            self._speed += _GAIN * (depth - self.depth) / self._unmeasured
        self._measurements += 1
        gain = _GAIN * is_whole if self.depth else 1.0
        self.depth, self._unmeasured = depth, 0.0
        self._sides = across + gain * (w * depth - across), down + gain * (h * depth - down)

    def error(self, picture: Picture, rect: RotatedBox) -> float:
        """The standard deviation of `depth`."""
        by_size = _SIZE_ERROR * (1 - 1 / (2 + self._unmeasured**2)) * (self._unmeasured > 0)
        return self.depth * (_spread(picture, rect) / 3 + by_size) + _MOST_SPEED / 4 * self._unseen

    @kernel
    def _own_layer(self, picture: Picture, rect: RotatedBox) -> float:
        if not picture.depth.is_present:
            return 0.0
        layers, spread = _layers(picture, rect, local(Layers)), _spread(picture, rect)
        if not self.depth:
            depth, score = layers.best_layer(0.0, math.inf, spread)
            is_doubtful = self._has_flickered or (layers.is_patchy and score < _UNMISTAKABLE)
            return self._once_steady(depth * (score >= _PLAIN)) if is_doubtful else depth * (score >= _PLAIN)
        reach = self._reach(spread)
        near = max(self.depth - reach, min(self._occluder * (1 + spread), self.depth * (1 - spread)))
        depth, score = layers.best_layer(near, self.depth + reach, spread)
        if abs(depth - self.depth) <= self.depth * spread:
            return depth if score >= _TRACE else 0.0
        return depth if score >= (_PLAIN if self._fits(picture, rect, depth) else _STANDS_OUT) else 0.0

    def _once_steady(self, depth: float) -> float:
        if not abs(depth - self._candidate) < 3 * _SENSOR_ERROR * depth:
            self._steady_for = 0.0
        self._candidate = depth
        return depth if self._steady_for >= _FRESH else 0.0

    @property
    def _is_occluder_fresh(self) -> bool:
        """For frames between two depth images."""
        return self._occluder > 0 and self._since_occluder < _FRESH

    def _reach(self, spread: float) -> float:
        return self.depth * spread + _MOST_SPEED * self._unmeasured

    def _in_front(self, spread: float) -> tuple[float, float]:
        return 0.0, self.depth - self._reach(spread)

    def _share_in_front(self, layers: Layers, spread: float, with_occluder: bool) -> float:
        """In time the target could have come to any depth, but the occluder stays known for what it is."""
        _, front = self._in_front(spread)
        near = max(self._occluder * (1 - spread), front)
        far = min(self._occluder * (1 + spread), self.depth * (1 - spread))
        return layers.share(0.0, front) + layers.share(near, far) * with_occluder

    def _fits(self, picture: Picture, rect: RotatedBox, depth: float) -> bool:
        size = math.sqrt(self._sides[0] * self._sides[1])
        return 1 / SIMILAR_SIZE < depth * boxes.size(rect.box) / picture.width / size < SIMILAR_SIZE


@helper
def _layers(picture: Picture, rect: RotatedBox, layers: Layers) -> Layers:
    picture.depth.sample(rect, picture.width, picture.height, layers)
    return layers


@helper
def _spread(picture: Picture, rect: RotatedBox) -> float:
    """Half of the target's thickness as a share of its depth, were it as thick as wide and the lens of 60 degrees."""
    return min(0.55 * min(rect.box[2], rect.box[3]) / picture.width, 0.25) + 3 * _SENSOR_ERROR
