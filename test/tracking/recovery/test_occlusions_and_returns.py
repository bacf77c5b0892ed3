"""Something passes in front of the target, or the target leaves and comes back changed, on drawn scenes."""

import numpy as np
import pytest
from drawn import backdrop, doll, follow, paste, posed, texture

from colorpf_ros.base import boxes

SEEDS = [0, 1, 2]


def passing(speed, pause=0, pattern=5):
    """A board, wider than the doll, slides over it and may stop there. Gives frame, box and the share in view."""
    board, lefts = texture(64, 110, pattern, grain=10), np.arange(40, 230, speed).astype(int)
    lefts = np.sort([*lefts, *[132] * pause])
    for left in [*lefts, *[lefts[-1]] * 20]:
        frame = backdrop()
        box = paste(frame, doll(48, 90), 140, 75)
        paste(frame, board, left, 65)
        yield frame, box, 1 - max(min(left + 64, 188) - max(left, 140), 0) / 48


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("speed", "pause"), [(1, 0), (2, 80), (4, 0)])
def test_what_slowly_covers_the_target_is_not_learnt_in_its_place(speed, pause, seed):
    scene = list(passing(speed, pause))
    results = follow([each[:2] for each in scene], seed=seed)
    hidden = [track for (track, _), (*_, in_view) in zip(results, scene[1:]) if in_view == 0]
    assert np.mean([track.status == "tracking" for track in hidden]) < 0.15
    claimed = [boxes.centre(track.box) for track, _ in results if track.status == "tracking"]
    assert all(140 <= x <= 188 and 75 <= y <= 165 for x, y in claimed)
    track, truth = results[-1]
    assert track.status == "tracking" and boxes.overlap(track.box, truth) > 0.7


@pytest.mark.parametrize("from_above", [False, True])
@pytest.mark.parametrize("pattern", [4, 7])
def test_a_cover_that_creeps_for_seconds_does_not_carry_the_claim_away(pattern, from_above):
    scene = list(passing(0.6, pattern=pattern))
    if from_above:
        scene = [(frame.transpose(1, 0, 2).copy(), (y, x, h, w), in_view) for frame, (x, y, w, h), in_view in scene]
    results = follow([each[:2] for each in scene])
    hidden = [track for (track, _), (*_, in_view) in zip(results, scene[1:]) if in_view == 0]
    assert np.mean([track.status == "tracking" for track in hidden]) < 0.15
    track, truth = results[-1]
    assert track.status == "tracking" and boxes.overlap(track.box, truth) > 0.5


@pytest.mark.parametrize("seed", SEEDS)
def test_in_parts_the_box_is_neither_pushed_nor_shrunk_by_a_passer_by(seed):
    scene = list(passing(3))
    results = follow([each[:2] for each in scene], seed=seed, parts={"layout": "strips"})
    assert min(boxes.overlap(track.box, truth) for track, truth in results) > 0.6
    for (track, _), (*_, in_view) in zip(results, scene[1:]):
        assert in_view > 0 or track.status != "tracking"
    assert results[-1][0].status == "tracking"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("before", "after", "angle"), [(1.0, 3.0, 0.0), (2.4, 0.8, 0.0), (1.2, 1.2, 0.3)])
def test_a_target_is_found_when_it_returns_nearer_farther_or_leaning(before, after, angle, seed):
    away = backdrop()
    paste(away, texture(40, 70, 3, grain=12), 30, 40)
    scene = [*[posed(90, 120, before)] * 15, *[(away, None)] * 40, *[posed(220, 120, after, angle)] * 30]
    results = follow(scene, seed=seed)
    assert all(track.status != "tracking" for track, _ in results[14:54])
    track, truth = results[-1]
    assert track.status == "tracking" and boxes.overlap(track.box, truth) > 0.6


@pytest.mark.parametrize("seed", SEEDS)
def test_a_target_that_is_found_on_the_move_has_its_speed_from_the_first_frame(seed):
    scene, room = [], backdrop(960, 120)
    for x in [*[40] * 15, *[None] * 40, *range(200, 500, 17)]:
        frame = room.copy()
        scene.append((frame, x and paste(frame, doll(12, 24), x, 50)))
    found = next(track for track, _ in follow(scene, seed=seed)[54:] if track.status == "tracking")
    assert found.velocity == pytest.approx((17 * 30, 0), abs=90)
