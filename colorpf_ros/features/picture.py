"""A frame as kernels see it."""

import weakref
from typing import Annotated, NamedTuple

import numpy as np

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.compute import native
from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.errand import Errand
from colorpf_ros.compute.hints import Array
from colorpf_ros.compute.structs import Struct
from colorpf_ros.compute.team import Board
from colorpf_ros.features.depth_map import DepthMap

Pixels = Annotated[np.ndarray, Array(np.uint8, None, None, None, read_only=True)]
UNCHANGED = (1.0, 1.0, 1.0)
LIGHT_ROWS = 16  # that are always ready, from all down the picture
_TILE = 32  # pixels; converting a little extra saves the next, slightly shifted look a second conversion
_BITS = 12  # for each bound of a request, in tiles


class Mask(NamedTuple):
    """1 where the picture moves and 0 elsewhere, at `scale` mask pixels a frame pixel."""

    pixels: np.ndarray
    scale: float


class Picture(Struct):
    """`pixels` are BGR, at least 2 a side, and each spans `scale` of the frame's. Call `fetch` before reading them."""

    width: int
    height: int
    scale: float
    is_mono: bool
    gains: tuple[float, float, float]  # of blue, green and red, for whatever samples it
    pixels: Pixels
    overview: Pixels
    mask: Annotated[np.ndarray, Array(np.uint8, None, None)]
    mask_scale: float  # 0 with no mask
    depth: DepthMap
    board: Board
    _converter: Errand
    _is_lazy: bool  # or else all of the pixels are ready
    _is_ready: Annotated[np.ndarray, Array(np.uint8, None, None)]

    def __init__(self, frame: Frame | None = None) -> None:
        self.board, self.depth, self.gains = Board(), DepthMap(), UNCHANGED
        self._canvas = np.empty((0, 0, 3), np.uint8)
        convert = weakref.WeakMethod(self._convert)  # so that no cycle keeps the canvas alive
        self._converter = Errand(lambda request: convert()(request))  # type: ignore[misc]
        self._shape = (0, 0, False, 1)
        if frame is not None:
            self.show(frame)

    def show(self, frame: Frame, coarsest: float = 1.0) -> None:
        """Take a frame, of which nothing finer than `coarsest` pixels will be needed."""
        self._frame: Frame | None = frame
        scale = frame.scales[0]
        if coarsest >= 2 * scale:
            scale = max(each for each in frame.scales if each <= coarsest)
        shape, whole = (frame.width, frame.height, frame.is_mono, scale), frame.whole
        if shape != self._shape:
            self.width, self.height, self.is_mono, self.scale = self._shape = shape
        if frame.width == 1 or frame.height == 1:
            whole = frame.bgr().repeat(1 + (frame.height == 1), 0).repeat(1 + (frame.width == 1), 1)
        if whole is not None:
            self.pixels, self._is_lazy = whole, False
            return
        height, width = -(-frame.height // scale), -(-frame.width // scale)
        if self._canvas.shape[:2] != (height, width):
            self._make_canvas(height, width)
        self.pixels, self._is_lazy = self._canvas, True
        self._is_ready.fill(0)
        self.overview = self._canvas if frame.overview is None else frame.overview
        if frame.overview is None:
            self._canvas[self._light_rows] = frame.rows(self._light_rows)

    def rows_of_light(self, count: int) -> np.ndarray:
        """All of the picture at some size, in which the `count` rows that `light_row` names are ready."""
        if self._is_lazy and count > LIGHT_ROWS and native.address_of(self.overview) == native.address_of(self.pixels):
            self.fetch(0.0, 0.0, self.width, self.height)
        return self.overview if self._is_lazy else self.pixels

    def set_mask(self, mask: Mask | None) -> None:
        if mask is None:
            self.mask_scale = 0.0
        else:
            self.mask, self.mask_scale = mask

    def let_go(self) -> None:
        """Hold the frame no longer, and raise whatever went wrong in converting it."""
        self._frame = vars(self)["pixels"] = None
        self.depth.show(None)
        self._converter.check()

    @kernel
    def fetch(self, left: float, top: float, right: float, bottom: float) -> None:
        """Make a region of `pixels` ready, with two to spare for interpolation, or else the edge nearest to it."""
        if not self._is_lazy:
            return
        height, width, _ = self.pixels.shape
        x0, y0, x1, y1 = width, height, -1, -1  # round the tiles that are missing
        for y in range(_tile(top - 2, height - 2), _tile(max(bottom, 0.0) + 3, height - 1) + 1):
            for x in range(_tile(left - 2, width - 2), _tile(max(right, 0.0) + 3, width - 1) + 1):
                if not native.atomic_read(self._is_ready[y], x):
                    x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
        if x1 >= 0:
            self._converter.run(((x0 << _BITS | y0) << _BITS | x1) << _BITS | y1)
            for y in range(y0, y1 + 1):
                for x in range(x0, x1 + 1):
                    native.atomic_swap(self._is_ready[y], x, 0, 1)

    @uninterrupted
    def _make_canvas(self, height: int, width: int) -> None:
        self._canvas = np.empty((height, width, 3), np.uint8)
        self._light_rows = light_row(np.arange(LIGHT_ROWS), LIGHT_ROWS, height)
        self._is_ready = np.empty((height // _TILE + 1, width // _TILE + 1), np.uint8)

    def _convert(self, request: int) -> None:
        assert self._frame is not None
        x0, y0, x1, y1 = (_TILE * (request >> _BITS * place & 2**_BITS - 1) for place in (3, 2, 1, 0))
        x1, y1 = min(x1 + _TILE, self._canvas.shape[1]), min(y1 + _TILE, len(self._canvas))
        self._canvas[y0:y1, x0:x1] = self._frame.region(x0, y0, x1, y1, self._shape[3])


@helper
def light_row(index: int, count: int, height: int) -> int:
    return (2 * index + 1) * height // (2 * count) & ~1


@helper
def _tile(place: float, last: int) -> int:
    return int(max(min(place, last), 0.0)) // _TILE
