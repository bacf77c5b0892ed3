"""Resamplers. Each takes weights that sum to 1 and gives the index of every new particle's parent."""

import numpy as np

from colorpf_ros.compute import JobQueue, helper, kernel, share
from colorpf_ros.compute.hints import Doubles, Indices
from colorpf_ros.filter.noise import uniform

SYSTEMATIC, RESIDUAL, MULTINOMIAL = range(3)  # in the order of the setting's choices
_SECONDS_A_SLOT = 5e-9


@kernel
def choose_parents(method: int, weights: Doubles, key: int, jobs: JobQueue, chosen: Indices) -> None:
    """Fill `chosen` with indices into `weights`, which is overwritten."""
    if method == RESIDUAL:
        _residual(weights, chosen)
        return
    running = 0.0
    for i in range(len(weights)):
        running += weights[i]
        weights[i] = running
    if method == MULTINOMIAL:
        shares = jobs.shares(len(chosen) * 5 * _SECONDS_A_SLOT)
        share(jobs, shares, shares, _multinomial, (weights, key, chosen, shares))
    else:
        shares = jobs.shares(len(chosen) * _SECONDS_A_SLOT)
        share(jobs, shares, shares, _systematic, (weights, key, chosen, shares))


@kernel
def _systematic(cumulative: Doubles, key: int, chosen: Indices, shares: int, which: int) -> None:
    """Each slice of the slots finds its own first parent, so slices are independent."""
    start, stop = len(chosen) * which // shares, len(chosen) * (which + 1) // shares
    offset, spacing = uniform(key, 0), 1.0 / len(chosen)
    last = len(cumulative) - 1
    parent = min(np.searchsorted(cumulative, (start + offset) * spacing, side="right"), last)
    for slot in range(start, stop):
        level = (slot + offset) * spacing
        while parent < last and cumulative[parent] <= level:
            parent += 1
        chosen[slot] = parent


@kernel
def _multinomial(cumulative: Doubles, key: int, chosen: Indices, shares: int, which: int) -> None:
    """Binary searches in lockstep, so that no look-up waits for the one before."""
    start, stop = len(chosen) * which // shares, len(chosen) * (which + 1) // shares
    levels, found = np.empty(stop - start), chosen[start:stop]
    for i in range(len(levels)):
        levels[i], found[i] = uniform(key, start + i), 0
    span = len(cumulative)
    while span > 1:
        half = span >> 1
        for i in range(len(levels)):
            found[i] += half * (cumulative[np.uintp(found[i] + half - 1)] <= levels[i])
        span -= half


@helper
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
