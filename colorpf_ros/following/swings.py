"""Guesses by the robot's swings the delay that stamps do not show, such as a network camera's or a slow base's."""

import math

SWING = 0.1  # radians to either side
_QUICK, _EACH, _MOST, _FADING = 1.5, 0.35, 3.0, 60.0  # seconds


class HiddenDelay:
    def __init__(self) -> None:
        self.seconds = self._side = self._side_at = self._time = 0.0

    def update(self, time: float, bearing: float, heading: float) -> None:
        """Each quick swing adds to it. None counts while the robot heads elsewhere than at its target."""
        self.seconds *= math.exp(-min(abs(time - self._time), 0.3) / _FADING)
        self._time = time
        if abs(bearing - heading) > (SWING + abs(bearing)) / 3:
            self._side = 0.0
        elif abs(bearing) > SWING:
            if bearing * self._side < 0 and abs(time - self._side_at) < _QUICK:
                self.seconds = min(self.seconds + _EACH, _MOST)
            self._side, self._side_at = bearing, time
