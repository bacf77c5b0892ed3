"""Notices a robot that is told to drive and does not, as when it pushes something that it cannot sense."""

import numpy as np

_LIMITS = np.array([(1.0, 0.25), (3.0, 0.6)])  # the seconds and metres that must pass, by odometry and by the picture
_MOVED, _GOT_AWAY = 0.06, 5.0  # metres
_FIRST_PAUSE = 10.0  # seconds


class StallCheck:
    """After a stall it pauses, and for twice as long each time, until the robot has really got away."""

    def __init__(self) -> None:
        self.pause_left, self._pause = 0.0, _FIRST_PAUSE
        self.is_jammed = False  # by the odometry, so that the wheels cannot even turn it
        self._told = np.zeros((2, 2))  # since each last showed a movement
        self._position, self._driven = 0j, 0.0

    def update(self, speed: float, seconds: float, position: complex | None, has_view_moved: bool) -> None:
        """`position` is the odometry's, if there is any."""
        self.pause_left = max(self.pause_left - seconds, 0.0)
        self._told += seconds * bool(speed), seconds * abs(speed)
        self._driven += seconds * abs(speed)
        if position is None or abs(position - self._position) > _MOVED:
            self._told[0], self._position = 0.0, position or 0j
        if has_view_moved:
            self._told[1] = 0.0
        is_jammed, is_slipping = map(all, self._told > _LIMITS)
        if is_jammed or is_slipping:
            self.is_jammed = is_jammed
            self.pause_left, self._pause, self._told[:], self._driven = self._pause, 2 * self._pause, 0.0, 0.0
        elif self._driven > _GOT_AWAY:
            self._pause = _FIRST_PAUSE
