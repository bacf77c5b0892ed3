import math

import pytest

from colorpf_ros.base.boxes import centre
from colorpf_ros.filter.pose import Pose, bounds, in_picture, in_view


def test_a_quarter_turn_takes_the_right_to_below_and_swaps_the_sides():
    pose = Pose((10, 20, 40, 20), math.pi / 2)
    assert centre(in_picture(pose, (49, 29, 2, 2))) == pytest.approx((30, 50))
    assert bounds(pose) == pytest.approx((20, 10, 20, 40))


def test_a_box_comes_back_from_a_view():
    view, box = Pose((10, 20, 40, 20), 0.7), (5, 90, 3, 8)
    assert in_view(view, box) != pytest.approx(box)
    assert in_picture(view, in_view(view, box)) == pytest.approx(box)
