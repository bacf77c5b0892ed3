"""Two dolls walk about, and a detector sees them every tenth frame and answers ten frames later."""

import math
import tracemalloc

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, paste, stripes
from hypothesis import given, settings
from hypothesis import strategies as st

from colorpf_ros import DetectionTracker, DetectorSettings, Tracker
from colorpf_ros.base.boxes import moved, overlap, scaled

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
    assert run(tracker, range(80)) == [[]] * 10 + [BOTH[:1]] + [BOTH] * 69  # one start in each frame
    assert tracker.label("person_1") == "person"


@pytest.mark.parametrize(("remember", "name"), [(4.0, "person_1"), (0.5, "person_3")])
def test_a_track_gets_its_name_back_only_while_it_is_remembered(remember, name):
    tracker = DetectionTracker(detector=DetectorSettings(remember=remember))
    claims = run(tracker, range(130), lambda index: ["doll"] * (40 <= index < 90))
    assert claims[45:90] == [BOTH[1:]] * 45 and claims[-1] == [("doll", name), BOTH[1]]


def test_a_track_that_is_gone_stops_costing_and_is_ended():
    tracker = DetectionTracker(detector=DetectorSettings(remember=2))
    run(tracker, range(60), lambda index: ["doll"] * (index >= 30))
    assert [(track.name, track.status) for track in tracker.tracks] == [("person_1", "lost"), ("person_2", "tracking")]
    assert [*tracker.targets] == ["person_2"]
    run(tracker, range(60, 110), lambda index: ["doll"])
    assert [track.name for track in tracker.tracks] == ["person_2"]


def test_a_doubtful_box_is_claimed_only_once_it_has_come_again():
    assert run(DetectionTracker(), range(30), score=0.5)[15::10] == [[], BOTH]
    assert not any(run(DetectionTracker(), range(30), score=0.45))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({"classes": ("car",)}, []), ({"start_tracks": False}, []), ({"max_tracks": 1}, BOTH[:1])],
)
def test_the_settings_limit_what_is_started(changes, expected):
    assert run(DetectionTracker(detector=DetectorSettings(**changes)), range(40))[11:] == [expected] * 29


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
    faint = [((x, 225, 6, 6), 0.4, "person") for x in np.linspace(0, 300, 3000)]
    tracker = DetectionTracker()
    assert run(tracker, range(40), extra=lambda index: bad + faint)[11:] == [BOTH] * 29
    flood = [((x, 100, 30, 60), 0.99, "person") for x in np.linspace(0, 280, 3000)]
    for _ in range(5):
        assert [track.status for track in tracker.observe(flood) + tracker.observe(bad)] == ["tracking"] * 4
    for stamp in 99.0, -99.0, math.nan:
        assert [track.status for track in tracker.observe([((9, 9, 30, 30), 0.99)], stamp)] == ["tracking"] * 2
    assert [line.partition(":")[0] for line in caplog.messages] == [
        "ignoring a detection", "too many detections", "ignoring a box",
        "the detector's boxes do not fit the images", "ignoring detections",
    ]  # fmt: skip


def test_with_no_detections_it_tracks_as_a_plain_tracker_does():
    trackers, boxes = (Tracker(), DetectionTracker()), []
    for tracker in trackers:
        tracker.add(scene(0)[0], scene(0)[1]["doll"])
        boxes.append([tracker.update(scene(index)[0])[0].box for index in range(20)])
    assert boxes[0] == boxes[1]


