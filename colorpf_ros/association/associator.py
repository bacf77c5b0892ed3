"""Matches a detector's answers to the tracks, corrects those, and starts and ends others. It takes no lock."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from colorpf_ros.association import matching, returns
from colorpf_ros.association.corrector import Corrector
from colorpf_ros.association.descriptors import COLOURS, EMBEDDING, Descriptor, Embedded, Gallery, box_key
from colorpf_ros.association.detections import Detection, DetectorSettings
from colorpf_ros.association.frame_buffer import BufferedFrame, FrameBuffer, Step
from colorpf_ros.association.misses import Misses
from colorpf_ros.association.pairing import Match, paired
from colorpf_ros.association.screening import Screening, Warn
from colorpf_ros.association.status import reported
from colorpf_ros.association.track_record import Observation, TrackRecord, is_near
from colorpf_ros.association.track_table import FOLLOWED, SAME_PLACE, TrackTable
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.base.uninterrupted import uninterrupted
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.keyframes import Keyframe
from colorpf_ros.tracking.report import changed
from colorpf_ros.tracking.target import Owner
from colorpf_ros.tracking.target_set import TargetSet

_NEAR = 0.3  # the least overlap with a detection at which a target is nudged, and not started again
_SAME_THING = 0.8  # the overlap at which boxes of two classes are of one thing
_CLEAR = 0.25  # the most overlap with someone in front
_EDGE = 0.03  # of the picture's height, within which a box is taken to be cut
_SURE = 2.0  # in log odds
Places = dict[TrackRecord, Box]  # where targets are to start, in an answer's frame


class Associator:
    """`log_odds` scores each pair of a track and a detection.

    If there is a network for embeddings, `embed_later` says whether it will give an answer again with those.
    """

    def __init__(self, targets: TargetSet, buffer: FrameBuffer, warn: Warn) -> None:
        self.table, self.corrector = TrackTable(DetectorSettings()), Corrector(targets, buffer)
        self.log_odds = matching.log_odds
        self.embed_later: Callable[[Sequence[Detection], BufferedFrame], bool] | None = None
        self._targets, self._buffer, self._warn = targets, buffer, warn
        self._screening, self._misses = Screening(warn), Misses()
        self.saved: dict[str, dict[Descriptor, Gallery]] = {}  # of targets that have yet to be seen

    def tracks(self) -> list[Track]:
        """As they are reported, with the chosen ones first."""
        table, entries = self.table, self._buffer.entries
        if not entries or not (table.records or entries[-1].record.is_frozen):  # nothing can give cause for doubt
            return self._targets.tracks()
        now, tracks = entries[-1], []
        for name in dict.fromkeys([*self._targets.chosen, *table.records]):
            record = table.records.get(name)
            track = record.track if record else self._targets[name].track()
            tracks.append(reported(track, record, now, table.answered_at))
        return tracks

    def configure(self, settings: DetectorSettings) -> None:
        self.table.settings = settings
        while len(self.table.started) > settings.max_tracks and (weakest := self.table.weakest()):
            self.end(weakest.name)

    def step(self, now: BufferedFrame) -> list[Track]:
        """Note where the targets are in a new frame, and give all the tracks that are left."""
        if self._targets:
            scene = self._targets.scene
            (x, y), (across, down) = now.pan, scene.shift.whole
            now.gains, now.is_grey, now.pan = scene.picture.gains, scene.is_grey, (x + across, y + down)
        for track in self._targets.tracks():
            self.note(track, now)
        if self.corrector.starts:
            self._start_due()
        tracks, known = self.tracks(), self.table.records
        for track, record in [(track, known[track.name]) for track in tracks if track.name in known]:
            if track.status == Status.TRACKING:
                record.claimed_at = now.time
            elif self.table.is_forgotten(record, now) and track.name not in self.corrector.starts:
                self.end(track.name)
                tracks.remove(track)
        return tracks

    def note(self, track: Track, now: BufferedFrame, label: str = "") -> None:
        """Record where a target is. One with no record is the user's, and gets one once it is seen."""
        known, is_seen = self.table.records, track.status == Status.TRACKING
        if track.name not in known and is_seen:
            (first,) = self._observations([Detection(track.box, 1.0, label)], now)
            others, saved = self.table.started, self.saved.pop(track.name, None)
            record = TrackRecord.of_saved(track, first, saved) if saved else TrackRecord.of(track, first, bool(label))
            known[track.name], record.target = record, self._targets[track.name]
            record.target.note_answer(is_missed=saved is not None)
            self._end_doubles(record, [] if saved else others)
        if track.name in known:
            record = known[track.name]
            record.unseen += self._targets.clock.period * (not is_seen)
            record.track, now.steps[record] = track, Step(track.box, is_seen, record.unseen)
            if track.status == Status.LOST and not record.is_chosen and track.name not in self.corrector.starts:
                self._drop(record)  # it then costs nothing, and the detector will find it if it comes back

    def take_detections(
        self, given: Iterable[Any], rotate: int | None, since: Sequence[BufferedFrame], embeddings: Embedded
    ) -> None:
        """Match, correct, miss and start tracks, by the detections in the first of these frames."""
        then, table, places = since[0], self.table, Places()
        detections = self._screening.usable(given, then, rotate, table.settings)
        if detections is None:
            self._end_those_born_since(self._screening.fit.doubted_since)
            return
        if rotate is not None and self.embed_later and self.embed_later(detections, then):
            return
        table.answered_at = since[-1].time
        if detections:
            table.note_best_score(detections[0].score)
        self._misses.note(self._screening.labels, then.time, since[-1].time)
        found = self._observations(detections, then, embeddings)
        known = [each for each in table.records.values() if not self._is_away(each)]
        matches = self._matched(known, found, then)
        for index, match in matches.items():
            if match.record.last.time > then.time:  # the answer is out of order, and a newer one has corrected it
                match.record.vote(found[index])
                continue
            if match.double:
                self.end(match.double.name)
            self._correct(match, found[index], _overlap_in_front(found[index], found) < _CLEAR, since, places)
        for match in matches.values():
            if match.record.is_chosen and match.is_certain and match.record.last.time == then.time:
                returns.note_strangers(match.record, matches, then.time)
        expected = [each for each in known if each.last.time <= then.time]
        self._miss(expected, {match.record for match in matches.values()}, then)
        _disown_those_on_others(expected, found, then)
        if table.settings.start_tracks:
            self._start_tracks(found, matches, then, places)
        self.corrector.start_soon({each: box for each, box in places.items() if each.name in table.records}, then)
        self._start_due()
        self.tell_rivals()

    def assign(self, name: str, owner: Owner) -> None:
        """Hand a target that is in view to the user, or back to the detector."""
        self._targets[name].owner = owner
        if owner is Owner.DETECTOR:
            self._targets.set_companions(name, set())
        elif name in self.table.records:
            self.tell_rivals()

    def expect_return(self, name: str, keyframes: Sequence[Keyframe], embeddings: np.ndarray | None) -> None:
        """A target that is known only by its keyframes must be confirmed like any other that has been away."""
        self.forget(name)
        self.saved[name] = {COLOURS: Gallery.of_keyframes(keyframes)}
        if embeddings is not None:
            self.saved[name][EMBEDDING] = Gallery.of_embeddings(embeddings)
        self.tell_rivals()

    def tell_rivals(self) -> None:
        """A chosen target keeps off the tracks that were detected beside it. A younger one may be itself."""
        known, chosen = self.table.records, self._targets.chosen
        for name in chosen if known else ():
            last = known[name].last.time if name in known else -1.0
            younger = {each.name for each in self.table.started if each.born > last}
            self._targets.set_companions(name, self._targets[name].companions.intersection(chosen) | younger)

    def end(self, name: str) -> None:
        self.forget(name)
        self._targets.discard(name)

    def forget(self, name: str) -> None:
        """Its record, but not its target."""
        self.corrector.cancel(name)
        self.saved.pop(name, None)
        if record := self.table.records.pop(name, None):
            record.target = None  # which is large, and the buffer still holds the record

    def clear(self) -> None:
        for name in [*self.table.records, *self.saved]:
            self.forget(name)

    def _drop(self, record: TrackRecord) -> None:
        """Its target, but not its record."""
        self.corrector.cancel(record.name)
        self._targets.discard(record.name)
        record.target = None

    def _end_those_born_since(self, time: float | None) -> None:
        """What was started by boxes that do not fit the images is on nothing."""
        for record in [*self.table.records.values()]:
            if time is not None and record.born >= time and record.owner in (Owner.DETECTOR, Owner.FOLLOW):
                self.end(record.name)

    def _observations(
        self, found: Sequence[Detection], entry: BufferedFrame, embeddings: Embedded | None = None
    ) -> list[Observation]:
        with self._buffer.picture_of(entry) as picture:
            vectors = COLOURS.describe(picture, [each.box for each in found])
        back, height = (-entry.pan[0], -entry.pan[1]), entry.frame.height
        described: list[dict[Descriptor, np.ndarray]] = [{COLOURS: row.copy()} for row in vectors]
        for each, own in zip(found, described):
            if embeddings and box_key(each.box) in embeddings:
                own[EMBEDDING] = embeddings[box_key(each.box)]
        return [
            Observation(each, boxes.moved(each.box, back), entry.time, own, _cuts(each.box, height))
            for each, own in zip(found, described)
        ]

    def _is_away(self, record: TrackRecord) -> bool:
        """Whether the camera's poses put a chosen target out of view, so that no detection can be of it."""
        return record.target is not None and record.is_chosen and record.target.is_away

    def _matched(
        self, known: Sequence[TrackRecord], found: Sequence[Observation], then: BufferedFrame
    ) -> dict[int, Match]:
        """An absent target competes for no detection. Whoever may be it has another track until that is confirmed."""
        odds = self.log_odds(known, found, then) if known and found else np.empty((len(known), len(found)))
        is_absent = np.array([each.is_absent(then.time) for each in known], bool)
        present = [*itertools.compress(known, ~is_absent)]
        matches = paired(present, odds[~is_absent], then.time) if present and found else {}
        taken = {match.record for match in matches.values()}
        for record, row in zip(known, odds):
            if record in taken or not (record.is_chosen and record.is_broken) or record.last.time > then.time:
                continue
            index = returns.returned(record, found, row, matches, then, self._warn, self.embed_later is not None)
            if index is not None:
                record.disputed = found[index].detection.box  # so that it is believed at once
                matches[index] = Match(record, row[index], False, matches[index].record if index in matches else None)
        return matches

    def _correct(
        self, match: Match, found: Observation, is_clear: bool, since: Sequence[BufferedFrame], places: Places
    ) -> None:
        record, box = match.record, found.detection.box
        step, is_followed = since[0].steps.get(record), record.target is not None
        is_seen = is_followed and record.track.status == Status.TRACKING and record in since[-1].steps
        overlap = boxes.overlap(step.box, box) if step else 0.0
        is_repeated = record.disputed is not None and is_near(record.disputed, box)
        is_doubtful = record.is_chosen and match.odds < _SURE and not (is_seen and overlap > _NEAR)
        if step and step.is_seen and overlap <= SAME_PLACE:  # they disagree, so which box looks more like it?
            (own,) = self._observations([Detection(step.box)], since[0])
            gallery = record.galleries[COLOURS]
            is_doubtful |= gallery.distance(own.vectors[COLOURS]) < gallery.distance(found.vectors[COLOURS])
        if is_doubtful and not is_repeated:
            record.disputed = box  # one such box is not enough to move it
            return
        record.hit(found, self.table.strength(found), is_clear and match.is_certain)
        if step and is_seen and overlap > _NEAR:
            self.corrector.carry_forward(record, box, since, match.is_certain)
        elif is_followed or self._has_room(places):
            places[record] = box

    def _miss(self, known: Sequence[TrackRecord], matched: set[TrackRecord], then: BufferedFrame) -> None:
        for record in [each for each in known if each not in matched and each.name in self.table.records]:
            if not self._misses.counts(record.label):
                continue
            record.miss(then.time)
            if not record.is_chosen and self.table.is_spent(record, matched):
                self.end(record.name)
            elif not record.is_chosen and record.missed_for > FOLLOWED:
                self._drop(record)
                record.track = changed(record.track, probability=0.0)
        for record in known:
            if record.was_confirmed and record.target:
                record.target.note_answer(is_missed=record.missed_for > 0)

    def _start_tracks(
        self, found: Sequence[Observation], matches: dict[int, Match], then: BufferedFrame, places: Places
    ) -> None:
        table, settings = self.table, self.table.settings
        taken = [(found[index].detection.box, found[index].detection.label) for index in matches]
        for record in table.records.values():
            if record.is_chosen and not record.is_broken and (step := then.steps.get(record)) and step.is_seen:
                taken.append((step.box, record.label))
        for each in found:
            box, score, label = each.detection
            if score < table.min_score or any(_is_same_thing(box, label, *other) for other in taken):
                continue
            if len(table.started) >= settings.max_tracks and (weakest := table.weakest(each)):
                self.end(weakest.name)
            if len(table.started) >= settings.max_tracks:
                self._warn("some things have no track", "raise detector.max_tracks, or set detector.classes")
            elif self._has_room(places):
                places[table.start(each, self._targets)] = box
                taken.append((box, label))

    @uninterrupted
    def _start_due(self) -> None:
        """A detection from before the user's choice may turn out to be of what they chose."""
        for started in [each for each in self.corrector.start_some() if not each.is_chosen]:
            for chosen in [each for each in self.table.records.values() if each.is_chosen]:
                if chosen.born > started.last.time:
                    self._end_doubles(chosen, [started])

    def _has_room(self, places: Places) -> bool:
        return len(self._targets) + len(self.corrector.starts) + len(places) < MAX_TARGETS

    def _end_doubles(self, chosen: TrackRecord, others: Iterable[TrackRecord]) -> None:
        for other in others:
            if other.target and boxes.overlap(other.track.box, chosen.track.box) > SAME_PLACE:
                self.end(other.name)


def _disown_those_on_others(known: Sequence[TrackRecord], found: Sequence[Observation], then: BufferedFrame) -> None:
    """A chosen target that an answer has missed may have slid onto someone who looks alike only in colour."""
    for record in known:
        if record.is_chosen and record.last.time < then.time and (step := then.steps.get(record)):
            under = [each for each in found if boxes.overlap(each.detection.box, step.box) > SAME_PLACE]
            if under and matching.embedding_odds(record, under).max() < -_SURE:
                record.disown()


def _cuts(box: Box, height: int) -> tuple[bool, bool]:
    return box[1] < _EDGE * height, box[1] + box[3] > (1 - _EDGE) * height


def _overlap_in_front(one: Observation, found: Sequence[Observation]) -> float:
    """Whoever's feet are lower in the picture is nearer."""
    nearer = [each.place for each in found if each.place[1] + each.place[3] > one.place[1] + one.place[3]]
    return max((boxes.overlap(one.place, other) for other in nearer), default=0.0)


def _is_same_thing(box: Box, label: str, other: Box, other_label: str) -> bool:
    """Things of two classes may overlap a good deal, as a rider and a bicycle do."""
    return boxes.overlap(box, other) > (SAME_PLACE if other_label in (label, "") else _SAME_THING)
