"""What only `make arm` checks. The file's name keeps it out of an ordinary pytest run."""

import os
import pickle
import platform
import statistics
import sys
from pathlib import Path

import pytest
import scores
from llvmlite import binding

from colorpf_ros.presets import PRESETS

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
import vectors

SEEDS = 2
# Another processor's rounding can act as another seed. Four deviations of one seed are over five of a mean of two.
DEVIATIONS = 4
# For a fault that both processors share. A box that never moves scores under 0.4 on either track.
FLOOR = 0.6


@pytest.fixture(scope="module")
def host_run():
    return pickle.loads(Path(os.environ["COLORPF_HOST_RUN"]).read_bytes())


def test_kernels_are_compiled_for_a_raspberry_pi_4():
    assert (platform.machine(), binding.get_host_cpu_name()) == ("aarch64", "cortex-a72")


def test_hot_kernels_use_neon_and_none_is_tied_to_one_processor():
    # This must see the kernels compile, so it comes before every test that runs one.
    assert vectors.check()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_scores_as_on_the_host(host_run, preset):
    name, frames, host_scores = host_run
    expected, tolerance = statistics.mean(host_scores[preset]), DEVIATIONS * statistics.stdev(host_scores[preset])
    on_arm = statistics.mean(scores.score(frames, preset, seed) for seed in range(SEEDS))
    print(f"Success AUC on {name}: ARM {on_arm:.3f}, host {expected:.3f} +- {tolerance:.3f}")
    assert on_arm == pytest.approx(expected, abs=tolerance)
    assert on_arm > FLOOR
