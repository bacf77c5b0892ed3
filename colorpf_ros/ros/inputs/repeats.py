"""Spots a camera that has hung, and goes on sending its last message."""

from collections.abc import Sequence

from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.report import changed

FROZEN = "the camera is frozen: it repeats one picture under one stamp, so no target counts as seen"
_TOLERATED = 2  # some drivers double a frame now and then


class Repeats:
    """New pixels under an old stamp are no repeat, and nor is a still scene under new stamps."""

    def __init__(self) -> None:
        self._last, self._count = b"", 0

    @property
    def is_frozen(self) -> bool:
        return self._count > _TOLERATED

    def note(self, payload: bytes) -> None:
        """The stamp comes first in a message, so a new one ends the comparison at once."""
        self._count = self._count + 1 if payload == self._last else 0
        self._last = payload


def unseen(tracks: Sequence[Track]) -> list[Track]:
    """Each box is then only a guess."""
    return [
        changed(track, status=Status.OCCLUDED, confidence=0.0, probability=0.0)
        if track.status == Status.TRACKING else track
        for track in tracks
    ]  # fmt: skip
