"""What an adapting model comes to match, though it is not the target: another scene, and a cover that creeps in."""

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, paste, texture

from colorpf_ros import Settings, Tracker


def shown(room, x=140):
    frame = room.copy()
    return frame, paste(frame, doll(48, 80), x, 80)


def other_scene(tracker):
    return tracker.targets["target"].filter.belief.evidence.other_scene


def followed_in(room, seed=0):
    tracker, (frame, box) = Tracker(Settings(threads=1, seed=seed)), shown(room)
    tracker.add(frame, box)
    for _ in range(10):
        tracker.update(frame)
    return tracker


def test_a_cut_counts_against_a_match_until_the_scene_is_back():
    tracker, elsewhere = followed_in(backdrop()), texture(320, 240, 5, low=120, high=256)
    for _ in range(10):
        assert tracker.update(elsewhere)[0].status != "tracking" and other_scene(tracker) > 0.9
    assert [tracker.update(shown(backdrop())[0])[0].status for _ in range(8)][-1] == "tracking"
    assert other_scene(tracker) < 0.05


def test_neither_a_change_of_exposure_nor_a_slow_turn_is_a_cut():
    tracker = followed_in(backdrop())
    assert tracker.update(shown(backdrop())[0] // 2)[0].status == "tracking" and other_scene(tracker) < 0.1
    tracker, wide = followed_in(backdrop()), np.hstack([backdrop(), texture(320, 240, 5, low=120, high=256)])
    for left in range(0, 320, 8):
        tracker.update(np.ascontiguousarray(wide[:, left : left + 320]))
        assert other_scene(tracker) < 0.1


def test_a_target_that_is_plainly_itself_is_kept_when_all_around_it_changes():
    tracker, (frame, _) = followed_in(backdrop()), shown(cv2.add(backdrop(), (90, 40, 0, 0)))
    assert [tracker.update(frame)[0].status for _ in range(30)][5:] == ["tracking"] * 25
    assert other_scene(tracker) < 0.05


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_from_above", [False, True])
def test_a_target_that_a_cover_has_crept_over_is_not_claimed(seed, is_from_above):
    tracker, (frame, (x, y, w, h)) = followed_in(backdrop(), seed), shown(backdrop())
    cover, claims = texture(320, 240, seed, grain=10, low=40, high=200), []
    start, end = (y, y + h) if is_from_above else (x, x + w)
    for edge in np.arange(start - 10, end + 30, 0.5).astype(int):
        covered = np.s_[:edge, 110:220] if is_from_above else np.s_[50:190, :edge]
        frame[covered] = (np.roll(cover, edge, axis=0 if is_from_above else 1))[covered]
        status = tracker.update(frame)[0].status
        claims += [status == "tracking"] * int(edge > end + 2)
    assert np.mean(claims) < 0.1
