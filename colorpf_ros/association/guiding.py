"""A tracker whose targets can be started and corrected from a detection in an earlier frame."""

import itertools
import math
from collections.abc import Mapping, Sequence

from colorpf_ros.association.detections import Detection
from colorpf_ros.association.identity import Identity, Sighting
from colorpf_ros.association.looks import looks_of
from colorpf_ros.association.past import Moment, Past, Step
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.features.picture import Picture
from colorpf_ros.settings import Settings
from colorpf_ros.track import Status
from colorpf_ros.tracker import Image, Tracker
from colorpf_ros.tracking.target import Target

_GAIN = 0.6  # share of a detection's difference from the target's own box that is taken
_TEACH_EVERY = 0.13  # seconds
_TARGETS_A_LESSON = 4  # a frame's lessons cost about a third of its tracking
_STARTING = 0.17  # seconds within which all of an answer's tracks are started
_REPLAY_STEP, _MOST_REPLAYED = 0.1, 20  # seconds, and frames


class GuidedTracker(Tracker):
    def __init__(self, settings: Settings | None = None) -> None:
        self._past, self._earlier = Past(), Picture()
        self._lessons: dict[str, tuple[Moment, Box]] = {}
        self._starts: dict[str, tuple[Identity, Moment, Box]] = {}
        self._starts_a_frame = 1
        super().__init__(settings)

    def _keep(self, frame: Image, stamp: float | None, was_measured: bool) -> Moment:
        now = self._past.keep(frame, stamp, self._clock.period)
        if was_measured:
            (x, y), (across, down) = now.pan, self._scene.shift.whole
            now.gains, now.pan = self._scene.picture.gains, (x + across, y + down)
        return now

    def _sightings(self, found: Sequence[Detection], moment: Moment) -> list[Sighting]:
        looks, back = looks_of(self._picture_of(moment), [each.box for each in found]), (-moment.pan[0], -moment.pan[1])
        self._earlier.let_go()
        return [Sighting(each, boxes.moved(each.box, back), moment.time, row.copy()) for each, row in zip(found, looks)]

    def _picture_of(self, moment: Moment) -> Picture:
        """Let go of it after use."""
        self._earlier.show(moment.frame)
        self._earlier.gains = moment.gains
        return self._earlier

    def _carry_forward(self, identity: Identity, box: Box, since: Sequence[Moment], may_teach: bool) -> None:
        """Correct a target that is near the box. It has moved rightly since, so no frame needs to be tracked again."""
        then, target = since[0], self._targets[identity.name]
        self._starts.pop(identity.name, None)
        own, _, identity.unseen_when_detected = then.steps[identity]
        (x, y), (own_x, own_y) = boxes.centre(box), boxes.centre(own)
        across, down = _GAIN * (x - own_x) / own[2], _GAIN * (y - own_y) / own[3]
        wider, taller = (box[2] / own[2]) ** _GAIN, (box[3] / own[3]) ** _GAIN
        left, top = across + (1 - wider) / 2, down + (1 - taller) / 2
        for moment in since:
            if step := moment.steps.get(identity):
                x, y, w, h = step.box
                moment.steps[identity] = step._replace(box=(x + left * w, y + top * h, w * wider, h * taller))
        if may_teach and then.time - identity.taught_at >= _TEACH_EVERY:
            self._lessons[identity.name], identity.taught_at = (then, then.steps[identity].box), then.time
        target.pursuit.size_ranging.note_box(box, then.frame.height)
        target.shift(self._scene, since[-1].steps[identity].box)
        identity.track = target.track()

    def _give_lessons(self) -> None:
        """A few in each frame, as all of an answer's at once would hold that frame up."""
        for name in [*self._lessons][: math.ceil(len(self._targets) / _TARGETS_A_LESSON)]:
            moment, box = self._lessons.pop(name)
            self._targets[name].teach(self._picture_of(moment), moment.frame, box)
            self._earlier.let_go()

    def _start_soon(self, places: Mapping[Identity, Box], then: Moment) -> None:
        """A start costs as much as tracking a dozen targets, so an answer's starts are spread over a few frames."""
        starts = self._starts | {identity.name: (identity, then, box) for identity, box in places.items()}
        urgent = sorted(starts, key=lambda name: (not starts[name][0].is_chosen, name not in self._targets))
        self._starts = {name: starts[name] for name in urgent}
        self._starts_a_frame = math.ceil(len(starts) / max(round(_STARTING / self._clock.period), 1))

    def _start_some(self) -> list[Identity]:
        batch, moments = [*map(self._starts.pop, [*self._starts][: self._starts_a_frame])], self._past.moments
        for then, starts in itertools.groupby(batch, lambda start: start[1]):
            if then in moments:
                self._replay({identity: box for identity, _, box in starts}, [*moments][moments.index(then) :])
        return [identity for identity, _, _ in batch]

    def _replay(self, places: Mapping[Identity, Box], since: Sequence[Moment]) -> None:
        """Start each target on its box, or start it again there, and track a few of the frames since."""
        then, period = since[0], self._clock.period
        stride = max(round(_REPLAY_STEP / period), math.ceil((len(since) - 1) / _MOST_REPLAYED), 1)
        targets = [
            self._targets.get(each.name) or Target(each.name, self._settings, self._dials, ()) for each in places
        ]
        for identity, target in zip(places, targets):
            self._lessons.pop(identity.name, None)
            target.pursuit.is_guided = not identity.is_chosen
        gaps = itertools.pairwise([then, *since[:0:-stride][::-1]])
        later = [(new.frame, min(max(round((new.time - old.time) / period), 1), 5)) for old, new in gaps]
        scene = self._catch_up(dict(zip(targets, places.values())), then.frame, later, period)
        if not self._targets:
            self._scene, self._background = self._new_scene(scene.light), None
        for (identity, box), target in zip(places.items(), targets):
            self._targets[identity.name], identity.track, self._pursuits = target, target.track(), None
            identity.unseen_when_detected = identity.unseen
            for index, moment in enumerate(since):
                share = index / max(len(since) - 1, 1)
                x, y, w, h = (old + share * (new - old) for old, new in zip(box, identity.track.box))
                moment.steps[identity] = Step((x, y, w, h), identity.track.status == Status.TRACKING, identity.unseen)

    def _cancel(self, name: str) -> None:
        self._lessons.pop(name, None)
        self._starts.pop(name, None)

    def _drop(self, name: str) -> None:
        """Not by Tracker's `remove`, which would wait on another thread for the lock that is held here."""
        self._cancel(name)
        if name in self._targets:
            self._pursuits = None
            del self._targets[name]
