"""Finds out, while running, whether stepping targets side by side pays on this machine. The tracks are the same."""

import statistics
from collections import deque

_FIRST_TRIALS_EVERY, _TRIAL_EVERY = 3, 13  # frames; out of step with the targets' cycle of learning
_TRIALS_KEPT = 7
_WORTHWHILE = 1.1  # a smaller gain is not worth another core


class SharingTrials:
    """Threads take turns at the GIL, which on busy or distant cores can cost all that they gain."""

    def __init__(self) -> None:
        self._gains: deque[float] = deque([_WORTHWHILE] * (_TRIALS_KEPT // 2), _TRIALS_KEPT)
        self._frames = 0
        self._pays = True
        self._usual_seconds = 0.0

    def should_share(self) -> bool:
        """The better way, and now and then the other."""
        return self._pays != self._is_trial()

    def record(self, seconds: float) -> None:
        """How long the frame took that `should_share` was last asked about."""
        if self._is_trial():
            self._gains.append(seconds / self._usual_seconds if self._pays else self._usual_seconds / seconds)
            self._pays = statistics.median(self._gains) >= _WORTHWHILE
        else:
            self._usual_seconds = seconds
        self._frames += 1

    def _is_trial(self) -> bool:
        every = _FIRST_TRIALS_EVERY if self._frames < _FIRST_TRIALS_EVERY * _TRIALS_KEPT else _TRIAL_EVERY
        return self._frames % every == every - 1
