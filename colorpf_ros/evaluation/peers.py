"""OpenCV's own trackers behind one small interface, to compare against."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import cv2
import numpy as np

PEER_NAMES = ("CSRT", "KCF", "MOSSE", "MIL")

# MIL draws random features until they fit inside the box, which in a smaller one is never.
_SMALLEST_SIDE = 5
Answer = tuple[Sequence[float], bool]  # a box, and whether the tracker says that it is on the target


class Peer:
    """One OpenCV tracker with its default settings. When it fails, it keeps its last box. It has no use for stamps."""

    def __init__(self, create: Callable[[], Any]) -> None:
        self._create = create
        self._tracker: Any = None
        self._box: Sequence[float] = ()

    def start(self, frame: np.ndarray, box: Sequence[float], stamp: float = 0.0) -> None:
        self._box = box
        x, y, w, h = (round(value) for value in box)
        left, top = max(x, 0), max(y, 0)
        w, h = min(x + w, frame.shape[1]) - left, min(y + h, frame.shape[0]) - top
        if min(w, h) >= _SMALLEST_SIDE:
            tracker = self._create()
            with suppress(cv2.error):
                tracker.init(_as_bgr(frame), (left, top, w, h))
                self._tracker = tracker

    def step(self, frame: np.ndarray, stamp: float = 0.0) -> Answer:
        is_found = False
        if self._tracker is not None:
            with suppress(cv2.error):  # raised, for one, when the box has left the picture
                is_found, box = self._tracker.update(_as_bgr(frame))
        if is_found:
            self._box = box
        return self._box, bool(is_found)

    def close(self) -> None:
        self._tracker = None


def installed_peers() -> dict[str, Callable[[], Peer]]:
    """A factory for each of PEER_NAMES that this OpenCV has. All but MIL need the contrib modules."""
    peers: dict[str, Callable[[], Peer]] = {}
    for name in PEER_NAMES:
        function = f"Tracker{name}_create"
        create = getattr(cv2, function, None) or getattr(getattr(cv2, "legacy", None), function, None)
        if create:
            peers[name] = partial(Peer, create)
    return peers


def _as_bgr(frame: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR) if frame.ndim == 2 else frame
