"""Colour contrast: how surely each colour belongs to the target and not to its surround."""

from typing import Annotated

import numpy as np

from colorpf_ros.appearance import colour_counts
from colorpf_ros.appearance.colour_counts import BINS, SHADING
from colorpf_ros.appearance.cue import LEAST_BFLOAT_RATE, Cue
from colorpf_ros.appearance.maps import add_contrast, integrate
from colorpf_ros.appearance.sampling import Grid
from colorpf_ros.appearance.search_region import WINDOW, SearchRegion
from colorpf_ros.compute import helper, kernel, lanes, scratch
from colorpf_ros.compute.hints import Array, Bins, Boxes, Doubles
from colorpf_ros.settings import Settings

_OUTLINE = 1.2  # the present surround starts this far out, as the box is only a prediction
_PRESENT = 0.6  # its share against the learnt one. The ground behind a target changes faster than the target


class ContrastCue(Cue):
    """The mean probability in a box, less that in a ring round it, which is what stops the box from shrinking."""

    _grid: Grid
    _integral: Annotated[np.ndarray, Array(np.float32, WINDOW + 1, WINDOW + 1)]
    _model: Annotated[np.ndarray, Array(np.uint16, 2, 2, BINS)]

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.least_rate = LEAST_BFLOAT_RATE

    @kernel
    def observe(self, region: SearchRegion, boxes: Boxes) -> None:
        bins = scratch((WINDOW, WINDOW), np.uint16)
        _bin(region, bins)
        self._project(region, bins)
        integrate(region.colour_map, self._integral)
        self._grid = region.grid(WINDOW)

    @kernel
    def score(self, boxes: Boxes, weight: float, log_likelihood: Doubles) -> None:
        add_contrast(self._integral, self._grid, boxes, weight, log_likelihood)

    @kernel
    def learn(self, region: SearchRegion, rate: float) -> None:
        bins, counts = scratch((WINDOW, WINDOW), np.uint16), scratch((2, BINS), np.float32)
        _bin(region, bins)
        # The template learns the map as it will meet it: made before the view was known.
        if self.is_trained and not region.has_colour_map:
            self._project(region, bins)
        colour_counts.count_colours(bins, region.span, 0.0 if region.is_grey else SHADING, counts)
        self.remember_bfloats(self._model, counts, rate)
        if not self.is_trained:
            self._project(region, bins)

    @kernel
    def _project(self, region: SearchRegion, bins: Bins) -> None:
        """Fill the region's map, against a blend of the learnt surround and this window's own."""
        table, model, reach = scratch((BINS,), np.float32), self._model[0], _OUTLINE * WINDOW / 2
        for k in range(BINS // lanes.WIDTH):
            lanes.store(table, k, lanes.load(model[1], k) * (1 - _PRESENT))
        colour_counts.add_surround(bins, reach / region.span[0], reach / region.span[1], _PRESENT, table)
        colour_counts.fill_probabilities(model[0], table, table)
        colour_counts.look_up(bins, table, region.colour_map)
        region.has_colour_map = True


@helper
def _bin(region: SearchRegion, bins: np.ndarray) -> None:
    if region.is_grey:
        colour_counts.bin_greys(region.window(), bins)
    else:
        colour_counts.bin_colours(region.window(), bins)
