"""What a frame tells a moving robot besides its target: the depth as points, the other people, and any movement."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from colorpf_ros.association.detections import PEOPLE
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.pipeline.pipeline import Result
from colorpf_ros.pipeline.target_manager import PERSON_WIDTH
from colorpf_ros.track import Status

_ROWS, _COLUMNS = 32, 64
_NEAREST, _FARTHEST = 0.02, 65.0  # metres; beyond is a sensor's mark for unknown
_IF_WHOLE, _IF_CUT, _TOUCHING = (1.0, 0.8), (1.0, 0.75, 0.5), 0.12  # shares of a distance, and of the picture
_THUMBNAIL = 32, 24
_EDGE, _SHIFT = 6.0, 0.25  # grey levels from cell to cell, and the share of a cell by which an edge must move
_FEWEST_EDGES, _MOVING = 20, 0.2  # cells, and the share of them


class DepthSampler:
    """Thins a depth image to a grid. Each point is the second nearest of its strip, to keep a leg and drop a speck."""

    def __init__(self) -> None:
        self._camera: Camera | None = None
        self._shape: tuple[int, ...] = ()

    def points(self, depth: np.ndarray, camera: Camera) -> np.ndarray:
        """(rows, columns, 3) in the optical frame, with NaN for unknown."""
        if camera is not self._camera or depth.shape != self._shape:
            self._lay_out(depth.shape, camera)
        strips = depth[self._rows, self._columns].reshape(*self._rays.shape[:2], -1).astype(np.float32)
        strips *= 1.0 if depth.dtype.kind == "f" else 1e-3
        strips[~(strips > _NEAREST)] = np.inf
        nearest = np.sort(strips)[..., int(strips.shape[2] > 3), None]
        return np.where(nearest < _FARTHEST, nearest, np.nan) * self._rays

    def _lay_out(self, shape: tuple[int, ...], camera: Camera) -> None:
        self._camera, self._shape, (height, width) = camera, shape, shape[:2]
        count = min(_COLUMNS, width)
        strip, left = width // count, width % count // 2
        self._rows = np.linspace(0, height - 1, min(_ROWS, height)).astype(int)
        self._columns = slice(left, left + strip * count)
        middles = np.dstack(np.meshgrid(left + strip * (np.arange(count) + 0.5), self._rows + 0.5))
        rays = camera.rays((middles * (camera.width / width, camera.height / height) - 0.5).reshape(-1, 2))
        self._rays = (rays / np.where(rays[:, 2:] > 0.05, rays[:, 2:], np.nan)).reshape(-1, count, 3).astype(np.float32)


def others(result: Result, camera: Camera) -> np.ndarray:
    """(n, 3) places where the other tracks in view may be. A width is rough, so it gives several along the ray.

    Of someone who fills the picture's height, only the legs may show. They are narrower, and so seem far away.
    """
    tracks = [
        each for each in result.tracks
        if each.name != result.followed and each.status == Status.TRACKING
        and (each.distance or each.depth or result.labels.get(each.name, "").casefold() in PEOPLE)
    ]  # fmt: skip
    sides = [(x + share * w, y + h / 2) for x, y, w, h in (each.box for each in tracks) for share in (0, 1)]
    rays, places = camera.rays(np.array(sides)).tolist() if tracks else [], []
    for track, left, right in zip(tracks, rays[::2], rays[1::2]):
        distance = track.depth or track.distance or PERSON_WIDTH / math.dist(left, right)
        (_, y, _, h), middle = track.box, [a + b for a, b in zip(left, right)]
        is_cut = max(y, camera.height - y - h) < _TOUCHING * camera.height
        shares = (1.0,) if track.depth else _IF_CUT if is_cut else _IF_WHOLE
        places += [[along * share * distance / math.hypot(*middle) for along in middle] for share in shares]
    return np.reshape([each for each in places if math.isfinite(each[0])], (-1, 3))


class ViewChange:
    """Compares each view with the last that had moved, so that the slowest movement adds up."""

    def __init__(self) -> None:
        self._old = self._edges = np.zeros(_THUMBNAIL[::-1], np.float32)

    def has_moved(self, brightness: np.ndarray, tracked: Iterable[Box], size: tuple[int, int]) -> bool:
        """The `tracked` boxes move by themselves, and are left out. A view with too few edges counts as moving."""
        stride = max(brightness.shape[1] // (4 * _THUMBNAIL[0]), 1)
        new = cv2.resize(brightness[::stride, ::stride].astype(np.float32), _THUMBNAIL, interpolation=cv2.INTER_AREA)
        new *= 128 / max(float(new.mean()), 1.0)
        edges = np.hypot(*np.gradient(new))
        for box in tracked:
            x, y, w, h = boxes.scaled(box, _THUMBNAIL[0] / size[0], _THUMBNAIL[1] / size[1])
            cells = tuple(slice(max(int(at) - 1, 0), max(int(at + side) + 2, 0)) for at, side in ((y, h), (x, w)))
            edges[cells] = self._edges[cells] = 0
        is_edge = self._edges > _EDGE
        shifted = np.abs(new - self._old)[is_edge] > _SHIFT * self._edges[is_edge] + _EDGE / 3
        if len(shifted) >= _FEWEST_EDGES and shifted.mean() < _MOVING:
            return False
        self._old, self._edges = new, edges
        return True
