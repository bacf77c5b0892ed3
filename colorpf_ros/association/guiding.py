"""A tracker whose targets can be started and corrected from a detection in an earlier frame."""

import itertools
import math
from collections.abc import Mapping, Sequence

from colorpf_ros.appearance.picture import Picture
from colorpf_ros.association.descriptors import descriptors_of
from colorpf_ros.association.detections import Detection
from colorpf_ros.association.frame_buffer import FrameBuffer, FrameRecord, Step
from colorpf_ros.association.track_record import Observation, TrackRecord
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status
from colorpf_ros.tracker import Image, Tracker
from colorpf_ros.tracking.target import Target

_GAIN = 0.6  # share of a detection's difference from the target's own box that is taken
_TRAIN_EVERY = 0.13  # seconds
_TARGETS_AN_UPDATE = 4  # a frame's model updates cost about a third of its tracking
_STARTING = 0.17  # seconds within which all of an answer's tracks are started
_REPLAY_STEP, _MOST_REPLAYED = 0.1, 20  # seconds, and frames


class GuidedTracker(Tracker):
    def __init__(self, settings: Settings | None = None) -> None:
        self._buffer, self._earlier = FrameBuffer(), Picture()
        self._updates: dict[str, tuple[FrameRecord, Box]] = {}
        self._starts: dict[str, tuple[TrackRecord, FrameRecord, Box]] = {}
        self._starts_a_frame = 1
        super().__init__(settings)

    def _keep(self, frame: Image, stamp: float | None, was_measured: bool) -> FrameRecord:
        now = self._buffer.keep(frame, stamp, self._clock.period)
        if was_measured:
            (x, y), (across, down) = now.pan, self._scene.shift.whole
            now.gains, now.pan = self._scene.picture.gains, (x + across, y + down)
        return now

    def _observations(self, found: Sequence[Detection], entry: FrameRecord) -> list[Observation]:
        descriptors = descriptors_of(self._picture_of(entry), [each.box for each in found])
        back = -entry.pan[0], -entry.pan[1]
        self._earlier.let_go()
        return [
            Observation(each, boxes.moved(each.box, back), entry.time, descriptor.copy())
            for each, descriptor in zip(found, descriptors)
        ]

    def _picture_of(self, entry: FrameRecord) -> Picture:
        """Let go of it after use."""
        self._earlier.show(entry.frame)
        self._earlier.gains = entry.gains
        return self._earlier

    def _carry_forward(self, record: TrackRecord, box: Box, since: Sequence[FrameRecord], may_train: bool) -> None:
        """Correct a target that is near the box. It has moved rightly since, so no frame needs to be tracked again."""
        then, target = since[0], self._targets[record.name]
        self._starts.pop(record.name, None)
        own, _, record.unseen_when_detected = then.steps[record]
        (x, y), (own_x, own_y) = boxes.centre(box), boxes.centre(own)
        across, down = _GAIN * (x - own_x) / own[2], _GAIN * (y - own_y) / own[3]
        wider, taller = (box[2] / own[2]) ** _GAIN, (box[3] / own[3]) ** _GAIN
        left, top = across + (1 - wider) / 2, down + (1 - taller) / 2
        for entry in since:
            if step := entry.steps.get(record):
                x, y, w, h = step.box
                entry.steps[record] = step._replace(box=(x + left * w, y + top * h, w * wider, h * taller))
        if may_train and then.time - record.trained_at >= _TRAIN_EVERY:
            self._updates[record.name], record.trained_at = (then, then.steps[record].box), then.time
        target.filter.range_estimator.note_box(box, then.frame.height)
        target.shift(self._scene, since[-1].steps[record].box)
        record.track = target.track()

    def _update_models(self) -> None:
        """A few in each frame, as all of an answer's at once would hold that frame up."""
        for name in [*self._updates][: math.ceil(len(self._targets) / _TARGETS_AN_UPDATE)]:
            entry, box = self._updates.pop(name)
            self._targets[name].train(self._picture_of(entry), entry.frame, box)
            self._earlier.let_go()

    def _start_soon(self, places: Mapping[TrackRecord, Box], then: FrameRecord) -> None:
        """A start costs as much as tracking a dozen targets, so an answer's starts are spread over a few frames."""
        starts = self._starts | {record.name: (record, then, box) for record, box in places.items()}
        urgent = sorted(starts, key=lambda name: (not starts[name][0].is_chosen, name not in self._targets))
        self._starts = {name: starts[name] for name in urgent}
        self._starts_a_frame = math.ceil(len(starts) / max(round(_STARTING / self._clock.period), 1))

    def _start_some(self) -> list[TrackRecord]:
        batch, entries = [*map(self._starts.pop, [*self._starts][: self._starts_a_frame])], self._buffer.entries
        for then, starts in itertools.groupby(batch, lambda start: start[1]):
            if then in entries:
                self._replay({record: box for record, _, box in starts}, [*entries][entries.index(then) :])
        return [record for record, _, _ in batch]

    def _replay(self, places: Mapping[TrackRecord, Box], since: Sequence[FrameRecord]) -> None:
        """Start each target on its box, or start it again there, and track a few of the frames since."""
        then, period = since[0], self._clock.period
        stride = max(round(_REPLAY_STEP / period), math.ceil((len(since) - 1) / _MOST_REPLAYED), 1)
        targets = [
            self._targets.get(each.name) or Target(each.name, self._settings, self._params, ()) for each in places
        ]
        for record, target in zip(places, targets):
            self._updates.pop(record.name, None)
            target.filter.is_guided = not record.is_chosen
        gaps = itertools.pairwise([then, *since[:0:-stride][::-1]])
        later = [(new.frame, min(max(round((new.time - old.time) / period), 1), 5)) for old, new in gaps]
        scene = self._catch_up(dict(zip(targets, places.values())), then.frame, later, period)
        if not self._targets:
            self._scene, self._background = self._new_scene(scene.light), None
        for (record, box), target in zip(places.items(), targets):
            self._targets[record.name], record.track, self._batch = target, target.track(), None
            record.unseen_when_detected = record.unseen
            for index, entry in enumerate(since):
                share = index / max(len(since) - 1, 1)
                x, y, w, h = (old + share * (new - old) for old, new in zip(box, record.track.box))
                entry.steps[record] = Step((x, y, w, h), record.track.status == Status.TRACKING, record.unseen)

    def _cancel(self, name: str) -> None:
        self._updates.pop(name, None)
        self._starts.pop(name, None)

    def _drop(self, name: str) -> None:
        """Not by Tracker's `remove`, which would wait on another thread for the lock that is held here."""
        self._cancel(name)
        if name in self._targets:
            self._batch = None
            del self._targets[name]
