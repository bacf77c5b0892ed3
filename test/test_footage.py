"""Accuracy on real footage. These skip unless COLORPF_SEQUENCES is set."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pytest

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.presets import PRESETS

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import footage_trials as trials
import odometry


@pytest.fixture(scope="module")
def runs(sequences):
    return trials.score(find_tracks([sequences]), {name: Settings.preset(name) for name in PRESETS})


@pytest.fixture
def clips(sequences):
    folder = sequences.parent / "clips"
    if not folder.is_dir():
        pytest.skip("there is no clips folder beside COLORPF_SEQUENCES")
    return folder


def test_every_preset_has_a_stored_score():
    assert list(trials.stored_scores()) == [*PRESETS, *(f"default on {folder}" for folder in trials.BESIDE)]


@pytest.mark.parametrize(("name", "change"), [("auc", -0.025), ("wrong", 0.03), ("held", -0.045)])
def test_the_gate_catches_each_score_getting_worse_and_lets_it_get_better(name, change):
    stored = trials.stored_scores()["default"]
    level = {each: [stored[each]] * 3 for each in trials.GATED}
    (shortfall,) = trials.shortfalls({**level, name: [stored[name] + change] * 3}, stored)
    assert shortfall.startswith(name)
    assert not trials.shortfalls({**level, name: [stored[name] - change] * 3}, stored)


@pytest.mark.parametrize("preset", PRESETS)
def test_no_score_gets_worse_by_more_than_seed_noise(runs, preset):
    assert not trials.shortfalls(trials.by_seed(runs, preset), trials.stored_scores()[preset])


@pytest.mark.parametrize("folder", trials.BESIDE)
def test_nor_on_the_other_tuning_footage(sequences, folder):
    if not (sequences.parent / folder).is_dir():
        pytest.skip(f"there is no {folder} folder beside COLORPF_SEQUENCES")
    runs = trials.score(find_tracks([sequences.parent / folder]), {"default": Settings()})
    assert not trials.shortfalls(trials.by_seed(runs, "default"), trials.stored_scores()[f"default on {folder}"])


def test_drifting_odometry_holds_the_kitchens_objects_and_gives_their_distances(sequences):
    folders = [sequences.parent / name for name in ("kitchen", "kitchen_depth")]
    if not all(folder.is_dir() for folder in folders):
        pytest.skip("there are no kitchen and kitchen_depth folders beside COLORPF_SEQUENCES")
    scores = [row[2] for row in odometry.scored(*folders, ["drifting"], (0, 1, 2))]
    held, wrong, errors, covered, _ = np.transpose(scores)
    assert held.mean() > 0.82 and wrong.mean() < 0.025
    assert errors.max() < 0.15 and covered.min() > 0.99


def test_gabor_beats_rgb_under_a_fixed_camera(runs):
    gabor, rgb = (trials.mean_auc(runs, preset, trials.FIXED_CAMERA) for preset in ("gabor", "rgb"))
    assert gabor >= rgb + 0.05


def test_the_parts_preset_hides_the_chin_while_a_magazine_covers_it(sequences):
    (first, _, box), *rest = itertools.islice(find_tracks([sequences / "FaceOcc1"])[0].frames(), 170)
    tracker = Tracker(Settings.preset("parts"))
    tracks = [tracker.add(first, box), *(tracker.update(frame)[0] for frame, _, _ in rest)]
    brow, _, chin = np.array([[part.visible for part in track.parts] for track in tracks]).T
    assert chin[35:55].mean() < 0.2 and brow[35:55].all()
    assert chin[:12].all() and chin[150:165].mean() > 0.8


def test_a_cut_to_another_scene_is_reported_and_the_target_regained(sequences):
    # Between sets of nine seeds, the share regained varies by 0.012, which is all of its margin over the bar.
    tracks = find_tracks([sequences])
    seeds = [seed for seed in range(63) if (len(tracks) // 3 + seed) % len(tracks)]  # the rest cut to the same scene
    result = trials.splice(tracks, Settings(), seeds)
    assert result.doubted_before <= 0.1
    assert result.not_tracking_in_cut >= 0.9
    assert result.regained >= 0.8


@pytest.mark.parametrize("seed", trials.SEEDS)
def test_a_bottle_is_gone_while_it_is_away_and_never_swapped_for_a_twin(clips, seed):
    tracks = trials.left_bottle(clips, Settings(seed=seed))
    for away in (tracks[230:320], tracks[550:800]):
        assert all(track.status != "tracking" for track in away)
    for standing in (tracks[:100], tracks[420:480], tracks[900:]):
        assert all(track.status == "tracking" for track in standing)
        assert min(boxes.overlap(track.box, trials.LEFT_BOTTLE) for track in standing) > 0.3
    assert max(boxes.centre(track.box)[0] for track in tracks if track.status == "tracking") < 250


@pytest.mark.parametrize(("seed", "zoom"), [(0, 1.0), (1, 0.5), (2, 1.4)])
def test_a_car_is_found_from_its_picture_and_not_before_it_enters(clips, seed, zoom):
    tracks = trials.red_car(clips, Settings(seed=seed), zoom)
    assert all(track.status == "lost" for track in tracks[:180])
    track = tracks[trials.RED_CAR_FRAME]
    assert track.status == "tracking" and boxes.overlap(track.box, trials.RED_CAR) > 0.5
