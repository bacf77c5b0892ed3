import threading

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, follow, paste, walk

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.base.frame import Frame
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.presets import PRESETS
from colorpf_ros.scene.clock import Clock

FRAME, BOX = next(walk())


def mean_overlap(results):
    return np.mean([boxes.overlap(track.box, truth) for track, truth in results])


@pytest.mark.parametrize("layout", ["none", "strips"])
@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_tracks_whole_or_in_parts(preset, layout):
    results = follow(walk(), preset, parts={"layout": layout, "count": 3})
    track = results[-1][0]
    assert mean_overlap(results) > 0.65
    assert track.status == "tracking" and 0.5 < track.confidence <= 1
    assert track.weights.sum() == pytest.approx(1) and track.particles.shape == (len(track.weights), 4)
    assert (len(track.parts), len(track.edges)) == ((0, 0) if layout == "none" else (3, 2))


@pytest.mark.parametrize(
    "changes",
    [
        {"resampling.method": "residual", "motion.model": "second_order"},
        {"resampling.threshold": 0.3, "histogram.region": "ellipse", "histogram.centre_weighted": True},
        {"rounds": 3, "template.weight": 30, "gabor.weight": 5, "motion.model": "steady"},
        {"parts.layout": "custom", "parts.boxes": ["head 0 0 1 0.3", "body 0 0.3 1 0.7"]},
    ],
)
def test_ingredients_combine(changes):
    assert mean_overlap(follow(walk(), "rgb", **changes)) > 0.7


@pytest.mark.parametrize(("preset", "particles"), [("default", 100), ("rgb", 20_000), ("gabor", 20_000), ("parts", 90)])
@pytest.mark.parametrize("targets", [1, 3])
def test_one_seed_gives_the_same_tracks_on_any_number_of_threads(preset, particles, targets):
    scene = DemoScene()

    def run(**changes):
        tracker = Tracker(Settings.preset(preset, particles=particles, **changes))
        for name, box in list(scene.boxes(0).items())[:targets]:
            tracker.add(scene.frame(0), box, name)
        tracks = [track for index in range(1, 14) for track in tracker.update(scene.frame(index))]
        tracker.close()
        return [(track.name, track.box, track.confidence, track.weights.tobytes()) for track in tracks]

    assert run(threads=1) == run(threads=2) == run(threads=4) != run(threads=1, seed=1)


def test_trackers_run_side_by_side_in_threads():
    results = []
    threads = [threading.Thread(target=lambda: results.append(follow(walk())[-1][0].box)) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(300)
    assert results == [follow(walk())[-1][0].box] * 4


def test_grey_frames_track():
    assert mean_overlap(follow((cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY), box) for frame, box in walk())) > 0.8


def test_size_and_aspect_ratio_follow_the_target():
    def growing():
        for index in range(70):
            frame, (w, h) = backdrop(), (round(32 * 1.008**index), round(60 * 1.003**index))
            yield frame, paste(frame, cv2.resize(doll(96, 180), (w, h)), 160 - w / 2, 120 - h / 2)

    track, truth = follow(growing())[-1]
    assert track.box[2:] == pytest.approx(truth[2:], rel=0.1)


def test_a_shaking_camera_is_followed_because_its_motion_is_measured():
    def shaking():
        world, rng = backdrop(760, 600), np.random.default_rng(0)
        x, y, w, h = paste(world, doll(12, 20), 370, 280)
        for index in range(40):
            dx, dy = (60, 60) if index < 3 else 60 + rng.integers(-22, 23, 2)
            yield world[dy : dy + 480, dx : dx + 640], (x - dx, y - dy, w, h)

    assert mean_overlap(follow(shaking())) > 0.7 > mean_overlap(follow(shaking(), motion={"camera": False}))


def test_stamps_give_velocity_and_carry_the_target_over_skipped_frames():
    scene, tracker = list(walk(30, speed=8)), Tracker()
    tracker.add(*scene[0], stamp=0.0)
    for index in [*range(1, 15), 19, 20, 25]:
        (track,) = tracker.update(scene[index][0], index / 10)
        assert track.status == "tracking" and boxes.overlap(track.box, scene[index][1]) > 0.7
    assert track.velocity[0] == pytest.approx(80, rel=0.15)


def test_odd_stamps_count_as_one_frame_and_gaps_are_clamped():
    clock = Clock()
    stamps = [0, 0.1, 0.2, 0.3, 0.6, 0.6, 0.0, None, float("nan"), 5.0, 1e308, float("inf")]
    assert [clock.advance(stamp) for stamp in stamps] == [1, 1, 1, 1, 3, 1, 1, 1, 1, 1, 5, 1]


