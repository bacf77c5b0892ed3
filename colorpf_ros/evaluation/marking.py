"""Steps through a recording, and has someone confirm or correct the tracker's box every so many frames."""

import enum
from collections import deque
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from colorpf_ros import Status, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.io.files.marks import Marks
from colorpf_ros.io.sources import Source

_WAY_BACK = 20  # frames that can be asked about again


class Choice(enum.Enum):
    ACCEPT = enum.auto()
    GONE = enum.auto()
    SKIP = enum.auto()
    BACK = enum.auto()
    QUIT = enum.auto()


Review = Callable[[np.ndarray, Box | None, str], tuple[Choice, Box | None]]  # of a picture, an offer and a heading


class _Question(NamedTuple):
    frame: int
    picture: np.ndarray
    guess: Box | None
    heading: str


def mark(source: Source, marks: Marks, every: int, review: Review, after: int = -1) -> bool:
    """Asks about frames later than `after`, and about those among them that have a mark. True at the source's end."""
    asked: deque[_Question] = deque(maxlen=_WAY_BACK)
    due = after + every if after >= 0 else 0
    with closing(Tracker()) as tracker:
        for count, (picture, seconds) in enumerate(source):
            frame = source.first_frame + count
            tracks = tracker.update(picture, seconds) if tracker.names else []
            if frame > after and (frame >= due or frame in marks.boxes):
                seen = [track.box for track in tracks if track.status is not Status.LOST]
                heading = f"Frame {frame}{f' of {source.length}' if source.length else ''}, {seconds:.1f} s"
                asked.append(_Question(frame, picture, _within(picture, seen[0]) if seen else None, heading))
                if not _ask(asked, marks, review):
                    return False
                due = frame + every
            if (box := marks.boxes.get(frame)) and (box := _within(picture, box)):
                tracker.correct(picture, box, "target", seconds)
    return True


def _ask(asked: deque[_Question], marks: Marks, review: Review) -> bool:
    """About the newest frame, and earlier ones if they are gone back to."""
    place = len(asked) - 1
    while place < len(asked):
        frame, picture, guess, heading = asked[place]
        if frame in marks.boxes:
            heading += ", marked" if marks.boxes[frame] else ", marked as gone"
        choice, box = review(picture, marks.boxes.get(frame) or guess, heading)
        if choice is Choice.QUIT:
            return False
        if choice in (Choice.ACCEPT, Choice.GONE):
            marks.set(frame, box if choice is Choice.ACCEPT else None)
        place = max(place - 1, 0) if choice is Choice.BACK else place + 1
    return True


def _within(picture: np.ndarray, box: Box) -> Box | None:
    try:
        return boxes.checked(box, picture.shape[1], picture.shape[0])
    except ValueError:
        return None
