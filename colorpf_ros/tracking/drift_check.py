"""Checks what is being followed against the models that have not learnt it, and against its usual shape.

The adapting model comes to match whatever the box is on, so its own confidence cannot show a slow slide onto
something else.
"""

import math

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.appearance.search_region import SearchRegion
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, kernel, local
from colorpf_ros.filter.rotated_box import RotatedBox
from colorpf_ros.scene.clock import LONG_INTERVAL
from colorpf_ros.tracking.appearance_model import Similarity, least
from colorpf_ros.tracking.target_model import FIRST, TRUSTED, TargetModel
from colorpf_ros.tracking.thresholds import CLOSE

_MEMORY = 1.7  # seconds in which a new shape becomes the usual one
_SQUEEZED = 0.2  # as a log


class DriftCheck(Struct):
    """`trusted` and `first` are the last similarities to those models."""

    trusted: Similarity
    first: Similarity
    gap: float  # from 0 to 1, how long it has gone missing since it was last trusted
    has_left: bool  # the picture since then, as far as poses show
    squeezed: float  # from 0 to 1, the most since then
    _frames: int  # since then

    def restart(self, gap: float) -> None:
        self.trusted = self.first = Similarity(1.0, 1.0)
        self.gap, self._frames, self.has_left = gap, 0, self.has_left and gap > 0
        self.squeezed = 0.0

    def renew(self) -> None:
        """The trusted model has learnt it as it now is."""
        self.gap, self._frames, self.trusted, self.has_left = 0.0, 0, Similarity(1.0, 1.0), False
        self.squeezed = 0.0

    @property
    def may_renew(self) -> bool:
        return self._frames >= LONG_INTERVAL

    def advance(self, missing: float, squeezed: float) -> None:
        self._frames += 1
        self.gap = max(self.gap, missing / (missing + LONG_INTERVAL))
        self.squeezed = max(self.squeezed, min(squeezed / _SQUEEZED, 1.0))

    def compare_when_due(
        self, picture: Picture, seen: SearchRegion, model: TargetModel, rect: RotatedBox, is_in_doubt: bool
    ) -> None:
        """`seen` is what the filter has read in this frame."""
        every = 2 if is_in_doubt else LONG_INTERVAL
        if self._frames % (every // 2) == 0:
            region = seen if seen.move_to(rect) else model.whole.aimed(local(SearchRegion), picture, rect, rect.box)
            self.compare(region, model, FIRST if self._frames % every else TRUSTED)

    @kernel
    def compare(self, region: SearchRegion, model: TargetModel, version: int) -> None:
        _, similarity = model.versions[version].quick_match(region, CLOSE)
        if version == TRUSTED:
            self.trusted = similarity
        else:
            self.first = similarity

    @property
    def unconfirmed(self) -> float:
        return self.gap * max(1 - least(self.trusted), 0.0)

    def pushed_off(self, squeezed: float) -> float:
        """What squeezes a box may cover the target, and leave the box on something that no older model knows."""
        return max(1 - least(self.first), 0.0) * (squeezed + self.squeezed * max(1 - least(self.trusted), 0.0))


class Proportions(Struct):
    """How far a box has been squeezed out of its usual shape.

    An occluder that creeps over a target pushes one side of the box before it, slowly enough for every model to learn
    it on the way. A target that draws away shrinks on both sides.
    """

    _width: float  # the usual ones, as logs
    _height: float

    def restart(self, box: Box) -> None:
        self._width, self._height = math.log(box[2]), math.log(box[3])

    def follow(self, box: Box, seconds: float) -> None:
        share = 1 - math.exp(-seconds / _MEMORY)
        self._width += share * (math.log(box[2]) - self._width)
        self._height += share * (math.log(box[3]) - self._height)

    def squeezed(self, box: Box) -> float:
        """How much more one side has shrunk than the other, as a log."""
        return abs(min(math.log(box[2]) - self._width, 0.0) - min(math.log(box[3]) - self._height, 0.0))
