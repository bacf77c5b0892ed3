import math

import numpy as np
import pytest
from drawn import texture

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turn import Pose, Turn
from colorpf_ros.features.sampling import sample


def test_a_quarter_turn_takes_the_right_to_below_and_swaps_the_sides():
    pose = Pose((10, 20, 40, 20), math.pi / 2)
    assert pose.turn.point(50, 30) == pytest.approx((30, 50))
    assert pose.bounds == pytest.approx((20, 10, 20, 40))


def test_turns_compose_and_invert():
    first, second = Turn(0.7, 30, 40, (3, -2)), Turn(-2.0, 5, 90)
    assert first.then(second).point(11, 12) == pytest.approx(second.point(*first.point(11, 12)))
    assert first.inverse.point(*first.point(11, 12)) == pytest.approx((11, 12))


def test_the_upright_view_of_a_turned_picture_is_the_picture():
    picture, box = texture(100, 100, 0), (30.0, 30.0, 40.0, 40.0)
    view = Pose(box, math.pi / 2).view(Frame.of(np.ascontiguousarray(np.rot90(picture, -1))))
    assert sample(view, box, 40, 40)[0] == pytest.approx(sample(Frame.of(picture), box, 40, 40)[0], abs=0.01)
    assert (view.pixels(30, 30, 70, 70)[30:70, 30:70] == picture[30:70, 30:70]).all()
