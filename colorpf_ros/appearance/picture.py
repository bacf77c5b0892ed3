"""A frame as kernels see it."""

import weakref
from typing import Annotated, Any, NamedTuple

import numpy as np

from colorpf_ros.appearance.decoder import Canvas, Data, Decoder, Region, decoder_for
from colorpf_ros.appearance.depth_map import DepthMap
from colorpf_ros.base.frame import Frame, Packing
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.compute import JobQueue, Struct, helper, kernel, native
from colorpf_ros.compute.callback import PythonCallback
from colorpf_ros.compute.hints import Array

Pixels = Annotated[np.ndarray, Array(np.uint8, None, None, None, read_only=True)]
UNCHANGED = (1.0, 1.0, 1.0)
THUMBNAIL_ROWS = 60
_TILE = 16  # pixels
_BITS = 12  # for each bound of a request, in tiles
_SAMPLED_ROWS = 1 << 4 * _BITS  # marks a request for the rows in which the light is measured
_WHOLE, _BY_DECODER, _BY_PYTHON = range(3)  # how the pixels come
_NO_DATA = np.empty(0, np.uint8)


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
    jobs: JobQueue
    _converter: PythonCallback
    _decoder: Decoder
    _data: Data
    _supply: int
    _has_overview: bool
    _canvas: Canvas
    _is_ready: Annotated[np.ndarray, Array(np.uint8, None, None)]
    _counters: Annotated[np.ndarray, Array(np.int64, 1)]  # nanoseconds spent in the decoder

    def __init__(self, frame: Frame | None = None) -> None:
        self.jobs, self.depth, self.gains = JobQueue(), DepthMap(), UNCHANGED
        convert = weakref.WeakMethod(self._convert)  # so that no cycle keeps the canvas alive
        self._converter = PythonCallback(lambda request: convert()(request))  # type: ignore[misc]
        self._format: tuple[Any, ...] = ()
        self._coding: Any = None
        self._whole: np.ndarray | None = None
        self._make_canvas(0, 0)
        if frame is not None:
            self.show(frame)

    def show(self, frame: Frame, coarsest: float = 1.0) -> None:
        """Take a frame, of which nothing finer than `coarsest` pixels will be needed."""
        scale, whole = frame.scales[0], frame.whole
        if coarsest >= 2 * scale:
            scale = max(each for each in frame.scales if each <= coarsest)
        if frame.width == 1 or frame.height == 1:
            whole = frame.bgr().repeat(1 + (frame.height == 1), 0).repeat(1 + (frame.width == 1), 1)
        self._frame: Frame | None = frame
        self._whole = whole  # a kernel keeps nothing alive
        if self._format != (frame.width, frame.height, frame.is_mono, scale, whole is None):
            self._reformat(frame, scale, whole is None)
        if whole is not None:
            self._take(whole, _NO_DATA, _WHOLE, False)
            return
        if frame.coding and frame.coding != self._coding:
            self._coding = None  # so that Ctrl-C cannot leave it naming another decoder
            self._decoder = decoder_for(frame.coding) if isinstance(frame.coding, Packing) else frame.coding
            self._coding = frame.coding
        data, supply = (frame.data, _BY_DECODER) if frame.coding else (_NO_DATA, _BY_PYTHON)
        self._take(self._canvas if frame.overview is None else frame.overview, data, supply, frame.overview is not None)

    def sampled_rows(self, count: int) -> np.ndarray:
        """All of the picture at some size, in which the `count` rows that `sampled_row` names are ready."""
        height, width, _ = self.pixels.shape
        if self._supply == _BY_DECODER and not self._has_overview:
            for index in range(count):
                y = sampled_row(index, count, height)
                self._decode((0, y, width, y + 1))
        elif self._supply == _BY_PYTHON and not self._has_overview:
            self._converter.run(_SAMPLED_ROWS | count)
        return self.overview

    def set_mask(self, mask: Mask | None) -> None:
        if mask is None:
            self.mask_scale = 0.0
        else:
            self.mask, self.mask_scale = mask

    def let_go(self) -> None:
        """Hold the frame no longer, and raise whatever went wrong in converting it."""
        frame, self._frame, self._whole = self._frame, None, None
        if frame and frame.whole is None:
            frame.convert_seconds += self._counters.item() * 1e-9
            self._converter.check()
        self.depth.let_go()

    @kernel
    def fetch(self, left: float, top: float, right: float, bottom: float) -> None:
        """Make a region of `pixels` ready, with two to spare for interpolation, or else the edge nearest to it."""
        if self._supply == _WHOLE:
            return
        height, width, _ = self.pixels.shape
        x0, y0, x1, y1 = width, height, -1, -1  # round the tiles that are missing
        for y in range(_tile(top - 2, height - 2), _tile(max(bottom, 0.0) + 3, height - 1) + 1):
            for x in range(_tile(left - 2, width - 2), _tile(max(right, 0.0) + 3, width - 1) + 1):
                if not native.atomic_read(self._is_ready[y], x):
                    x0, y0, x1, y1 = min(x0, x), min(y0, y), max(x1, x), max(y1, y)
        if x1 >= 0:
            if self._supply == _BY_DECODER:
                self._decode((_TILE * x0, _TILE * y0, min(_TILE * x1 + _TILE, width), min(_TILE * y1 + _TILE, height)))
            else:  # a little extra saves the next, slightly shifted look a second call
                x0, y0, x1, y1 = x0 & ~1, y0 & ~1, min(x1 | 1, width // _TILE), min(y1 | 1, height // _TILE)
                self._converter.run(((x0 << _BITS | y0) << _BITS | x1) << _BITS | y1)
            for y in range(y0, y1 + 1):
                for x in range(x0, x1 + 1):
                    native.atomic_swap(self._is_ready[y], x, 0, 1)

    @kernel
    def _take(self, overview: Pixels, data: Data, supply: int, has_overview: bool) -> None:
        """Setting an array from Python costs several times as much."""
        self.overview = self.pixels = overview
        self._data, self._supply, self._has_overview, self._counters[0] = data, supply, has_overview, 0
        if supply != _WHOLE:
            self.pixels = self._canvas
            native.clear(self._is_ready)

    @kernel
    def _decode(self, region: Region) -> None:
        began = native.nanoseconds()
        self._decoder.decode(self._data, int(self.scale), region, self._canvas)
        native.atomic_add(self._counters, 0, max(native.nanoseconds() - began, 0))

    @uninterrupted
    def _reformat(self, frame: Frame, scale: int, is_lazy: bool) -> None:
        self.width, self.height, self.is_mono, self.scale = frame.width, frame.height, frame.is_mono, scale
        if is_lazy:
            self._make_canvas(-(-frame.height // scale), -(-frame.width // scale))
        self._format = frame.width, frame.height, frame.is_mono, scale, is_lazy

    def _make_canvas(self, height: int, width: int) -> None:
        self._canvas = np.empty((height, width, 3), np.uint8)
        self._is_ready = np.empty((height // _TILE + 1, width // _TILE + 1), np.uint8)

    def _convert(self, request: int) -> None:
        assert self._frame is not None
        (height, width, _), count = self._canvas.shape, request - _SAMPLED_ROWS
        if count > 0:
            regions = [(0, y, width, y + 2) for y in sampled_row(np.arange(count), count, height).tolist()]
        else:
            x0, y0, x1, y1 = (_TILE * (request >> _BITS * place & 2**_BITS - 1) for place in (3, 2, 1, 0))
            regions = [(x0, y0, min(x1 + _TILE, width), y1 + _TILE)]
        for x0, y0, x1, y1 in regions:
            self._canvas[y0:y1, x0:x1] = self._frame.region(x0, y0, x1, min(y1, height), self._format[3])


@helper
def sampled_row(index: int, count: int, height: int) -> int:
    """They are among the rows of the scene's thumbnail, which are in the cache already."""
    return (2 * ((2 * index + 1) * THUMBNAIL_ROWS // (2 * count)) + 1) * height // (2 * THUMBNAIL_ROWS) & ~1


@helper
def _tile(place: float, last: int) -> int:
    return int(max(min(place, last), 0.0)) // _TILE
