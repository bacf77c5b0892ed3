"""The picture that a detector's boxes are in, and the signs that they do not fit the images."""

import math
from collections import deque
from collections.abc import Sequence

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.frame import Frame

Size = tuple[int, int]
RESIZINGS = "stretch", "crop", "pad", "pad_bottom_right"
ADVICE = "set detector.width, detector.height and detector.resize"
_OVERHANG, _SPILL = 1.04, 1.1  # of the picture's side; some detectors do not clip their boxes
_CORNER = 0.76, 0.9, 0.6  # of the width, and of the height or else the width: 640x640 is that much of 848x480
_LONG_IN_CORNER = 15.0  # seconds. People do keep to one side for a while
_RECENT = 6  # answers with boxes in them, of which half must show a fault
_SMALL = 320  # pixels across the pictures that are compared
_LEAST_MOVE = 0.3  # of a box's width
_SHORTEST_WAIT, _LONGEST_WAIT = 0.4, 2.0  # seconds between them; over less, a box's move is mostly jitter
_NOISE = 4.0  # in squared grey levels
_SURE, _MOST_COMPARED = 3, 8  # votes for or against, and boxes in an answer


def in_image(box: Box, theirs: Size, ours: Size, resize: str) -> Box:
    """A box in the detector's picture, which was made from the image by one of RESIZINGS."""
    across, down = ours[0] / theirs[0], ours[1] / theirs[1]
    if resize != "stretch":
        across = down = min(across, down) if resize == "crop" else max(across, down)
    margins = (ours[0] - theirs[0] * across) / 2, (ours[1] - theirs[1] * down) / 2
    return boxes.moved(boxes.scaled(box, across, down), margins if resize in ("crop", "pad") else (0.0, 0.0))


def may_be_corners(found: Sequence[Box]) -> bool:
    """Whether each (x, y, w, h) could be two corners. Absent boxes do not count."""
    return bool(found) and not any(w <= x or h <= y for x, y, w, h in found)


def are_corners(found: Sequence[Box], size: Size | None = None) -> bool:
    """Whether boxes seem to have their far corners in the place of their sizes."""
    if not may_be_corners(found):
        return False
    known = np.array(found)[np.isfinite(found).all(axis=1)]
    near, far = known[:, :2], known[:, 2:]
    if size and (far <= np.add(size, 2)).all() and (near + far > np.multiply(size, _SPILL)).any():
        return True
    # The far corner moves with the near one, and a size does not.
    return len(known) >= 5 and bool(4 * (far - near).var(axis=0).sum() < far.var(axis=0).sum() > 25)


