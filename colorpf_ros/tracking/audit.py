"""Checks what is being followed against the trusted model, which has not learnt it.

The adapting model comes to match whatever the box is on, so its own confidence cannot show a slow slide onto
something else. These rules need no pixels.
"""

from enum import IntEnum, auto

from colorpf_ros.compute.structs import Struct

_EVERY = 6  # frames
_TRUST_EVERY = 12
_GOOD, _SUSPECT, _FALSE = 0.76, 0.6, 0.25  # in likeness to the trusted model
_PROBATION = 0.15  # added to the first two after a target is found again, until it passes once
_FALSE_ON_PROBATION = 0.55
_PATIENCE, _PATIENCE_ON_PROBATION = 100, 300  # frames, after which a change that nothing contradicts is taken as true


class Verdict(IntEnum):
    TRUST = auto()
    WAIT = auto()
    ROLL_BACK = auto()


class Audit(Struct):
    """`score` is the last likeness to the trusted model."""

    score: float
    on_probation: bool
    _untrusted_for: int

    def __init__(self, on_probation: bool = False) -> None:
        self.restart(on_probation)

    def restart(self, on_probation: bool) -> None:
        self.score, self.on_probation, self._untrusted_for = 1.0, on_probation, 0

    def is_due(self) -> bool:
        """Count one frame in which the target is followed."""
        self._untrusted_for += 1
        return self._untrusted_for % _EVERY == 0

    @property
    def is_suspicious(self) -> bool:
        return self.score < _SUSPECT + _PROBATION * self.on_probation

    def verdict(self, score: float, is_clear_view: bool) -> Verdict:
        lately = score if self._untrusted_for <= _EVERY else (self.score + score) / 2  # one blurred frame proves little
        self.score = score
        if score < _FALSE or (self.on_probation and lately < _FALSE_ON_PROBATION):
            return Verdict.ROLL_BACK
        waited = self._untrusted_for > (_PATIENCE_ON_PROBATION if self.on_probation else _PATIENCE)
        passed = score >= _GOOD + _PROBATION * self.on_probation
        if is_clear_view and self._untrusted_for >= _TRUST_EVERY and (passed or waited):
            self.restart(False)
            return Verdict.TRUST
        return Verdict.WAIT
