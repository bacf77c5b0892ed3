"""OpenCV's own trackers behind one small interface, to compare against."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import cv2
import numpy as np

PEER_NAMES = ("CSRT", "KCF", "MOSSE", "MIL")

# MIL draws random features until they fit inside the box, which in a smaller one is never.
_SMALLEST_SIDE = 5


class Peer:
    """One OpenCV tracker with its default settings. When it fails, it keeps its last box and `found` is False."""

    def __init__(self, create: Callable[[], Any]) -> None:
        self._create = create
        self._tracker: Any = None
        self.found = False
        self._box: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)

    def start(self, frame: np.ndarray, box: Sequence[float]) -> None:
        self._box = tuple(float(value) for value in box)
        self._tracker, self.found = None, False
        x, y, w, h = (round(value) for value in self._box)
        left, top = max(x, 0), max(y, 0)
        w, h = min(x + w, frame.shape[1]) - left, min(y + h, frame.shape[0]) - top
        if min(w, h) < _SMALLEST_SIDE:
            return
        tracker = self._create()
        try:
            tracker.init(_as_bgr(frame), (left, top, w, h))
        except cv2.error:
            return
        self._tracker = tracker

    def step(self, frame: np.ndarray) -> tuple[float, ...]:
        if self._tracker is None:
            return self._box
        try:
            self.found, box = self._tracker.update(_as_bgr(frame))
        except cv2.error:  # raised, for one, when the box has left the picture
            self.found = False
        if self.found:
            self._box = tuple(float(value) for value in box)
        return self._box


def installed_peers() -> dict[str, Callable[[], Peer]]:
    """A factory for each of PEER_NAMES that this OpenCV has. All but MIL need the contrib modules."""
    creators = {name: _find_creator(name) for name in PEER_NAMES}
    return {name: partial(Peer, create) for name, create in creators.items() if create is not None}


def _find_creator(name: str) -> Callable[[], Any] | None:
    for namespace in (cv2, getattr(cv2, "legacy", None)):
        create = getattr(namespace, f"Tracker{name}_create", None)
        create = create or getattr(getattr(namespace, f"Tracker{name}", None), "create", None)
        if create is not None:
            return create
    return None


def _as_bgr(frame: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(frame, cv2.COLOR_GRAY2BGR) if frame.ndim == 2 else frame
