"""The checks that a detector's boxes must pass, and the signs that it is set up wrongly."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from colorpf_ros.association.detections import Detection, DetectorSettings
from colorpf_ros.association.fit import ADVICE, FitCheck, in_image
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.base import boxes
from colorpf_ros.base.turning import turned_box, turned_size

Warn = Callable[[str, str], None]  # takes a kind of fault, and its cause
TO_CONTINUE = 2 / 3  # of min_score
_MOST_DETECTIONS = 200
_MISFIT = "the detector's boxes do not fit the images"
_MAY_MISFIT = "the detector's boxes may not fit the images"
_SHARED_EDGE, _PART = 0.12, 0.75  # of the whole box's width, and of its height
_USELESS = 12  # answers with boxes in them


class Screening:
    """`labels` are all the classes in the last answer, wanted or not."""

    def __init__(self, warn: Warn) -> None:
        self._warn = warn
        self.fit, self.labels = FitCheck(), set[str]()
        self._useless, self._pictures = 0, tuple[Any, ...]()

    def usable(
        self, given: Iterable[Any], then: BufferedFrame, rotate: int | None, settings: DetectorSettings
    ) -> list[Detection] | None:
        """Those that are sound and wanted, in the frame's pixels, best first. None if the answer says nothing.

        With no `rotate`, they are in those pixels already.
        """
        read, faults = [], 0
        for each in given:
            try:
                read.append(_read(each))
            except ValueError as error:
                faults += 1
                self._warn("ignoring a detection", str(error))
        self.labels = {each.label for each in read[: 2 * _MOST_DETECTIONS]}
        classes = {each.casefold() for each in settings.classes}
        of_class = [each for each in read if not classes or each.label.casefold() in classes]
        wanted = [each for each in of_class if each.score >= TO_CONTINUE * settings.least_score]
        if len(wanted) > _MOST_DETECTIONS:
            count, wanted = len(wanted), [each for each in wanted if each.score >= settings.least_score]
            self._warn("too many detections", f"one answer has {count}, and the limit is {_MOST_DETECTIONS}")
            if len(wanted) > _MOST_DETECTIONS:
                return None
        self._check_use(read, of_class, settings)
        placed, found = wanted if rotate is None else self._placed(wanted, then, rotate, settings), []
        if placed is None:
            return None
        for box, score, label in placed:
            try:
                found.append(Detection(boxes.checked(box, then.frame.width, then.frame.height), score, label))
            except ValueError as error:
                faults += 1
                self._warn("ignoring a box", str(error))
        return sorted(_without_parts(found), key=lambda each: -each.score) if found or not faults else None

    def _check_use(self, read: Sequence[Detection], of_class: Sequence[Detection], settings: DetectorSettings) -> None:
        """Until the first box that could start a track, as an empty room says nothing of the settings after that."""
        best = max((each.score for each in of_class), default=-1.0)
        self._useless = -1 if self._useless < 0 or best >= settings.least_score else self._useless + bool(read)
        if read and self._useless >= _USELESS and of_class:
            self._warn("no detection is scored highly enough", f"the best has {best:.2f}; lower detector.min_score")
        elif read and self._useless >= _USELESS:
            labels = ", ".join(sorted({repr(each.label) for each in read})[:5])
            self._warn("no detection is of a wanted class", f"the detector gives {labels}; see detector.classes")

    def _placed(
        self, wanted: list[Detection], then: BufferedFrame, rotate: int, settings: DetectorSettings
    ) -> list[Detection] | None:
        """The boxes in the frame, or None if they do not fit the picture that they should be in."""
        ours = turned_size(then.frame.width, then.frame.height, rotate)
        stated = settings.width or settings.height, settings.height or settings.width
        if self._pictures != (pictures := (ours, stated, settings.resize)):
            self.fit, self._pictures = FitCheck(all(stated)), pictures
        if not wanted:
            return []
        found = [each.box for each in wanted]
        fault = self.fit.fault(found, stated if all(stated) else ours, then.time)
        if self.fit.may_be_padded(found, ours) and not fault:
            self._warn(_MAY_MISFIT, f"they overhang the bottom, as if from a padded picture; {ADVICE}")
        found = [in_image(box, stated, ours, settings.resize) for box in found] if all(stated) else found
        found = [turned_box(box, *ours, rotate) for box in found]
        if not fault:
            cause = f"all lie towards the top left, as if from a smaller picture than {ours[0]}x{ours[1]}; {ADVICE}"
            if self.fit.are_shrunk(found, then.frame, then.time):
                fault = cause
            elif self.fit.may_be_shrunk(found, then.frame.width, then.time):
                self._warn(_MAY_MISFIT, cause)
        if fault:
            self._warn(_MISFIT, fault)
        return None if fault else [each._replace(box=box) for each, box in zip(wanted, found)]


def _without_parts(found: list[Detection]) -> list[Detection]:
    """A detector may box the upper body too. Such a box shares the top and both sides of the whole, and its class."""
    if len(found) < 2:
        return found
    x, y, w, h = np.transpose([each.box for each in found])
    labels, slack = np.array([each.label for each in found]), _SHARED_EDGE * w
    is_part = (labels[:, None] == labels) & (h[:, None] < _PART * h)
    for edge in x, y, x + w:
        is_part &= abs(edge[:, None] - edge) < slack
    return [each for each, wholes in zip(found, is_part.any(axis=1)) if not wholes]


def _read(given: Any) -> Detection:
    try:
        box, score, label = Detection(*given)
        (x, y, w, h), score = map(float, box), float(score)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"it must be ((x, y, w, h), score, class), not {' '.join(repr(given).split())[:80]}") from None
    if not (math.isfinite(x + y + w + h) and w > 0 and h > 0):
        raise ValueError(f"its box ({x:g}, {y:g}, {w:g}, {h:g}) must be finite, and not empty")
    if not 0 <= score <= 1:
        raise ValueError(f"its score must be from 0 to 1, not {score:g}")
    return Detection((x, y, w, h), score, str(label).strip() or "object")
