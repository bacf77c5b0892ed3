from pathlib import Path

import numpy as np
import pytest

from colorpf_ros import Settings
from colorpf_ros.io.files.params import load_params
from colorpf_ros.presets import PRESETS
from colorpf_ros.settings import SPECS


def test_values_are_taken_as_people_type_them():
    settings = Settings.preset(particles="300", seed=np.int64(4), motion={"noise": 1, "camera": "False"})
    assert (settings.particles, settings.seed, settings.motion.camera) == (300, 4, False)
    assert type(settings.motion.noise) is float and type(settings.seed) is int
    assert settings.changed({"motion.jumps": 0.5}).motion.noise == 1
    assert settings.changed({"parts.edges": "a b; b c"}).parts.edges == ("a b", "b c")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"particles": 0}, "particles must be a whole number from 1"),
        ({"particles": 10**9}, "particles must be"),
        ({"particles": 2.5}, "particles must be"),
        ({"particles": True}, "particles must be"),
        ({"motion.noise": float("nan")}, "motion.noise must be a number"),
        ({"motion.camera": "perhaps"}, "motion.camera must be true or false"),
        ({"resampling.method": "best"}, "one of systematic, residual, multinomial"),
        ({"partcles": 3}, "unknown setting 'partcles'; the nearest is 'particles'"),
        ({"motion": 3}, "unknown setting 'motion'"),
        ({"histogram.weight": 0}, "needs a weight"),
        ({"parts.layout": "custom"}, "parts.boxes"),
    ],
)
def test_a_bad_setting_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Settings.preset("rgb", **changes)


def test_presets_and_the_constructor_are_checked_too():
    with pytest.raises(ValueError, match="preset must be one of"):
        Settings.preset("best")
    with pytest.raises(ValueError, match="threads"):
        Settings(threads=-1)


def test_every_number_has_a_range():
    assert [spec.name for spec in SPECS.values() if spec.kind in (int, float) and spec.maximum is None] == []


@pytest.mark.parametrize("name", PRESETS)
def test_each_example_file_gives_its_preset(name):
    params = load_params(Path(__file__).parents[1] / "config" / "presets" / f"{name}.yaml")
    assert params.preset == name and params.settings
    assert Settings.preset(name).changed(params.settings) == Settings.preset(name)
