"""The checks that a detector's boxes must pass, and the signs that it is set up wrongly."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from colorpf_ros.association.detections import Detection, DetectorSettings
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box

Warn = Callable[[str, str], None]  # takes a kind of fault, and its cause
TO_CONTINUE = 2 / 3  # of min_score
_MOST_DETECTIONS = 200
_MISFIT = "the detector's boxes do not fit the images"
_MAY_MISFIT = "the detector's boxes may not fit the images"
_RECENT = 6  # answers with boxes in them, of which half must show a fault
_CORNER = 0.68  # 720p is two thirds of 1080p
_LONG_IN_CORNER, _LONGEST_GAP = 15.0, 1.0  # seconds with boxes. People do keep to one side for a while


class Screening:
    def __init__(self) -> None:
        self._misfits: deque[bool] = deque(maxlen=_RECENT)
        self._useless, self._in_corner, self._time = 0, 0.0, math.inf
        self._middles = [math.inf, -math.inf]  # of the boxes so far, across

    def usable(
        self, given: Iterable[Any], size: tuple[int, int], time: float, settings: DetectorSettings, warn: Warn
    ) -> list[Detection] | None:
        """Those that are sound and wanted, clipped to the picture, best first. None if the answer says nothing."""
        read, faults = [], 0
        for each in given:
            try:
                read.append(_read(each))
            except ValueError as error:
                faults += 1
                warn("ignoring a detection", str(error))
        classes = {each.casefold() for each in settings.classes}
        of_class = [each for each in read if not classes or each.label.casefold() in classes]
        wanted = [each for each in of_class if each.score >= TO_CONTINUE * settings.min_score]
        if len(wanted) > _MOST_DETECTIONS:
            count, wanted = len(wanted), [each for each in wanted if each.score >= settings.min_score]
            warn("too many detections", f"one answer has {count}, and the limit is {_MOST_DETECTIONS}")
            if len(wanted) > _MOST_DETECTIONS:
                return None
        self._check_use(read, of_class, settings, warn)
        is_misfit, found = self._check_fit([each.box for each in wanted], *size, time, warn), []
        for box, score, label in wanted:
            try:
                found.append(Detection(boxes.checked(box, *size), score, label))
            except ValueError as error:
                faults += 1
                if not is_misfit:
                    warn("ignoring a box", str(error))
        return sorted(found, key=lambda each: -each.score) if found or not faults else None

    def _check_use(
        self, read: Sequence[Detection], of_class: Sequence[Detection], settings: DetectorSettings, warn: Warn
    ) -> None:
        """Until the first box that could start a track, as an empty room says nothing of the settings after that."""
        best = max((each.score for each in of_class), default=-1.0)
        self._useless = -1 if self._useless < 0 or best >= settings.min_score else self._useless + bool(read)
        if read and self._useless >= 2 * _RECENT and of_class:
            warn("no detection is scored highly enough", f"the best has {best:.2f}; lower detector.min_score")
        elif read and self._useless >= 2 * _RECENT:
            labels = ", ".join(sorted({repr(each.label) for each in read})[:5])
            warn("no detection is of a wanted class", f"the detector gives {labels}; see detector.classes")

    def _check_fit(self, found: Sequence[Box], width: int, height: int, time: float, warn: Warn) -> bool:
        """Says whether the boxes keep falling off the picture."""
        if not found:
            return False
        right, bottom = max(x + w for x, _, w, _ in found), max(y + h for _, y, _, h in found)
        if max(right, bottom) <= 1.5:
            warn(_MISFIT, "they run from 0 to 1, and must be in pixels")
            return True
        middles = [boxes.centre(box) for box in found]
        self._misfits.append(3 * sum(not (0 <= x <= width and 0 <= y <= height) for x, y in middles) >= len(found))
        is_in_corner = self._in_corner >= 0 and right <= _CORNER * width and bottom <= _CORNER * height
        self._in_corner = self._in_corner + min(max(time - self._time, 0.0), _LONGEST_GAP) if is_in_corner else -1.0
        self._time = time
        self._middles = [extreme(old, *(x for x, _ in middles)) for extreme, old in zip((min, max), self._middles)]
        advice = f"the images are {width}x{height}; scale the boxes to that size"
        if self._in_corner >= _LONG_IN_CORNER and self._middles[1] - self._middles[0] > width / 6:
            warn(_MAY_MISFIT, f"all lie towards the top left, as if from a smaller picture, and {advice}")
        if is_misfit := 2 * sum(self._misfits) >= _RECENT:
            warn(_MISFIT, f"many lie outside, and {advice}")
        return is_misfit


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
