"""Resamplers. Each takes weights that sum to 1 and gives the index of every new particle's parent."""

import numpy as np

from colorpf_ros.compute.compiled import helper, kernel
from colorpf_ros.compute.workers import SERIAL, Workers
from colorpf_ros.filter.noise import uniform

_SECONDS_A_SLOT = 5e-9


def parents(method: str, weights: np.ndarray, count: int, key: int, workers: Workers = SERIAL) -> np.ndarray:
    """`count` indices into `weights`."""
    chosen = np.empty(count, np.intp)
    if method == "residual":
        _residual(weights, chosen)
        return chosen
    cumulative = np.empty_like(weights)
    _accumulate(weights, cumulative)
    if method == "multinomial":
        workers.split(lambda a, b: _multinomial(cumulative, key, a, b, chosen), count, count * 5 * _SECONDS_A_SLOT)
    else:
        workers.split(lambda a, b: _systematic(cumulative, key, a, b, chosen), count, count * _SECONDS_A_SLOT)
    return chosen


@kernel
def _accumulate(weights: np.ndarray, cumulative: np.ndarray) -> None:
    running = 0.0
    for i in range(len(weights)):
        running += weights[i]
        cumulative[i] = running


@helper
def _first_above(cumulative: np.ndarray, level: float) -> int:
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) >> 1
        if cumulative[middle] > level:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _systematic(cumulative: np.ndarray, key: int, start: int, stop: int, chosen: np.ndarray) -> None:
    """Each slice of the slots finds its own first parent, so slices are independent."""
    offset, spacing = uniform(key, 0), 1.0 / len(chosen)
    parent, last = _first_above(cumulative, (start + offset) * spacing), len(cumulative) - 1
    for slot in range(start, stop):
        level = (slot + offset) * spacing
        while parent < last and cumulative[parent] <= level:
            parent += 1
        chosen[slot] = parent


@kernel
def _multinomial(cumulative: np.ndarray, key: int, start: int, stop: int, chosen: np.ndarray) -> None:
    """Binary searches in lockstep, so that no look-up waits for the one before."""
    levels, found = np.empty(stop - start), chosen[start:stop]
    for i in range(len(levels)):
        levels[i], found[i] = uniform(key, start + i), 0
    span = len(cumulative)
    while span > 1:
        half = span >> 1
        for i in range(len(levels)):
            found[i] += half * (cumulative[np.uintp(found[i] + half - 1)] <= levels[i])
        span -= half


@kernel
def _residual(weights: np.ndarray, chosen: np.ndarray) -> None:
    """Whole copies first. The remainder goes to the heaviest particle, as in Medeiros et al."""
    slot = heaviest = 0
    for i in range(len(weights)):
        if weights[i] > weights[heaviest]:
            heaviest = i
        for _ in range(min(int(weights[i] * len(chosen) + 1e-9), len(chosen) - slot)):
            chosen[slot] = i
            slot += 1
    for rest in range(slot, len(chosen)):
        chosen[rest] = heaviest
