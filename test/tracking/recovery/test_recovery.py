"""Occlusion, loss, search and identity, on drawn scenes."""

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, follow, paste, stripes, texture, walk

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.presets import PRESETS

SEEDS = [0, 1, 2]


def still(*places, frames=1, sprite=None):
    """Dolls at these places. The true box is the first one's."""
    frame = backdrop()
    found = [paste(frame, doll() if sprite is None else sprite, *place) for place in places]
    return [(frame, found[0] if found else None)] * frames


@pytest.mark.parametrize("seed", SEEDS)
def test_a_target_that_goes_is_occluded_then_lost_then_found_elsewhere(seed):
    results = follow([*walk(20), *still(frames=30), *still((250, 150), frames=15)], seed=seed)
    tracks = [track for track, _ in results]
    statuses = [str(track.status) for track in tracks]
    assert statuses[:49] == ["tracking"] * 19 + ["occluded"] * 10 + ["lost"] * 20
    spreads = [np.trace(tracks[index].covariance) for index in (18, 20, 27, 40)]
    assert spreads == sorted(spreads) and np.trace(tracks[-1].covariance) < spreads[1]
    assert max(track.confidence for track in tracks[19:49]) < 0.5
    assert statuses[-1] == "tracking" and boxes.overlap(tracks[-1].box, results[-1][1]) > 0.7


@pytest.mark.parametrize("preset", PRESETS)
def test_a_covered_lens_is_reported_and_the_box_stays_bounded(preset):
    dark = np.random.default_rng(0).integers(0, 6, (240, 320, 3), np.uint8)
    track, _ = follow([*walk(10), *[(dark, None)] * 150], preset)[-1]
    assert track.status == "lost"
    assert 4 <= track.box[2] <= 320 and 4 <= track.box[3] <= 240


@pytest.mark.parametrize("seed", SEEDS)
def test_a_twin_that_was_there_all_along_is_not_taken_for_the_target(seed):
    twin = (240, 100)
    scene = [*still((40, 90), twin, frames=20), *still(twin, frames=60), *still((60, 120), twin, frames=20)]
    results = follow(scene, seed=seed)
    assert all(track.status != "tracking" for track, _ in results[19:79])
    track, truth = results[-1]
    assert track.status == "tracking" and boxes.overlap(track.box, truth) > 0.7


@pytest.mark.parametrize("preset", ["default", "rgb"])
@pytest.mark.parametrize("zoom", [0.7, 1.0, 2.1])
def test_a_picture_finds_its_target_at_any_place_and_size_and_not_before(preset, zoom):
    tracker = Tracker(Settings.preset(preset))
    assert tracker.add_picture(doll(64, 120)).box == (0, 0, 0, 0)
    assert all(tracker.update(frame)[0].status == "lost" for frame, _ in still(frames=20))
    ((frame, box),) = still((200, 70), sprite=cv2.resize(doll(64, 120), None, fx=zoom / 2, fy=zoom / 2))
    track = [tracker.update(frame)[0] for _ in range(40)][-1]
    assert track.status == "tracking" and boxes.overlap(track.box, box) > 0.6


def test_alpha_masks_a_picture():
    """The masked-out margin shows something else that is in view, and more of it."""
    decoy = texture(96, 120, 3, grain=16)
    picture = np.dstack([decoy, np.zeros((120, 96), np.uint8)])
    paste(picture, np.dstack([doll(), np.full((60, 32), 255, np.uint8)]), 10, 40)
    ((frame, box),) = still((240, 120))
    paste(frame, decoy, 30, 50)
    tracker = Tracker()
    tracker.add_picture(picture)
    track = [tracker.update(frame)[0] for _ in range(30)][-1]
    assert track.status == "tracking" and boxes.overlap(track.box, box) > 0.6


@pytest.mark.parametrize("picture", [None, np.zeros((3, 3, 3), np.uint8), np.zeros((30, 30, 4), np.uint8)])
def test_a_useless_picture_is_refused(picture):
    with pytest.raises(ValueError, match="picture"):
        Tracker().add_picture(picture)


def crossing(first, second, seed, preset="default", together=True):
    """Each target's overlap with its own truth, once they have passed each other."""
    room, settings = backdrop(), Settings.preset(preset, seed=seed)
    trackers = [Tracker(settings)] if together else [Tracker(settings), Tracker(settings)]
    for index in range(75):
        frame = room.copy()
        truths = [paste(frame, first, 30 + 3 * index, 90), paste(frame, second, 255 - 3 * index, 96)]
        if index == 0:
            trackers[0].add(frame, truths[0])
            trackers[-1].add(frame, truths[1])
        else:
            tracks = [track for tracker in trackers for track in tracker.update(frame)]
    return [boxes.overlap(track.box, truth) for track, truth in zip(tracks, truths, strict=True)]


@pytest.mark.parametrize("seed", SEEDS)
def test_identical_targets_keep_their_names_when_they_cross(seed):
    assert min(crossing(doll(), doll(), seed)) > 0.6


def test_gabor_keeps_two_textures_of_one_colour_apart_where_rgb_leaves_it_to_chance():
    pair = stripes(36, 60, upright=True), stripes(36, 60, upright=False)
    gabor, rgb = ([min(crossing(*pair, seed, name, together=False)) for seed in range(5)] for name in ("gabor", "rgb"))
    assert min(gabor) > 0.5 > min(rgb)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("preset", ["parts", "default"])
def test_visible_parts_place_a_half_that_is_hidden_for_forty_frames(preset, seed):
    def scene():
        for index in range(70):
            frame = backdrop()
            box = paste(frame, doll(48, 96), 20 + 3 * index, 60)
            if 15 <= index < 55:
                frame[108:] = texture(320, 132, 9, low=20, high=90)
            yield frame, box

    results = follow(scene(), preset, seed=seed, parts={"layout": "strips", "count": 2})
    for index, (track, (x, y, w, h)) in enumerate(results, start=1):
        upper, lower = track.parts
        assert upper.visible and lower.visible != (15 <= index < 55)
        assert boxes.distance(lower.box, (x, y + h / 2, w, h / 2)) < 48 / 4
        assert track.status == "tracking"


@pytest.mark.parametrize(("side", "speed"), [(8, 10), (6, 8), (12, 14)])
def test_a_tiny_fast_ball_is_held_as_it_bounces(side, speed):
    def scene():
        for index in range(60):
            x = 20 + abs((speed * max(index - 3, 0) + 260) % 520 - 260)
            frame = np.full((240, 320, 3), (120, 80, 40), np.uint8)
            cv2.circle(frame, (x, 120), side // 2, (10, 120, 250), cv2.FILLED, cv2.LINE_AA)
            yield frame, (x + 0.5 - side / 2, 120.5 - side / 2, side, side)

    results = follow(scene())
    held = [track.status == "tracking" and boxes.distance(track.box, truth) < side / 2 for track, truth in results]
    assert np.mean(held) > 0.9
