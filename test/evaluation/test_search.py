"""The search on a made-up landscape, and the clips that it scores on."""

import math

import numpy as np
import pytest
from test_runs import make_track

from colorpf_ros import Settings
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.tuning import clips, search
from colorpf_ros.evaluation.tuning.clips import Score
from colorpf_ros.evaluation.tuning.validation import validate

pytest.importorskip("optuna", reason="the tune extra is not installed")


class Landscape:
    """Stands for the workers. Two settings matter to the score, and two to the time."""

    def __init__(self):
        self.seeds = {False: [], True: []}

    def run(self, jobs):
        for settings, is_validation, on_score in jobs:
            self.seeds[is_validation].append(settings.seed)
            auc = 0.4 + 0.15 * (settings.memory > 0.4) + 0.1 * (settings.motion.noise < 0.12)
            auc += np.random.RandomState(settings.seed).normal(0, 0.005) - 0.03 * (settings.rounds < 3)
            on_score(Score(auc, 0.0, 0.1 * settings.rounds + 0.1 * (settings.particles > 80)))


@pytest.mark.parametrize(("most_ms", "also"), [(None, set()), (0.25, {"rounds"})])
def test_it_keeps_just_the_settings_that_matter_and_is_judged_on_other_seeds(monkeypatch, most_ms, also):
    monkeypatch.setattr(search, "_MOST_TRIALS", 150)
    workers = Landscape()
    searched = search.SettingsSearch(Settings(), workers, most_ms)
    searched.run(math.inf)
    assert {name for name, _ in searched.best} == {"memory", "motion.noise", *also}
    validation = validate(searched, searched.best, workers, 20, 0)
    assert validation.is_better and validation.after[0].ms < (most_ms or 1)
    assert not set(workers.seeds[True]) & set(workers.seeds[False])


@pytest.mark.parametrize("memory", [1 << 30, 0], ids=["raw", "jpeg"])
def test_the_search_and_the_validation_count_different_frames(tmp_path, monkeypatch, memory):
    truth = make_track(tmp_path / "track") / "groundtruth_rect.txt"
    lines = truth.read_text().splitlines()
    truth.write_text("\n".join("300,90,10,20" if index in (5, 8, 11) else line for index, line in enumerate(lines)))
    monkeypatch.setattr(clips.os, "sysconf", lambda _: math.isqrt(memory))
    (clip,) = clips.spool(find_tracks([tmp_path]), tmp_path, int)
    monkeypatch.undo()
    assert (clip.places[0].shape is None) == (memory == 0)
    searched, held_out = (clip.score(Settings(), is_validation, lambda: True) for is_validation in (False, True))
    assert searched.auc > 0.5 and held_out.auc == 0


def test_of_three_recordings_one_is_held_out_whole(tmp_path):
    tracks = find_tracks([make_track(tmp_path / name) for name in "abc"])
    spooled = clips.spool(tracks, tmp_path, int)
    assert [(clip.boxes(False), clip.boxes(True)) for clip in spooled] == [(11, 0), (11, 0), (0, 11)]
