"""The rules that turn a target's confidence into its status. They need no pixels.

            seen                  missing for longer than recovery.patience
    tracking <--> occluded  -------------------------------------------->  lost
       ^                                                                    |
       +---------------------- seen again, or found ------------------------+
"""

from colorpf_ros.compute.structs import Struct
from colorpf_ros.features.dials import Dials
from colorpf_ros.track import Status

STATUSES = Status.TRACKING, Status.OCCLUDED, Status.LOST
TRACKING, OCCLUDED, LOST = range(len(STATUSES))

SURE = 0.75  # the confidence at which learning runs at full pace
_DOUBTFUL = 0.7  # under this, the frame is searched for something better
_TENTATIVE = 0.8  # share of recovery.keep down to which an occluded target is still followed and learnt
_GLIMPSE = 0.7  # share of recovery.keep at which a missing target's box still follows the match
_NEARBY_REGAIN = 0.5  # how far the bar for a missing target's own place rises from recovery.keep to recovery.regain
_WIDENING, _MOST_WIDENINGS = 0.3, 5.0  # of the motion noise, for each frame missing


class StatusMachine(Struct):
    """Starts `lost`. `missing` counts the frames since it was last `tracking`."""

    status: int
    confidence: float
    missing: float
    _dials: Dials

    def __init__(self, dials: Dials) -> None:
        self._dials, self.status = dials, LOST

    def found(self, confidence: float) -> None:
        self.status, self.confidence, self.missing = TRACKING, confidence, 0.0

    def advance(self, confidence: float, needed: float, frames: float) -> None:
        """Take one frame's confidence, `frames` after the last."""
        if confidence >= needed:
            self.found(confidence)
        else:
            self.confidence, self.missing = confidence, self.missing + frames
            self.status = OCCLUDED if self.missing <= self._dials.recovery.patience else LOST

    @property
    def needed_here(self) -> float:
        """The confidence that counts as seen where the target is expected. It rises while the target is missing."""
        recovery = self._dials.recovery
        waited = min(self.missing / (recovery.patience + 1), 1.0)
        return recovery.keep + (recovery.regain - recovery.keep) * _NEARBY_REGAIN * waited

    @property
    def wants_search(self) -> bool:
        return self._dials.recovery.enabled and (self.missing > 0 or self.confidence < _DOUBTFUL)

    @property
    def is_followed(self) -> bool:
        """A true change of looks dips under recovery.keep too. If it was not one, the audit undoes what is learnt."""
        tentative = self.status == OCCLUDED and self.confidence >= _TENTATIVE * self._dials.recovery.keep
        return tentative or self.status == TRACKING or not self._dials.recovery.enabled

    @property
    def is_glimpsed(self) -> bool:
        return self.confidence >= _GLIMPSE * self._dials.recovery.keep

    @property
    def doubt(self) -> float:
        """The factor by which the particles spread wider."""
        return 1 + _WIDENING * min(self.missing, _MOST_WIDENINGS) if self._dials.recovery.enabled else 1.0

    def sureness(self, confidence: float) -> float:
        """The pace of learning from a view: 0 or less where following ends, and at most 1."""
        floor = self._dials.recovery.keep * (_TENTATIVE if self._dials.recovery.enabled else 1.0)
        return min((confidence - floor) / max(SURE - floor, 0.05), 1.0)
