"""Confirms that a chosen target is back, by how a detection looks over several answers.

The best detection must be near the target's descriptor, and pass a ratio test against everyone else it could be.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from colorpf_ros.association.descriptors import COLOURS, EMBEDDING, FRESH, Descriptor
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.pairing import LEAST, Match
from colorpf_ros.association.screening import Warn
from colorpf_ros.association.track_record import AWAY, CONFIRMED, Candidate, Observation, Stranger, TrackRecord, is_near

RATIO = 0.8  # of the distance to anyone else
ANSWERS = 3  # that must agree
_COLOURS_SHARE = 0.2  # of a distance that is by embeddings, which make little of a change of colour
_MEMORY = 2.0  # seconds over which the answers are averaged
_MOST_STRANGERS = 64


def note_strangers(chosen: TrackRecord, matches: Mapping[int, Match], time: float) -> None:
    """Whoever is detected beside a target is someone else. The likest are remembered for good."""
    if not chosen.galleries.keys() <= chosen.last.vectors.keys():  # then its own box may be on the stranger
        return
    gallery, strangers = chosen.galleries[COLOURS], chosen.strangers
    for other in (each.record for each in matches.values() if each.record is not chosen):
        if other.label == chosen.label:
            strangers[other.name] = Stranger({kind: each.usual for kind, each in other.galleries.items()}, time)
    while len(strangers) > _MOST_STRANGERS:
        del strangers[max(strangers, key=lambda name: gallery.distance(strangers[name].vectors[COLOURS]))]


def returned(
    record: TrackRecord, found: Sequence[Observation], odds: np.ndarray, matches: Mapping[int, Match],
    then: BufferedFrame, warn: Warn, has_embedder: bool,
) -> int | None:
    """Take one answer, and give the index of the target's detection once that is confirmed.

    `odds` are the target's for each detection, and `matches` pair the detections with the other tracks.
    """
    if not (record.label or record.is_person):
        _weigh_whether_detectable(record, bool(np.isfinite(odds).any()), then)
    if not np.isfinite(odds).any():
        return None
    descriptor = EMBEDDING if has_embedder and EMBEDDING in record.galleries else COLOURS
    own, strangers = _distances(record, found, descriptor, then.is_grey)
    own = np.where(np.isfinite(odds), own, np.inf)
    for index, (other, *_) in matches.items():
        is_known = other.name in record.strangers and other.followed_since <= record.strangers[other.name].time
        if is_known and (other.name not in strangers or own[index] > RATIO * strangers[other.name][index]):
            strangers.pop(other.name, None)  # that stranger is nowhere else
            own[index] = np.inf
        elif other.is_chosen:
            own[index] = np.inf
    best = int(own.argmin())
    if math.isinf(own[best]):
        return None
    rival = min([*np.delete(own, best), *(row[best] for row in strangers.values())], default=math.inf)
    top, bottom = record.part_shown(found[best])
    limit = descriptor.limit * math.sqrt(bottom - top)
    if odds[best] > LEAST:  # it is where it might be, so the bar is low at first
        limit += descriptor.slack * AWAY / max(then.time - record.last.time, AWAY)
    candidate = record.candidate = _continued(record.candidate, found[best], min(limit, RATIO * rival) / own[best])
    if candidate.answers < ANSWERS or then.time - candidate.since < FRESH:
        return None
    if candidate.margin > 0:
        return best
    if own[best] < limit + descriptor.slack:
        cause = "someone else looks as much like it" if own[best] < limit else "the likest in view is not alike enough"
        judge = "colours" if descriptor is COLOURS else "reid.model"
        advice = f"{record.name!r} stays lost, as {cause}; choose it again"
        warn(f"{judge} cannot tell whether a target is back", advice)
    return None


def _distances(
    record: TrackRecord, found: Sequence[Observation], descriptor: Descriptor, is_grey: bool
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """To each detection, from the target and from each stranger. They are infinite where there is no vector."""
    known = {name: each.vectors for name, each in record.strangers.items() if descriptor in each.vectors}
    remembered = [{kind: each.usual for kind, each in record.galleries.items()}, *known.values()]
    table = record.distances(np.array([each[COLOURS] for each in remembered]), found)
    if descriptor is EMBEDDING:
        rows = np.array([each[EMBEDDING] for each in remembered])
        embedded = EMBEDDING.distance(rows, np.array([each.vectors.get(EMBEDDING, rows[0] * np.nan) for each in found]))
        embedded[0] = record.embedding_distances(found)
        table = embedded + _COLOURS_SHARE * (table - embedded)
    table = np.nan_to_num(table / (descriptor.in_grey if is_grey else 1.0), nan=np.inf).clip(descriptor.noise)
    return table[0], dict(zip(known, table[1:]))


def _continued(last: Candidate | None, found: Observation, ratio: float) -> Candidate:
    margin = math.log(min(ratio, 2.0))  # or one good answer could outweigh the rest
    if not (last and 0 <= found.time - last.time < _MEMORY + FRESH and is_near(last.place, found.place)):
        return Candidate(found.place, found.time, found.time, 1, margin)
    share = max(1 / (last.answers + 1), min((found.time - last.time) / _MEMORY, 0.5))
    margin = last.margin + share * (margin - last.margin)
    return Candidate(found.place, found.time, last.since, last.answers + 1, margin)


def _weigh_whether_detectable(record: TrackRecord, is_detected: bool, then: BufferedFrame) -> None:
    """A target with no class may be a thing that the detector does not know. It then goes by its pixels alone."""
    if (step := then.steps.get(record)) and step.is_seen:
        seconds = min(max(then.time - record.last.time - record.missed_for, 0.0), FRESH)
        record.detectable += seconds / _MEMORY * (is_detected - record.detectable)
        record.was_confirmed = record.detectable > CONFIRMED