def test_a_change_of_resolution_carries_the_box_over():
    scene = list(walk(20))
    doubled = [(cv2.resize(frame, None, fx=2, fy=2), boxes.scaled(box, 2, 2)) for frame, box in scene[10:]]
    assert mean_overlap(follow(scene[:10] + doubled)[9:]) > 0.8


def test_a_lazy_frame_is_converted_only_round_the_target_and_tracks_the_same():
    shares = []

    def lazy(frame):
        def convert(x0, y0, x1, y1):
            shares[-1] += (x1 - x0) * (y1 - y0) / frame[:, :, 0].size
            return frame[y0:y1, x0:x1]

        return Frame(frame.shape[1], frame.shape[0], frame[:, :, 1], convert)

    scene = [(cv2.copyMakeBorder(frame, 0, 480, 0, 640, cv2.BORDER_REPLICATE), box) for frame, box in walk(20)]
    tracker, found = Tracker(), []
    for frame, box in scene:
        shares.append(0.0)
        found.append(tracker.update(lazy(frame))[0].box if found else tracker.add(lazy(frame), box).box)
    assert found[1:] == [track.box for track, _ in follow(scene)]
    assert np.median(shares) < 0.1


@pytest.mark.parametrize("changed", [Settings.preset("parts"), Settings.preset("rgb"), Settings(particles=400, seed=3)])
def test_settings_change_without_losing_the_target(changed):
    scene, tracker = list(walk(30)), Tracker()
    tracker.add(*scene[0])
    for index, (frame, box) in enumerate(scene[1:]):
        if index == 15:
            tracker.configure(changed)
        (track,) = tracker.update(frame)
        assert track.status == "tracking" and boxes.overlap(track.box, box) > 0.5
    assert len(track.particles) >= changed.particles and bool(track.parts) == (changed.parts.layout != "none")


def test_a_late_box_catches_up_and_corrects_a_known_target():
    scene, tracker = list(walk(20, speed=8)), Tracker()
    tracker.add(scene[0][0], (270, 10, 32, 60), "doll")
    track = tracker.correct(*scene[5], "doll", since=[(frame, None) for frame, _ in scene[6:]])
    assert tracker.names == ("doll",) and boxes.overlap(track.box, scene[-1][1]) > 0.7


def test_names():
    tracker = Tracker()
    assert tracker.update(FRAME) == []
    assert [tracker.add(FRAME, BOX, name).name for name in (None, "cup", None)] == ["target", "cup", "target2"]
    tracker.remove("cup")
    assert [track.name for track in tracker.update(FRAME)] == ["target", "target2"]
    for call in (lambda: tracker.add(FRAME, BOX, "target"), lambda: tracker.remove("cup")):
        with pytest.raises(ValueError, match="name"):
            call()
    tracker.reset()
    assert tracker.names == ()


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        ((1, 2, 3), "four numbers"),
        ("1234", "four numbers"),
        (None, "four numbers"),
        ((5, 5, float("nan"), 9), "finite"),
        ((50, 50, -20, 20), "at least 2 pixels"),
        ((50, 50, 0.5, 20), "at least 2 pixels"),
        ((400, 50, 20, 20), "outside the 320x240 image"),
    ],
)
def test_a_bad_box_is_refused_with_its_cause(box, cause):
    tracker = Tracker()
    with pytest.raises(ValueError, match=f"box.*{cause}"):
        tracker.add(FRAME, box)
    assert tracker.names == ()


def test_a_box_over_the_edge_is_clipped():
    assert Tracker().add(FRAME, (-10, 220, 40, 1e30)).box == (0, 220, 30, 20)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (None, "frame must be"),
        (FRAME.astype(np.float32), "frame must be"),
        (np.zeros((9, 9, 4), np.uint8), "frame must be"),
        (FRAME[:0], "empty"),
        (np.broadcast_to(np.uint8(0), (20_000, 20_000, 3)), "too large"),
    ],
)
def test_a_bad_frame_is_refused_and_nothing_is_lost(frame, cause):
    tracker = Tracker()
    tracker.add(FRAME, BOX)
    with pytest.raises(ValueError, match=cause):
        tracker.update(frame)
    assert tracker.update(FRAME)[0].status == "tracking"


def test_targets_are_limited():
    tracker = Tracker()
    for _ in range(MAX_TARGETS):
        tracker.add_picture(doll())
    with pytest.raises(ValueError, match="too many targets"):
        tracker.add(FRAME, BOX)
