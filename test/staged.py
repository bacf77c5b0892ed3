"""Drawn people in a room, with a late detector, run through the pipeline."""

import logging
from typing import NamedTuple

import cv2
import numpy as np
from drawn import backdrop

from colorpf_ros import DetectorSettings, Settings
from colorpf_ros.association.answers import Detections
from colorpf_ros.base.boxes import overlap
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.log_once import LogOnce
from colorpf_ros.pipeline.pipeline import Pipeline
from colorpf_ros.tracking.target_set import FrameRecord

RATE, WIDTH, HEIGHT = 15, 320, 240
RED, BLUE, GREEN, DARK, PALE = (40, 40, 200), (190, 80, 30), (60, 160, 40), (45, 40, 40), (190, 190, 180)
ROOM = backdrop(WIDTH, HEIGHT)


class Person(NamedTuple):
    """A score of 0 is not detected, and a coat of None is not drawn."""

    box: tuple
    coat: tuple | None = RED
    trousers: tuple = DARK
    score: float = 0.9
    label: str = "person"
    badge: tuple | None = None  # too small for the colours to go by


def at(x, **changes):
    return Person((x, 70, 40, 120))._replace(**changes)


def visible(box):
    (x, y), (right, bottom) = np.maximum(box[:2], 0), np.minimum(np.add(box[:2], box[2:]), (WIDTH, HEIGHT))
    return float(x), float(y), float(right - x), float(bottom - y)


def drawn(people):
    picture = ROOM.copy()
    for (x, y, w, h), coat, trousers, _, _, badge in (each for each in people if each.coat):
        pieces = [
            (0.3, 0, 0.7, 0.16, (130, 165, 215)), (0, 0.16, 1, 0.55, coat), (0.47, 0.16, 0.53, 0.55, (235,) * 3),
            (0.1, 0.55, 0.46, 1, trousers), (0.54, 0.55, 0.9, 1, trousers),
        ]  # fmt: skip
        for left, top, right, bottom, colour in pieces + [(0.2, 0.25, 0.26, 0.27, badge)] * bool(badge):
            corners = np.int32([(x + left * w, y + top * h), (x + right * w, y + bottom * h)]).tolist()
            cv2.rectangle(picture, *corners, colour, -1)
    return picture


class Stage:
    """The detector looks at every so many frames, and answers that many later."""

    def __init__(self, follow="", every=5, is_grey=False, **detector):
        log = LogOnce(logging.getLogger(__name__))
        self.pipeline = Pipeline(Settings(threads=1), DetectorSettings(**detector), log, pace=(1, 1))
        self.pipeline.expect_answers()
        self.every, self.is_grey, self.index, self.due = every, is_grey, 0, {}
        self.do(lambda targets: targets.follow(follow))

    def do(self, change):
        return self.pipeline.submit(change).result()

    def delay(self):
        return self.every

    def play(self, seconds, people):
        """The result of each frame. `people` is a list, or gives one for the seconds since this call."""
        results = []
        for step in range(round(seconds * RATE)):
            now, stamp = people(step / RATE) if callable(people) else people, 10 + self.index / RATE
            if self.index % self.every == 0 and self.delay() is not None:
                found = [(visible(each.box), each.score, each.label) for each in now if each.score]
                self.due.setdefault(self.index + self.delay(), []).append(Detections("detections", stamp, found))
            for answer in self.due.pop(self.index, []):
                self.pipeline.put(answer)
            picture = cv2.cvtColor(drawn(now), cv2.COLOR_BGR2GRAY) if self.is_grey else drawn(now)
            results.append(self.pipeline.step(FrameRecord(Frame.of(picture), stamp)))
            self.index += 1
        return results


def claimed(result):
    return [track.name for track in result.tracks if track.status == "tracking"]


def follows(result, person=None):
    """Whether the followed track is claimed, and is on that person."""
    tracks = [each for each in result.tracks if each.name == result.followed and each.status == "tracking"]
    return any(not person or overlap(visible(each.box), visible(person.box)) > 0.4 for each in tracks)