class FitCheck:
    """`doubted_since` is the time of the first answer that showed the fault, once that is sure.

    If the user has stated the picture's size, only boxes that lie outside it are doubted.
    """

    def __init__(self, is_stated: bool = False) -> None:
        self.doubted_since: float | None = None
        self._recent: deque[tuple[float, str]] = deque(maxlen=_RECENT)
        self._may_be_corners = self._may_be_padded = self._is_in_corner = not is_stated  # every box so far
        self._began, self._span = math.inf, (math.inf, -math.inf)
        self._votes, self._earlier = 0, (-math.inf, np.empty(0), list[Box]())

    def fault(self, given: Sequence[Box], size: Size, time: float) -> str:
        """Why an answer's boxes cannot be in a picture of that size, if so."""
        self._may_be_corners &= may_be_corners(given)
        width, height = size
        right, bottom = max(x + w for x, _, w, _ in given), max(y + h for _, y, _, h in given)
        self._is_in_corner &= right <= _CORNER[0] * width and bottom <= max(_CORNER[1] * height, _CORNER[2] * width)
        outside = sum(not (0 <= x <= width and 0 <= y <= height) for x, y in map(boxes.centre, given))
        if max(right, bottom) <= 1.5 < min(size):
            fault = "they run from 0 to 1, and must be in pixels"
        elif self._may_be_corners and are_corners(given, size):
            fault = "they look like two corners, and must be a corner and a size"
        elif 3 * outside > len(given):
            fault = f"many lie outside, and their picture should be {width}x{height}; {ADVICE}"
        else:
            fault = ""
        self._recent.append((time, fault))
        faulty = [each for each in self._recent if each[1]]
        self.doubted_since, earlier_fault = faulty[0] if 2 * len(faulty) >= _RECENT else (None, "")
        return fault or earlier_fault

    def may_be_padded(self, given: Sequence[Box], size: Size) -> bool:
        """Whether boxes overhang the bottom and never reach the top. So can those of a detector that does not clip."""
        margin, bottom = (size[0] - size[1]) / 2, max(y + h for _, y, _, h in given)
        self._may_be_padded &= min(y for _, y, _, _ in given) > margin - 2 and bottom < size[1] + margin + 2
        return self._may_be_padded and bottom > _OVERHANG * size[1]

    def may_be_shrunk(self, found: Sequence[Box], width: int, time: float) -> bool:
        """Whether boxes in several places have lain towards the top left for long, and nothing shows that they fit."""
        self._began, across = min(self._began, time), [boxes.centre(box)[0] for box in found]
        self._span = min(self._span[0], *across), max(self._span[1], *across)
        is_spread = self._span[1] - self._span[0] > width / 6
        return self._is_in_corner and is_spread and time - self._began >= _LONG_IN_CORNER

    def are_shrunk(self, found: Sequence[Box], frame: Frame, time: float) -> bool:
        """Whether boxes that have all lain towards the top left keep moving while what is under them does not."""
        then, earlier, old = self._earlier
        if self._is_in_corner and time - then >= _SHORTEST_WAIT:
            scale = min(_SMALL / frame.width, 1.0)
            size = round(frame.width * scale), max(round(frame.height * scale), 1)
            grey = cv2.resize(np.ascontiguousarray(frame.brightness), size, interpolation=cv2.INTER_AREA)
            new = [boxes.scaled(box, scale, scale) for box in found]
            is_usable = earlier.shape == grey.shape and time - then < _LONGEST_WAIT
            votes = [_vote(earlier, box, grey, new) for box in old[:_MOST_COMPARED]] if is_usable else []
            if any(votes) or not is_usable:
                self._earlier = time, grey, new
            self._votes = max(self._votes + min(max(sum(votes), -2), 2), -2 * _SURE)
            self._is_in_corner = self._votes <= _SURE  # else the question is settled
        if are_shrunk := self._is_in_corner and self._votes <= -_SURE:
            self.doubted_since = -math.inf
        return are_shrunk


def _vote(earlier: np.ndarray, box: Box, later: np.ndarray, found: Sequence[Box]) -> int:
    """1 if the box's pixels have moved as it has, -1 if they have not, and 0 if that cannot be told."""
    near = [each for each in found if boxes.distance(box, each) < boxes.size(box) and 0.75 < each[3] / box[3] < 1.33]
    if len(near) != 1:
        return 0
    move = np.subtract(boxes.centre(near[0]), boxes.centre(box))
    length, (x, y, w, h) = math.hypot(*move), map(round, boxes.grown(box, 0.6, 0.8))
    is_steady = length > abs(near[0][2] - box[2]) + abs(near[0][3] - box[3])  # so that it has not only been redrawn
    patch = earlier[max(y, 0) : y + h, max(x, 0) : x + w]
    if not is_steady or length < max(_LEAST_MOVE * box[2], 3) or patch.shape != (h, w) or min(w, h) < 3:
        return 0
    left, top = max(x - round(3 * length), 0), max(y - round(3 * length), 0)
    window = later[top : y + h + round(3 * length), left : x + w + round(3 * length)]
    costs = cv2.matchTemplate(window, patch, cv2.TM_SQDIFF) / patch.size
    rows, columns = np.ogrid[top : top + len(costs), left : left + costs.shape[1]]
    there = costs[np.hypot(columns - x - move[0], rows - y - move[1]) < length / 2].min(initial=math.inf)
    if there == costs.min() < costs.mean() - _NOISE:
        return 1
    return -1 if math.inf > there > 2 * costs.min() + _NOISE else 0
