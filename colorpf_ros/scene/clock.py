"""Turns stamps, however odd, into a time step counted in frames."""

import math
import numbers
from collections import deque

_ASSUMED_PERIOD = 1 / 30
_FEWEST_STEPS, _MOST_STEPS = 0.5, 5.0
_LONGEST_GAP = 10.0  # seconds. After more, a target may be anywhere, or else the clock has been set
# In frames, for work that need not be done in each, as neighbouring frames say the same. Models learn at the short one.
# At the long one, the whole frame is scanned for distractors, and each older model is compared with the target.
SHORT_INTERVAL, LONG_INTERVAL = 4, 12


class Clock:
    """A frame lasts the median of the recent gaps, so that settings mean the same at any frame rate."""

    def __init__(self, period: float = _ASSUMED_PERIOD) -> None:
        self.period = self.gap = period
        self.stamp: float | None = None
        self._gaps: deque[float] = deque(maxlen=15)

    def advance(self, stamp: float | None) -> float:
        """Frames since the last call. A stamp that is missing, repeats or runs backwards counts as one."""
        if stamp is not None and not isinstance(stamp, (float, numbers.Real)):
            raise ValueError(f"stamp must be a number of seconds or None, not {stamp!r}")
        previous, self.stamp = self.stamp, None if stamp is None else float(stamp)
        if self.stamp is None or previous is None or not 1e-6 < self.stamp - previous < math.inf:
            self.gap = self.period
            return 1.0
        gap = self.stamp - previous
        self.gap = min(gap, _LONGEST_GAP)
        self._gaps.append(gap)
        self.period = sorted(self._gaps)[(len(self._gaps) - 1) // 2]
        # Rounding keeps jitter in the stamps out of the tracks.
        return round(2 * min(max(gap / self.period, _FEWEST_STEPS), _MOST_STEPS)) / 2


def true_gap(gap: float, period: float, is_same_view: bool) -> float:
    """The seconds since the last frame. If the view goes on after the longest gap, it is the clock that was set."""
    return period if not gap or (gap >= _LONGEST_GAP and is_same_view) else gap