@pytest.mark.parametrize(("zoom", "delay"), [(1, 60), (4.5, 60), (1, 120)])
def test_a_very_late_detector_works_on_large_frames_in_little_memory(zoom, delay):
    tracker, canvas = DetectionTracker(), np.empty((int(240 * zoom), int(320 * zoom), 3), np.uint8)
    tracemalloc.start()
    for index in range(2 * delay + 25):
        cv2.resize(scene(index // 2)[0], canvas.shape[1::-1], canvas)  # one buffer, as from a camera
        tracks = tracker.update(canvas, index / 30)
        canvas[:] = 0
        if index % 20 == 0 and index >= delay:
            found = [(scaled(box, zoom, zoom), 0.95) for box in scene((index - delay) // 2)[1].values()]
            tracker.observe(found, (index - delay) / 30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [(track.name, track.status) for track in tracks] == [("object_1", "tracking"), ("object_2", "tracking")]
    assert all(overlap(a.box, scaled(b, zoom, zoom)) > 0.6 for a, b in zip(tracks, scene(index // 2)[1].values()))
    assert peak < 160e6


def test_an_answer_for_a_frame_from_before_the_start_is_no_fault(caplog):
    tracker = DetectionTracker()
    tracker.update(scene(0)[0], 50.0)
    assert tracker.observe([(scene(0)[1]["doll"], 0.95)], 49.5) == [] and not caplog.messages


def test_a_detection_from_before_the_choice_makes_no_double():
    tracker = DetectionTracker()
    for index in range(12):
        tracker.update(scene(index)[0], index / 30)
    tracker.add(scene(11)[0], scene(11)[1]["doll"], "mine", 11 / 30)
    assert [track.name for track in tracker.observe([(scene(2)[1]["doll"], 0.95, "person")], 2 / 30)] == ["mine"]


def test_a_target_from_a_picture_takes_over_from_the_track_that_is_on_it():
    tracker = DetectionTracker()
    run(tracker, range(25))
    tracker.add_picture(SPRITES["doll"], "mine")
    assert run(tracker, range(25, 90))[-1] == [("doll", "mine"), BOTH[1]]


def test_a_chosen_track_keeps_what_it_has_learnt_and_ends_only_once_it_is_released():
    tracker = DetectionTracker(detector=DetectorSettings(remember=0.5))
    run(tracker, range(25))
    tracker.choose("person_1")
    run(tracker, range(25, 100), lambda index: ["doll"])
    assert tracker.names == ("person_1",) and tracker.tracks[0].status == "lost" and tracker.views("person_1")
    assert run(tracker, range(100, 150))[-1] == BOTH
    tracker.release("person_1")
    run(tracker, range(150, 200), lambda index: ["doll"])
    assert [track.name for track in tracker.tracks] == ["person_2"]


def test_the_chosen_one_is_not_swapped_for_a_twin_that_was_seen_beside_it():
    tracker, claims = DetectionTracker(), []

    def twins(index):
        frame = backdrop()
        return frame, [paste(frame, SPRITES["doll"], x, 90) for x in (60, 160)[index >= 40 :]]

    tracker.add(twins(0)[0], twins(0)[1][0], "mine", 0.0)
    for index in range(1, 200):
        tracks = tracker.update(twins(index)[0], index / 30)
        if index % 10 == 0:
            tracks = tracker.observe([(box, 0.95, "person") for box in twins(index - 10)[1]], (index - 10) / 30)
        claims.append([track.status == "tracking" for track in tracks])
    assert claims[30] == [True, True] and claims[42:] == [[False, True]] * 157


def test_after_an_absence_the_users_target_waits_for_the_detector_unless_that_is_dead():
    tracker, (frame, truth) = DetectionTracker(), scene(0)
    tracker.add(frame, truth["doll"], "mine", 0.0)
    run(tracker, range(51), lambda index: ["doll"] * (index >= 30))
    seen = [tracker.update(scene(30)[0], index / 30)[0].status == "tracking" for index in range(51, 200)]
    assert seen == sorted(seen) and 115 <= seen.index(True) <= 125


def test_a_target_that_the_detector_does_not_know_is_left_alone():
    tracker, (frame, truth) = DetectionTracker(), scene(0)
    tracker.add(frame, truth["doll"], "mine", 0.0)
    for index in range(1, 90):
        frame, truth = scene(index)
        tracker.update(frame, index / 30)
        x, y, w, h = truth["doll"]
        mine, *_ = tracker.observe([((x - 25, y - 30, w + 50, h + 80), 0.95, "person")])  # who carries it
        assert mine.status == "tracking" and overlap(mine.box, truth["doll"]) > 0.7
    assert tracker.label("mine") == ""


def test_the_weakest_gives_way_when_the_most_tracks_is_reached_or_lowered():
    tracker = DetectionTracker(detector=DetectorSettings(max_tracks=1))
    assert run(tracker, range(70), lambda index: ["stripes" if index < 30 else "doll"])[-1] == [BOTH[1]]
    tracker = DetectionTracker()
    run(tracker, range(50), lambda index: ["doll"] * (index >= 25))
    tracker.detector = DetectorSettings(max_tracks=1)
    assert [track.name for track in tracker.tracks] == ["person_2"]


@pytest.mark.parametrize(
    ("changes", "zoom", "warning"),
    [
        ({}, 1, None),
        ({}, 1 / 320, "from 0 to 1, and must be in pixels"),
        ({}, 2, "many lie outside, and their picture should be 320x240"),
        ({}, 0.5, "as if from a smaller picture"),
        ({"classes": "0"}, 1, "the detector gives 'person'"),
        ({"classes": "Person"}, 1, None),
        ({"min_score": 0.99}, 1, "the best has 0.95"),
    ],
)
def test_a_detector_that_is_set_up_wrongly_is_told_of_once(caplog, changes, zoom, warning):
    tracker = DetectionTracker(detector=DetectorSettings(start_tracks=False, **changes))
    for index in range(40):
        tracker.update(scene(index)[0], index / 2)
        tracker.observe([(scaled(box, zoom, zoom), 0.95, "person") for box in scene(index)[1].values()])
    said = [line for line in caplog.messages if not line.startswith("ignoring a box")]
    assert [warning in line for line in said] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("changes", "scale", "shift"),
    [
        ({"width": 120, "resize": "crop"}, (0.5, 0.5), (-20, 0)),
        ({"height": 640, "resize": "pad"}, (2, 2), (0, 80)),
        ({"width": 640, "resize": "pad_bottom_right"}, (2, 2), (0, 0)),
        ({"width": 160, "height": 480}, (0.5, 2), (0, 0)),
        ({"width": 1}, (1 / 320, 1 / 240), (0, 0)),
    ],
)
def test_boxes_in_the_detectors_own_picture_are_put_in_the_image(caplog, changes, scale, shift):
    tracker, (frame, truth) = DetectionTracker(detector=DetectorSettings(**changes)), scene(20)
    tracker.update(frame)
    (track,) = tracker.observe([(moved(scaled(truth["doll"], *scale), shift), 0.95)])
    assert overlap(track.box, truth["doll"]) > 0.95 and not caplog.messages


@pytest.mark.parametrize(
    ("misfit", "cause", "last_claim"),
    [
        (lambda x, y, w, h: (x / 2, y / 2, w / 2, h / 2), "as if from a smaller picture", 55),
        (lambda x, y, w, h: (2 * x, 2 * y, 2 * w, 2 * h), "many lie outside", -1),
        (lambda x, y, w, h: (x, y, x + w, y + h), "look like two corners", -1),
    ],
)
def test_boxes_that_do_not_fit_leave_no_track(caplog, misfit, cause, last_claim):
    tracker, claims = DetectionTracker(), []
    for index in range(80):
        frame, truth = scene(index)
        tracker.update(frame, index / 30)
        if index % 5 == 0:
            tracker.observe([(misfit(*box), 0.95) for box in truth.values()])
        claims += [index] * len(tracker.tracks)
    assert max(claims, default=-1) <= last_claim and [cause in line for line in caplog.messages] == [True]


def test_boxes_that_may_be_of_a_padded_picture_draw_a_warning_unless_its_size_is_stated(caplog):
    for changes in {"width": 320, "height": 240}, {}:
        assert not caplog.messages
        tracker = DetectionTracker(detector=DetectorSettings(**changes))
        tracker.update(scene(0)[0])
        assert tracker.observe([((250, 195, 32, 60), 0.95)])
    assert "as if from a padded picture" in caplog.text


def test_a_thing_that_really_keeps_to_the_top_left_is_tracked_with_no_warning(caplog):
    tracker = DetectionTracker()
    assert run(tracker, range(100), lambda index: ["stripes"])[11:] == [BOTH[:1]] * 89 and not caplog.messages


@pytest.mark.parametrize(("delay", "quick_sees"), [(10, ["doll"]), (10, []), (0, ["doll"])])
def test_a_quick_detector_does_not_miss_the_classes_of_a_slow_one_on_its_topic(delay, quick_sees):
    tracker, claims = DetectionTracker(), []
    for index in range(150):
        frame, truth = scene(index)
        tracker.update(frame, index / 30)
        if index % 15 == 10:  # from frame 90 on, it no longer finds what is still there
            found = [(scene(index - delay)[1]["stripes"], 0.95, "person")] * (index < 90)
            tracker.observe(found, (index - delay) / 30)
        else:
            tracker.observe([(truth[name], 0.95, name) for name in quick_sees])
        claims.append([track.name[:-2] for track in tracker.tracks if track.status == "tracking"])
    assert claims[11:100] == [[*quick_sees, "person"]] * 89 and claims[120:] == [quick_sees] * 30


@pytest.mark.parametrize("given", ["person,0", "[person, 0]", "person;0", ["person", 0], ("person", "0")])
def test_classes_may_be_written_in_any_usual_way(given):
    assert DetectorSettings(classes=given).classes == ("person", "0")


_NUMBERS = st.one_of(st.floats(-50, 400), st.floats())
_STAMPS = st.sampled_from([None, 0.0, 0.1, 0.2, 9.0, math.nan])
_STEPS = st.one_of(
    st.tuples(st.just("update"), st.integers(0, 60), _STAMPS, st.booleans()),
    st.tuples(st.just("observe"), st.integers(0, 60), st.sampled_from([None, 0.0, 0.1]), st.tuples(*[_NUMBERS] * 4)),
    st.tuples(st.sampled_from(["choose", "release", "remove", "correct", "reset"]), st.integers(0, 2)),
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(_STEPS, min_size=8, max_size=25))
def test_any_order_of_calls_leaves_sound_tracks_with_names_of_their_own(steps):
    tracker = DetectionTracker(detector=DetectorSettings(max_tracks=2))
    run(tracker, range(11))
    for what, index, *rest in steps:
        frame, truth = scene(index)
        names = [track.name for track in tracker.tracks]
        if what == "update":
            tracker.update(frame[:200, :, 0] if rest[1] else frame, rest[0])
        elif what == "observe":
            tracker.observe([(box, 0.9, "person") for box in (*truth.values(), rest[1])], rest[0])
        elif what == "reset":
            tracker.reset()
        elif what == "correct":
            tracker.correct(frame, truth["doll"], [*names, "a", "b", "c"][index])
        elif names[index:]:
            try:
                getattr(tracker, what)(names[index])
            except ValueError as error:
                assert names[index] in str(error) and what != "remove"
        tracks = tracker.tracks
        assert len({track.name for track in tracks}) == len(tracks) and np.isfinite([each.box for each in tracks]).all()
        assert tuple(track.name for track in tracks[: len(tracker.names)]) == tracker.names
