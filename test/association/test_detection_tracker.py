"""Two dolls walk about, and a detector sees them every tenth frame and answers ten frames later."""

import math

import numpy as np
import pytest
from drawn import backdrop, doll, paste, stripes

from colorpf_ros import Tracker
from colorpf_ros.association.detections import DetectorSettings
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base.boxes import overlap

pytest.importorskip("scipy.optimize", reason="the detector extra is not installed")
SPRITES = {"doll": doll(), "stripes": stripes(32, 60, True)}


def scene(index, absent=()):
    frame = backdrop()
    places = {"doll": (30 + index, 40), "stripes": (250 - index, 150)}
    return frame, {name: paste(frame, SPRITES[name], *place) for name, place in places.items() if name not in absent}


def run(tracker, frames, absent=lambda index: (), extra=lambda index: [], score=0.95):
    """For each frame, the names of the tracks that are claimed, by what each is on."""
    claims = []
    for index in frames:
        frame, truth = scene(index, absent(index))
        tracks = tracker.update(frame, index / 30)
        if index % 10 == 0 and index - 10 in frames:
            found = [(box, score, "person") for box in scene(index - 10, absent(index - 10))[1].values()]
            tracks = tracker.observe(found + extra(index), (index - 10) / 30)
        claimed = [track for track in tracks if track.status != "lost"]
        on = [next((name for name, box in truth.items() if overlap(each.box, box) > 0.5), None) for each in claimed]
        claims.append(sorted(zip(map(str, on), (each.name for each in claimed))))
    return claims


BOTH = [("doll", "person_1"), ("stripes", "person_2")]


def test_late_boxes_start_tracks_that_are_right_in_every_frame_after():
    tracker = DetectionTracker()
    assert run(tracker, range(80)) == [[]] * 10 + [BOTH] * 70
    assert tracker.label("person_1") == "person"


@pytest.mark.parametrize(("remember", "name"), [(4.0, "person_1"), (0.5, "person_3")])
def test_a_track_gets_its_name_back_only_while_it_is_remembered(remember, name):
    tracker = DetectionTracker(detector=DetectorSettings(remember=remember))
    claims = run(tracker, range(130), lambda index: ["doll"] * (40 <= index < 90))
    assert claims[45:90] == [BOTH[1:]] * 45 and claims[-1] == [("doll", name), BOTH[1]]


def test_a_track_that_is_gone_stops_costing_and_is_ended():
    tracker = DetectionTracker(detector=DetectorSettings(remember=2))
    run(tracker, range(60), lambda index: ["doll"] * (index >= 30))
    assert tracker.names == ("person_2",) and len(tracker.tracks) == 2
    run(tracker, range(60, 110), lambda index: ["doll"])
    assert [track.name for track in tracker.tracks] == ["person_2"]


def test_a_doubtful_box_is_claimed_only_once_it_has_come_again():
    assert run(DetectionTracker(), range(30), score=0.76)[10::10] == [[], BOTH]
    assert not any(run(DetectionTracker(), range(30), score=0.6))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"classes": ("car",)}, []), ({"start_tracks": False}, []), ({"max_tracks": 1}, BOTH[:1])],
)
def test_the_settings_limit_what_is_started(settings, expected):
    assert run(DetectionTracker(detector=DetectorSettings(**settings)), range(40))[10:] == [expected] * 30


def test_the_users_target_keeps_its_name_is_corrected_and_gets_no_double():
    tracker, (frame, truth) = DetectionTracker(), scene(0)
    x, y, w, h = truth["doll"]
    tracker.add(frame, (x + 5, y + 8, w, h), "mine")
    assert run(tracker, range(60))[-1] == [("doll", "mine"), ("stripes", "person_1")]
    assert overlap(tracker.tracks[0].box, scene(59)[1]["doll"]) > 0.8 and tracker.label("mine") == "person"
    run(tracker, range(60, 220), lambda index: ["doll"])
    assert (tracker.tracks[0].name, tracker.tracks[0].status) == ("mine", "lost")


def test_one_false_box_beside_the_users_target_does_not_move_it():
    tracker, (frame, truth) = DetectionTracker(detector=DetectorSettings(start_tracks=False)), scene(0)
    tracker.add(frame, truth["doll"], "mine")
    for _ in range(5):
        tracker.update(frame)
    x, y, w, h = truth["doll"]
    assert overlap(tracker.observe([((x + 16, y, w, h), 0.99, "person")])[0].box, truth["doll"]) > 0.8


def test_choosing_where_a_track_is_takes_over_from_it():
    tracker = DetectionTracker()
    run(tracker, range(21))
    tracker.add(scene(20)[0], scene(20)[1]["doll"], "mine")
    assert run(tracker, range(21, 60))[-1] == [("doll", "mine"), BOTH[1]]


def test_malformed_detections_get_one_warning_of_each_kind_and_harm_no_track(caplog):
    bad = [((math.nan, 0, 9, 9), 0.9), ((0, 0, 0, 0), 0.9), ((999, 0, 9, 9), 0.9), ((0, 0, 9, 9), math.nan), (), None]
    faint = [((x, 225, 6, 6), 0.55, "person") for x in np.linspace(0, 300, 3000)]
    tracker = DetectionTracker()
    assert run(tracker, range(40), extra=lambda index: bad + faint)[10:] == [BOTH] * 30
    for stamp in 99.0, -99.0, math.nan:
        assert [track.status for track in tracker.observe([((9, 9, 30, 30), 0.99)], stamp)] == ["tracking"] * 2
    assert [line.partition(":")[0] for line in caplog.messages] == [
        "ignoring a detection", "too many detections", "ignoring detections",
    ]  # fmt: skip


def test_with_no_detections_it_tracks_as_a_plain_tracker_does():
    trackers, boxes = (Tracker(), DetectionTracker()), []
    for tracker in trackers:
        tracker.add(scene(0)[0], scene(0)[1]["doll"])
        boxes.append([tracker.update(scene(index)[0])[0].box for index in range(20)])
    assert boxes[0] == boxes[1]
