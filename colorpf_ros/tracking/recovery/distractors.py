"""Things that resemble the target and were seen at the same time as it, and so cannot pass for it later."""

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute import Struct, kernel
from colorpf_ros.scene.clock import LONG_INTERVAL, SHORT_INTERVAL
from colorpf_ros.tracking.thresholds import FAIR_MATCH, NEARBY, SAME_PLACE, TOUCHING

_MOST, _MOST_FOLLOWED = 8, 2
_FORGET_AFTER = 40  # scans that do not see a distractor again


class Distractor(Struct):
    """Its number is 0 while the slot is free, and is otherwise higher the later it was noted."""

    number: int
    box: Box
    confidence: float
    is_followed: bool
    age: int
    velocity: tuple[float, float]
    hits: int
    unseen_for: int

    def coast(self, width: int, height: int) -> None:
        # One that leaves the picture is likeliest to come back where it went.
        self.box = boxes.moved_within(self.box, self.velocity, width, height)
        self.unseen_for += 1

    def is_due(self, target: Box) -> bool:
        """For a match. One whose speed is known, and that is not close, can coast between matches."""
        is_close = boxes.distance(self.box, target) < boxes.size(target)
        return self.unseen_for % (1 if is_close or not self.hits else SHORT_INTERVAL) == 0

    @kernel
    def update(self, box: Box, confidence: float, target: Box) -> None:
        """Take the best match near where it has coasted to. On the target, neither can be told from the other."""
        is_nearer = boxes.distance(box, self.box) < boxes.distance(box, target)
        if confidence >= FAIR_MATCH and is_nearer and boxes.overlap(box, target) < TOUCHING:
            self.hits += 1
            gain, (x, y) = 1 / min(self.hits, SHORT_INTERVAL) / self.unseen_for, self.velocity
            self.velocity = x + gain * (box[0] - self.box[0]), y + gain * (box[1] - self.box[1])
            self.box, self.confidence = box, max(confidence, self.confidence)
            self.unseen_for = self.age = 0

    def forget(self) -> None:
        self.number, self.is_followed = 0, False


class Distractors(Struct):
    slots: list[Distractor]
    _noted: int

    def __init__(self) -> None:
        self.slots = [Distractor() for _ in range(_MOST)]

    def grow_older(self) -> None:
        for each in self.slots:
            each.age += 1
            if each.age >= _FORGET_AFTER:
                each.forget()

    @kernel
    def is_new(self, box: Box, target: Box) -> bool:
        """Whether a place is neither the target nor being followed."""
        is_new = boxes.overlap(box, target) < 0.1
        for each in self.slots:
            is_new &= not each.is_followed or boxes.overlap(box, each.box) < TOUCHING
        return is_new

    @kernel
    def add(self, box: Box, confidence: float, target: Box) -> None:
        if confidence < FAIR_MATCH or not self.is_new(box, target):
            return
        slot = self.slots[0]
        for each in self.slots:
            if each.number and boxes.overlap(each.box, box) >= TOUCHING:
                confidence = max(confidence, each.confidence)
                each.forget()
            if each.number < slot.number:
                slot = each
        self._noted += 1
        slot.number, slot.box, slot.confidence, slot.is_followed = self._noted, box, confidence, True
        slot.age, slot.velocity, slot.hits, slot.unseen_for = 0, (0.0, 0.0), 0, 0

    @kernel
    def choose_followed(self, target: Box) -> None:
        """Keep following only the nearest few."""
        count, farthest, most = 0, self.slots[0], -1.0
        for each in self.slots:
            away = boxes.distance(each.box, target)
            if each.is_followed and each.unseen_for >= LONG_INTERVAL and boxes.overlap(each.box, target) >= TOUCHING:
                each.forget()  # it was lost sight of as it crossed the target, and did not stop there
            each.is_followed &= each.unseen_for < LONG_INTERVAL and away < NEARBY * boxes.size(target)
            count += each.is_followed
            if each.is_followed and away > most:
                farthest, most = each, away
        if count > _MOST_FOLLOWED:  # a frame notes one at most
            farthest.is_followed = False

    def best(self, only_followed: bool) -> float:
        """The highest confidence of any."""
        best = 0.0
        for each in self.slots:
            best = max(best, each.confidence * (each.is_followed if only_followed else each.number > 0))
        return best

    @kernel
    def explains(self, box: Box, confidence: float, expected: Box) -> bool:
        """Whether a box is nearer to one than to where the target should be, and matches no better than that did."""
        for each in self.slots:
            is_nearer = each.number > 0 and boxes.distance(box, each.box) < boxes.distance(box, expected)
            is_no_better = min(confidence, 1.0) <= each.confidence
            if is_nearer and (is_no_better or boxes.overlap(box, each.box) > SAME_PLACE):
                return True
        return False
