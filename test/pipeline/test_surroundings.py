import numpy as np
import pytest

from colorpf_ros.demo.floor_plans import SHOWN
from colorpf_ros.demo.simulation import Simulation
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.pipeline.surroundings import DepthSampler, ViewChange


@pytest.mark.parametrize(("kind", "unit", "unknown"), [("u2", 1000, 0), ("u2", 1000, 65535), ("f4", 1, np.nan)])
@pytest.mark.parametrize("size", [(480, 848), (240, 424)])
def test_depth_of_any_kind_keeps_a_thin_leg_and_drops_a_speck(kind, unit, unknown, size):
    depth = np.full(size, 3 * unit, kind)
    depth[:, size[1] // 2 + 1 : size[1] // 2 + 4], depth[:, 50], depth[:5] = unit, unit / 2, unknown
    points = DepthSampler().points(depth, Camera.assumed(848, 480, 90))
    assert np.isnan(points[0]).all() and set(points[1:, :, 2].round(3).ravel()) == {1, 3}
    assert np.abs(points[points[..., 2] < 2, 0]).max() < 0.02 and points[1:, :, 0].min() < -2.6


@pytest.mark.parametrize(("speed", "has_moved"), [(0.0, False), (0.05, True)])
def test_the_view_moves_with_the_robot_and_not_with_people_or_the_light(speed, has_moved):
    world, change, answers = Simulation(SHOWN), ViewChange(), []
    world.time = 2.0
    for frame in range(90):
        world.drive(speed, 0.0)
        picture, _, shown = world.view()
        dimmed = (picture[..., 1] * (1 - frame / 300)).astype(np.uint8)
        answers.append(change.has_moved(dimmed, [box for box, _ in shown.values()], (320, 240)))
    assert any(answers[1:]) == has_moved


def test_a_blank_view_is_no_sign_of_standing_still():
    change = ViewChange()
    assert all(change.has_moved(np.full((240, 320), 90, np.uint8), [], (320, 240)) for _ in range(3))
