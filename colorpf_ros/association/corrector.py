"""Starts and corrects targets from detections in earlier frames. The costly parts are spread over the next frames."""

import itertools
import math
from collections.abc import Mapping, Sequence

from colorpf_ros.association.descriptors import FRESH
from colorpf_ros.association.frame_buffer import BufferedFrame, FrameBuffer, Step
from colorpf_ros.association.track_record import TrackRecord
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.track import Status
from colorpf_ros.tracking.target import Owner, Target
from colorpf_ros.tracking.target_set import TargetSet

_GAIN = 0.6  # share of a detection's difference from the target's own box that is taken
_SHAPE, _GROWTH = 0.75, 0.4  # and the shares of its usual shape and growth
_TRAIN_EVERY = 0.13  # seconds
_TARGETS_AN_UPDATE = 4  # a frame's model updates cost about a third of its tracking
_STARTING = 0.17  # seconds within which all of an answer's tracks are started
_REPLAY_STEP, _MOST_REPLAYED = 0.1, 20  # seconds, and frames


class Corrector:
    """`starts` are those that wait for their turn, by name."""

    def __init__(self, targets: TargetSet, buffer: FrameBuffer) -> None:
        self.starts: dict[str, tuple[TrackRecord, BufferedFrame, Box]] = {}
        self._targets, self._buffer = targets, buffer
        self._updates: dict[str, tuple[BufferedFrame, Box]] = {}
        self._starts_a_frame = 1

    def cancel(self, name: str) -> None:
        self._updates.pop(name, None)
        self.starts.pop(name, None)

    def carry_forward(self, record: TrackRecord, box: Box, since: Sequence[BufferedFrame], may_train: bool) -> None:
        """Correct a target that is near the box. It has moved rightly since, so no frame needs to be tracked again."""
        then, target = since[0], self._targets[record.name]
        self.starts.pop(record.name, None)
        own, _, record.unseen_when_detected = then.steps[record]
        (x, y), (own_x, own_y) = boxes.centre(box), boxes.centre(own)
        across, down = _GAIN * (x - own_x) / own[2], _GAIN * (y - own_y) / own[3]
        wider, taller = (box[2] / own[2]) ** _GAIN, (box[3] / own[3]) ** _GAIN
        left, top = across + (1 - wider) / 2, down + (1 - taller) / 2
        for entry in since:
            if step := entry.steps.get(record):
                x, y, w, h = step.box
                moved = x + left * w, y + top * h, w * wider, h * taller
                entry.steps[record] = step._replace(box=_as_usual(record, moved, entry.time - then.time))
        if may_train and then.time - record.trained_at >= _TRAIN_EVERY:
            self._updates[record.name], record.trained_at = (then, then.steps[record].box), then.time
        target.note_detection(box)
        target.shift(self._targets.scene, since[-1].steps[record].box)
        record.track = target.track()

    def nudge(self, target: Target, box: Box, learnt: tuple[BufferedFrame, Box] | None) -> None:
        """Move a target, unless it has been removed. `learnt` is its box in an earlier frame, if that is sure."""
        if target.name in self._targets and self._targets[target.name] is target:
            target.nudge(self._targets.scene, box)
            if learnt:
                self._updates[target.name] = learnt

    def update_models(self) -> None:
        """A few in each frame, as all of an answer's at once would hold that frame up."""
        for name in [*self._updates][: math.ceil(len(self._targets) / _TARGETS_AN_UPDATE)]:
            entry, box = self._updates.pop(name)
            with self._buffer.picture_of(entry) as picture:
                self._targets[name].train(picture, entry.frame, box)

    def start_soon(self, places: Mapping[TrackRecord, Box], then: BufferedFrame) -> None:
        """A start costs as much as tracking a dozen targets, so an answer's starts are spread over a few frames."""
        starts = self.starts | {record.name: (record, then, box) for record, box in places.items()}
        urgent = sorted(starts, key=lambda name: (not starts[name][0].is_chosen, name not in self._targets))
        self.starts = {name: starts[name] for name in urgent}
        self._starts_a_frame = math.ceil(len(starts) / max(round(_STARTING / self._targets.clock.period), 1))

    def start_some(self) -> list[TrackRecord]:
        due, entries = [*map(self.starts.pop, [*self.starts][: self._starts_a_frame])], self._buffer.entries
        for then, starts in itertools.groupby(due, lambda start: start[1]):
            if then in entries:
                self._replay({record: box for record, _, box in starts}, [*entries][entries.index(then) :])
        return [record for record, _, _ in due]

    def _replay(self, places: Mapping[TrackRecord, Box], since: Sequence[BufferedFrame]) -> None:
        """Start each target on its box, or start it again there, and track a few of the frames since."""
        period = self._targets.clock.period
        stride = max(round(_REPLAY_STEP / period), math.ceil((len(since) - 1) / _MOST_REPLAYED), 1)
        targets = []
        for record in places:
            self._updates.pop(record.name, None)
            if record.target is None:
                record.target = self._targets.make(record.name)
                record.target.owner = Owner.DETECTOR
            targets.append(record.target)
        frames = [since[0], *since[:0:-stride][::-1]]
        steps = [min(max(round((new.time - old.time) / period), 1), 5) for old, new in itertools.pairwise(frames)]
        self._targets.replay(dict(zip(targets, places.values())), [each.record for each in frames], steps)
        for (record, box), target in zip(places.items(), targets):
            record.track, record.unseen_when_detected = target.track(), record.unseen
            for index, entry in enumerate(since):
                share = index / max(len(since) - 1, 1)
                x, y, w, h = (old + share * (new - old) for old, new in zip(box, record.track.box))
                entry.steps[record] = Step((x, y, w, h), record.track.status == Status.TRACKING, record.unseen)


def _as_usual(record: TrackRecord, box: Box, seconds: float) -> Box:
    """A box so long after its detection, drawn towards the growth and the shape that the track's detections have had.

    A filter's box lags behind someone who comes nearer, and one detection's width depends on their stride.
    """
    grown = math.exp(_GROWTH * record.growth * min(seconds, 1.0))
    _, _, w, h = box = boxes.grown(box, grown, grown)
    if not record.tallness or any(record.last.cuts) or record.is_chosen:  # whose true width gives its distance
        return box
    return boxes.resized(box, w * (h / w / record.tallness) ** (_SHAPE * min(seconds / FRESH, 1.0)), h)
