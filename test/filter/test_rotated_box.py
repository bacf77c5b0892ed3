import math

import pytest

from colorpf_ros.base.boxes import centre
from colorpf_ros.filter.rotated_box import RotatedBox, bounds, in_picture, in_view


def test_a_quarter_turn_takes_the_right_to_below_and_swaps_the_sides():
    rect = RotatedBox((10, 20, 40, 20), math.pi / 2)
    assert centre(in_picture(rect, (49, 29, 2, 2))) == pytest.approx((30, 50))
    assert bounds(rect) == pytest.approx((20, 10, 20, 40))


def test_a_box_comes_back_from_a_view():
    view, box = RotatedBox((10, 20, 40, 20), 0.7), (5, 90, 3, 8)
    assert in_view(view, box) != pytest.approx(box)
    assert in_picture(view, in_view(view, box)) == pytest.approx(box)
