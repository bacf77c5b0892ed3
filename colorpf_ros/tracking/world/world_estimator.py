"""One target's place in the world, as the tracker needs it: where in the picture to look, and what a place is worth."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from colorpf_ros.base import boxes, vectors
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, helper, kernel
from colorpf_ros.compute.hints import Array
from colorpf_ros.filter.box_list import BoxList
from colorpf_ros.filter.rotated_box import RotatedBox, share_inside
from colorpf_ros.geometry.kalman import INVERSE_RANGE, LAG, SIZE
from colorpf_ros.geometry.place_filter import PLACE_COLUMNS, PLACE_ROWS, PlaceFilter, read_place, write_place
from colorpf_ros.scene.scene import Scene
from colorpf_ros.track import WorldPlace

_LEAST_GONE, _MOST_GONE, _GONE_A_SECOND = -12.0, 2.0, 3.0  # log odds that it has left its place
_LEAST_SPREAD, _LEAST_RESIZED = 0.3, 0.2  # in sizes
_RULED_OUT, _SAME, _RULED_OUT_FOR = -4.0, 0.3, 4.0  # a log ratio, an overlap, and seconds
_OUT_OF_VIEW = 0.02  # chance that it is in the picture
_WITHOUT_POSES = 1.0  # seconds for which a target stays out of view
_NOISE_IF_CUT = 30.0  # for each share of a box that is outside the picture
_NOISE_IN_DOUBT = 3.0


class Range(NamedTuple):
    """A measured distance, or 0. Its deviations are shares of it: the one is new in each frame, and the other lasts."""

    distance: float
    noise: float
    bias: float


class WorldEstimator(Struct):
    """`box` is where it should be in this frame, give or take `spread` pixels. That may be far outside the picture."""

    is_known: bool  # in this frame
    is_away: bool  # out of view, so that nothing which was in the picture already can be it
    chance_in_view: float
    box: Box
    spread: float
    _is_remembered: bool
    _is_observed: bool
    _has_distance: bool
    _bias: float  # share of the distance that all of its measurements may be off by
    _gone: float
    _size_spread: float  # as a log
    _aspect: float
    _shown: float  # the share of its whole size that its box had
    _picture: tuple[float, float]
    _unseen: float  # seconds
    _ruled_out: BoxList  # look-alikes that stood where it could not yet have got to
    _filter: PlaceFilter
    _numbers: Annotated[np.ndarray, Array(np.float64, PLACE_ROWS, PLACE_COLUMNS)]

    def __init__(self) -> None:
        self._filter, self._ruled_out = PlaceFilter(), BoxList()

    def forget(self) -> None:
        self.is_known = self.is_away = self._is_remembered = self._is_observed = self._has_distance = False

    def place(self) -> WorldPlace | None:
        return read_place(self._numbers, self._has_distance) if self.is_known else None

    @kernel
    def advance(self, scene: Scene, was_seen: bool, was_occluded: bool) -> None:
        odometry, picture = scene.odometry, scene.picture
        if odometry.check.is_contradicted:
            self.forget()
        self.is_known, self._is_observed = self._is_remembered and odometry.is_known, False
        if not self.is_known:
            self.is_away &= odometry.seconds < _WITHOUT_POSES and not was_seen
            return
        self._filter.predict(odometry, was_seen)
        if was_seen and odometry.seconds > _WITHOUT_POSES:  # the picture knows better, as the poses may have been reset
            self.is_known = False
            return
        self._unseen = 0.0 if was_seen else self._unseen + odometry.seconds
        self._ruled_out.count *= 0 < self._unseen < _RULED_OUT_FOR
        for index in range(self._ruled_out.count):
            box = self._ruled_out.items[index]
            self._ruled_out.items[index] = odometry.carried(box, self.inverse_range_of(scene, box))
        likelier, optics = self._filter.likelier, odometry.optics
        sweep = vectors.cross(likelier.ray, odometry.turn)
        x, y = optics.pixel(vectors.plus(likelier.ray, sweep, likelier.mean[LAG] / odometry.seconds))
        pixels, spreads = optics.magnification((x, y)), likelier.covariance
        size = min(max(likelier.mean[SIZE] * self._shown * pixels, 4.0), 2.0 * picture.width)
        if not math.isfinite(x + y + size):
            self.forget()
            return
        self.box = _, _, w, h = boxes.around(x, y, size * self._aspect, size / self._aspect)
        variance = (spreads[0, 0] + spreads[1, 1] + spreads[2, 2]) / 2 * pixels**2
        spread = self.spread = math.sqrt(variance + (_LEAST_SPREAD * size) ** 2)
        self._size_spread = math.sqrt(spreads[SIZE, SIZE] / likelier.mean[SIZE] ** 2 + _LEAST_RESIZED**2)
        self._picture = 1.0 * picture.width, 1.0 * picture.height
        self.chance_in_view = _within(x, spread, picture.width, 0.0) * _within(y, spread, picture.height, 0.0)
        if not (was_seen or was_occluded):
            in_plain_view = _within(x, spread, picture.width, w / 2) * _within(y, spread, picture.height, h / 2)
            self._gone = min(self._gone + _GONE_A_SECOND * min(odometry.seconds, 0.5) * in_plain_view, _MOST_GONE)
        # However vague its place has become, it cannot come into a resting camera's view unnoticed.
        is_inside = 0 < x < picture.width and 0 < y < picture.height
        stays_away = self.is_away and odometry.background.is_resting and not is_inside
        self.is_away = not was_seen and (stays_away or (self.chance_in_view < _OUT_OF_VIEW and self._gone < 0))
        if self.is_away:
            odometry.is_watching = True

    @property
    def is_expected(self) -> bool:
        """Whether it is more likely at its place, and that in view, than anywhere else."""
        return self.is_known and not self.is_away and self._gone < 0

    @kernel
    def log_ratio(self, scene: Scene, box: Box) -> float:
        """How much likelier the target is to be there than its appearance alone could say. It is 0 with no poses."""
        if self.is_away:
            is_new = scene.odometry.background.shows_something_new(box, scene.picture.width, scene.picture.height)
            return 0.0 if is_new else _LEAST_GONE
        if not self.is_known:
            return 0.0
        gone, off = 1 / (1 + math.exp(-self._gone)), boxes.distance(box, self.box) / self.spread
        if self._ruled_out.most_overlap(box) > _SAME:
            return math.log(gone)
        resized = math.log(boxes.size(box) / boxes.size(self.box)) / self._size_spread
        density = math.exp(-(off**2 + resized**2) / 2) / (2 * math.pi * self.spread**2)
        return math.log(gone + (1 - gone) * density * self._picture[0] * self._picture[1])

    def note_look_alike(self, box: Box, log_ratio: float) -> None:
        """If its place rules that out now, it still does when the place has grown vaguer."""
        if log_ratio < _RULED_OUT and not self.is_away and self._ruled_out.most_overlap(box) <= _SAME:
            self._ruled_out.append(box)

    @kernel
    def inverse_range_of(self, scene: Scene, box: Box) -> float:
        """One over the distance of a look-alike that is as large as the target."""
        if not self.is_known:
            return 0.0
        mean = self._filter.likelier.mean
        return max(mean[INVERSE_RANGE], 0.0) * scene.odometry.optics.angular_size(box) / (mean[SIZE] * self._shown)

    @kernel
    def observe(self, scene: Scene, rect: RotatedBox, shown: float, doubt: float, measured: Range) -> None:
        """Take a box that has a share `shown` of the target's whole size. `doubt`, from 0 to 1, is of its fit."""
        odometry, picture, place = scene.odometry, scene.picture, self._filter
        if self._is_observed or not odometry.is_known:
            return
        ray, size = odometry.optics.ray(boxes.centre(rect.box)), odometry.optics.angular_size(rect.box) / shown
        outside = 1 - share_inside(rect, picture.width, picture.height)
        inverse_range = 1 / measured.distance if measured.distance else 0.0
        if not self._is_remembered or place.is_elsewhere(ray, size):
            place.start(ray, size, inverse_range or self.inverse_range_of(scene, rect.box) * self._has_distance)
            self._bias = 0.0
        noise_scale = 1 + _NOISE_IF_CUT * outside + _NOISE_IN_DOUBT * doubt
        place.observe(odometry, ray, size, noise_scale, inverse_range, inverse_range * measured.noise)
        self._bias, self._shown = measured.bias if inverse_range else self._bias, shown
        self._aspect, self._gone = math.sqrt(rect.box[2] / rect.box[3]), _LEAST_GONE
        self._is_remembered = self._is_observed = self.is_known = True
        self.is_away = False

    @kernel
    def describe(self, scene: Scene) -> None:
        if self.is_known:
            is_observable = write_place(self._filter, scene.odometry, self._bias, self._has_distance, self._numbers)
            self._has_distance = is_observable if self._is_observed else self._has_distance


@helper
def _within(at: float, spread: float, side: int, margin: float) -> float:
    """The chance that a number lies between 0 and `side`, by that margin. The margin leaves it half of the room."""
    margin, scale = min(margin, side / 4), math.sqrt(2) * spread
    return (math.erf((side - margin - at) / scale) - math.erf((margin - at) / scale)) / 2
