"""The soak's verdict."""

import runpy
from pathlib import Path

import numpy as np
import pytest

steady_growth = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/growth.py"))["steady_growth"]
SWING = 250 + 13 * (np.arange(18) * 7 % 5 > 1)


def test_a_swing_and_a_single_step_are_no_leak():
    assert steady_growth(SWING) == steady_growth(250 + 13 * (np.arange(18) > 5)) == 0


def test_a_leak_is_measured_under_a_swing():
    assert steady_growth(SWING + np.arange(18)) == pytest.approx(18, abs=4)
