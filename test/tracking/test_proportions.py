import math

import pytest

from colorpf_ros.tracking.drift_check import Proportions


def usually(width, height):
    proportions = Proportions()
    proportions.restart((0.0, 0.0, width, height))
    return proportions


@pytest.mark.parametrize(
    ("size", "ratio"), [((20, 80), 2), ((40, 40), 2), ((10, 40), 2), ((20, 40), 1), ((80, 160), 1), ((80, 80), 1)]
)
def test_only_a_side_that_shrinks_more_than_the_other_is_a_squeeze(size, ratio):
    assert usually(40.0, 80.0).squeezed((5.0, 5.0, *map(float, size))) == pytest.approx(math.log(ratio))


def test_a_shape_that_lasts_becomes_the_usual_one_as_soon_at_any_frame_rate():
    seated, left = (0.0, 0.0, 40.0, 40.0), []
    for rate in 5, 30:
        proportions = usually(40.0, 80.0)
        for _ in range(5 * rate):
            proportions.follow(seated, 1 / rate)
        left.append(proportions.squeezed(seated))
    assert left[0] == pytest.approx(left[1]) and left[0] < 0.05
