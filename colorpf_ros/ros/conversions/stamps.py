"""How old a message is."""

from typing import Any

_ANOTHER_CLOCK = 3e7  # seconds; a stamp that is a year out is not late, but counts from a boot or a simulation's start


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def age_of(stamp: float, now: float, max_delay: float) -> float:
    """0 if the stamp cannot tell, or is to be ignored."""
    return now - stamp if max_delay and abs(now - stamp) < _ANOTHER_CLOCK else 0.0
