import cv2
import numpy as np
import pytest

from colorpf_ros import DetectionTracker, Settings
from colorpf_ros.base.boxes import centre, overlap
from colorpf_ros.tracking.belief import Decision

ROOM = cv2.resize(np.random.default_rng(0).integers(90, 140, (12, 16, 3), np.uint8), (320, 240))
THING = cv2.resize(np.random.default_rng(1).integers(0, 256, (5, 3, 3), np.uint8), (40, 64))


def shown(x, is_there=True):
    picture = ROOM.copy()
    picture[80:144, x : x + 40] = THING if is_there else 120
    return picture, (x, 80, 40, 64)


def run(frames, rate=30, chosen=False):
    """For each frame after the track has started, the track, and whether its particles were weighed."""
    tracker, results = DetectionTracker(Settings(threads=1)), []
    for index, (picture, box) in enumerate(frames):
        tracks = tracker.update(picture, index / rate)
        if index < 3:
            tracks = tracker.observe([(box, 0.95, "thing")])
        elif index == 3 and chosen:
            tracker.choose(tracks[0].name)
        else:
            results.append((tracks[0], tracker.timings["likelihood"] > 0))
    return results, tracker


@pytest.mark.parametrize("speed", [0, 1, 3])
def test_a_detectors_track_that_only_moves_is_followed_to_a_pixel_with_few_steps(speed):
    frames = [shown(40 + speed * index) for index in range(45)]
    results, _ = run(frames)
    errors = [np.subtract(centre(track.box), centre(box)) for (track, _), (_, box) in zip(results, frames[3:])]
    assert np.abs(errors).max() < 1.5 and all(track.status == "tracking" for track, _ in results)
    steps = "".join(str(int(is_weighed)) for _, is_weighed in results)
    assert steps.count("1") < len(steps) / 3 and "0" * 6 not in steps


@pytest.mark.parametrize("options", [{"chosen": True}, {"rate": 10}])
def test_a_chosen_target_and_a_slow_camera_get_every_step(options):
    results, _ = run([shown(40 + index) for index in range(20)], **options)
    assert all(is_weighed for _, is_weighed in results)


@pytest.mark.parametrize("gone_at", range(10, 16))
def test_the_filter_steps_in_the_very_frame_in_which_the_thing_goes_or_jumps(gone_at):
    frames = [shown(60) for _ in range(gone_at)]
    (*_, (track, _)), tracker = run([*frames, shown(60, is_there=False)])
    assert track.status != "tracking" and tracker.targets[track.name].reasons().decision != Decision.LEARNT
    (*_, (track, is_weighed)), _ = run([*frames, shown(72)])
    assert is_weighed and overlap(track.box, shown(72)[1]) > 0.8
