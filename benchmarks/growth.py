"""Tells a leak from a swing in a process's memory."""

from collections.abc import Sequence


def steady_growth(sizes: Sequence[float]) -> float:
    """How much the size rose over a run of evenly spaced samples, counting only a rise that goes on.

    A swing comes back down, so each third of the run is judged by its least size. A single step lifts only one third
    above the one before it, where a leak lifts both.
    """
    third = len(sizes) // 3
    first, second, last = min(sizes[:third]), min(sizes[third:-third]), min(sizes[-third:])
    return 3 * max(min(second - first, last - second), 0.0)
