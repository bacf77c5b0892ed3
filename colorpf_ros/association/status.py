"""The one place that decides the status that is reported."""

from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.track_record import CONFIRMED, TrackRecord
from colorpf_ros.association.track_table import FOLLOWED
from colorpf_ros.base.boxes import share_in_picture
from colorpf_ros.track import Status, Track
from colorpf_ros.tracking.report import changed

_IN_PICTURE, _IN_PICTURE_IF_CHOSEN = 0.7, 0.5  # share of a box
_DEAD = 4.0  # seconds without an answer, after which a chosen target goes by its pixels alone


def reported(track: Track, record: TrackRecord | None, now: BufferedFrame, answered_at: float) -> Track:
    """What the target's filter believes, unless the detector or a frozen camera gives cause for doubt."""
    status, has_detector = track.status, now.time - answered_at < _DEAD
    if record and record.is_lost:
        status = Status.LOST
    elif record and not record.is_chosen:
        is_confirmed = record.support > CONFIRMED and _is_sound(record, now, _IN_PICTURE)
        status = Status.TRACKING if status == Status.TRACKING and is_confirmed else Status.LOST
    elif record and record.was_confirmed and has_detector and not _is_sound(record, now, _IN_PICTURE_IF_CHOSEN):
        status = Status.LOST if record.missed_for > FOLLOWED else Status.OCCLUDED
    if now.record.is_frozen and status == Status.TRACKING:
        return changed(track, status=Status.OCCLUDED, confidence=0.0, probability=0.0)
    return track if status == track.status else changed(track, status=status)


def _is_sound(record: TrackRecord, now: BufferedFrame, least_inside: float) -> bool:
    frame = now.record.frame
    return not record.is_broken and share_in_picture(record.track.box, frame.width, frame.height) > least_inside
