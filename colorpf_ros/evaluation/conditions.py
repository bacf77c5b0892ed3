"""What a robot's camera does to a picture, as treatments of an annotated track that starts with its target in view."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import cv2
import numpy as np

from colorpf_ros.evaluation.annotated import AnnotatedFrame

Frames = Iterable[AnnotatedFrame]
_FIRST_CHANGE, _CHANGE_EVERY = 8, 25  # frames
_DEGREES_A_FRAME = 3
_PASSER_BY_SIZE = 1.5  # times the target's
_PASSER_BY_ENTERS, _PASSER_BY_TOUCHES = 6, 15  # frames


def _level(index: int, levels: Sequence[Sequence[float]], ramp: int) -> np.ndarray:
    """The levels take turns, and each is reached in `ramp` frames."""
    changes, since = divmod(index - _FIRST_CHANGE + _CHANGE_EVERY, _CHANGE_EVERY)
    old, new = (np.array(levels[count % len(levels)], float) for count in (max(changes - 1, 0), changes))
    return old + (new - old) * min(since / ramp, 1.0)


def _gains(levels: Sequence[Sequence[float]], frames: Frames) -> Iterator[AnnotatedFrame]:
    for index, (picture, seconds, box) in enumerate(frames):
        yield cv2.transform(picture, np.diag(_level(index, levels, ramp=2))), seconds, box


def _night_mode(frames: Frames) -> Iterator[AnnotatedFrame]:
    for index, (picture, seconds, box) in enumerate(frames):
        if 20 <= index % 60 < 50:
            picture = cv2.merge([cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)] * 3)
        yield picture, seconds, box


def _dim_room(frames: Frames) -> Iterator[AnnotatedFrame]:
    random = np.random.default_rng(0)
    for picture, seconds, box in frames:
        noisy = picture * np.float32(0.3) + 5 * random.standard_normal(picture.shape, np.float32)
        yield noisy.clip(0, 255).astype(np.uint8), seconds, box


def _slow_camera(frames: Frames) -> Iterator[AnnotatedFrame]:
    return itertools.islice(frames, 0, None, 4)


def _turning(frames: Frames) -> Iterator[AnnotatedFrame]:
    swing = before = 0.0
    for index, (picture, seconds, box) in enumerate(frames):
        width = picture.shape[1]
        swing = swing or math.copysign(width / 4, width / 2 - 1e-9 - box[0] - box[2] / 2)  # towards the middle
        (shift,) = _level(index, [[0], [swing]], ramp=4)
        smear, before = int(abs(shift - before) / 2) | 1, shift
        moved = _warped(picture, np.array([[1, 0, shift], [0, 1, 0]]))
        yield cv2.blur(moved, (smear, 1)), seconds, box + (shift, 0, 0, 0)


def _rolling(frames: Frames) -> Iterator[AnnotatedFrame]:
    for index, (picture, seconds, box, last) in enumerate(_with_last_box(frames)):
        degrees = _DEGREES_A_FRAME * index
        centre = last[:2] + last[2:] / 2
        turned = _warped(picture, cv2.getRotationMatrix2D(tuple(centre), degrees, 1))
        # The true box bounds the ellipse that fitted the old one.
        size = np.hypot(box[2:] * math.cos(math.radians(degrees)), box[:1:-1] * math.sin(math.radians(degrees)))
        yield turned, seconds, np.concatenate([centre - size / 2, size])


def _passer_by(approach: int, frames: Frames) -> Iterator[AnnotatedFrame]:
    """It takes `approach` frames from touching the target to standing right in front of it."""
    piece = None
    for index, (picture, seconds, box, (x, y, w, h)) in enumerate(_with_last_box(frames)):
        height, width = picture.shape[:2]
        if piece is None:  # cut from the side that the target is not on, and turned upside down
            across, down = int(min(_PASSER_BY_SIZE * w, width // 2)), int(min(_PASSER_BY_SIZE * h, height // 2))
            left, top = 0 if x + w / 2 > width / 2 else width - across, (height - down) // 2
            piece = cv2.flip(picture[top : top + max(down, 1), left : left + max(across, 1)], 0)
        if index >= _PASSER_BY_ENTERS:
            aside = (index - _PASSER_BY_TOUCHES - approach) / approach * (across + w) / 2
            place = np.array([[1.0, 0, int(x + (w - across) / 2 + aside)], [0, 1, int(y + (h - down) / 2)]])
            picture = cv2.warpAffine(
                piece, place, (width, height), picture.copy(), cv2.INTER_NEAREST, cv2.BORDER_TRANSPARENT
            )
        yield picture, seconds, box


def _with_last_box(frames: Frames) -> Iterator[tuple[np.ndarray, float, np.ndarray, np.ndarray]]:
    """Each frame, and the box of the last one that had the target in it."""
    last = np.zeros(4)
    for picture, seconds, box in frames:
        last = last if np.isnan(box).any() else box
        yield picture, seconds, box, last


def _warped(picture: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return cv2.warpAffine(picture, matrix, picture.shape[1::-1], borderMode=cv2.BORDER_REPLICATE)


NEED_EVERY_BOX = "rolling", "passer_by", "slow_passer_by"
CONDITIONS: dict[str, Callable[[Frames], Iterator[AnnotatedFrame]]] = {
    "clean": iter,
    "exposure": partial(_gains, [[gain] * 3 for gain in (1, 0.45, 1, 1.6)]),
    "white_balance": partial(_gains, [(1, 1, 1), (0.72, 1, 1.25), (1, 1, 1), (1.3, 1, 0.75)]),
    "night_mode": _night_mode,
    "dim_room": _dim_room,
    "slow_camera": _slow_camera,
    "turning": _turning,
    "rolling": _rolling,
    "passer_by": partial(_passer_by, 20),
    "slow_passer_by": partial(_passer_by, 50),
}
