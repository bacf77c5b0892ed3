import cv2
import numpy as np
import pytest

from colorpf_ros.demo import art
from colorpf_ros.demo.scene import DemoScene


@pytest.fixture(scope="module")
def scene():
    return DemoScene(frames=241)


def red_pixels(picture):
    return (picture[..., 2] > 120) & (picture[..., :2].max(axis=2) < 50) & (picture[..., 0] > 22)


def test_a_frame_depends_only_on_its_index_and_the_seed(scene):
    scene.frame(3)[:] = 0
    assert np.array_equal(scene.frame(3), DemoScene().frame(3))
    assert not np.array_equal(scene.frame(3), DemoScene(seed=1).frame(3))


@pytest.mark.parametrize("size", [(320, 240), (1920, 1080), (333, 251)])
def test_another_size_is_the_same_scene(scene, size):
    other = DemoScene(*size)
    assert other.frame(20).shape == (size[1], size[0], 3)
    small = [cv2.resize(each.frame(20), (80, 60), interpolation=cv2.INTER_AREA) for each in (scene, other)]
    assert cv2.absdiff(*small).max() < 25
    for name, box in scene.boxes(20).items():
        np.testing.assert_allclose(other.boxes(20)[name], np.multiply(box, [size[0] / 640, size[1] / 480] * 2))


def test_true_boxes_are_tight_round_what_is_drawn(scene):
    room = np.median([scene.frame(index) for index in range(0, 240, 27)], axis=0)
    changed = np.abs(scene.frame(20) - room).max(axis=2) > 12
    for x, y, w, h in scene.boxes(20).values():
        left, top = round(x) - 8, round(y) - 8
        around = changed[top : round(y + h) + 8, left : round(x + w) + 8]
        found = np.add(cv2.boundingRect(around.astype(np.uint8)), [left, top, 0, 0])
        np.testing.assert_allclose(found, (x, y, w, h), atol=2.5)


def test_the_pillar_hides_the_ball_as_it_passes(scene):
    behind = min(range(120), key=lambda index: abs(scene.boxes(index)["ball"][0] + 29 - np.mean(art.PILLAR)))
    assert red_pixels(scene.frame(behind)[320:]).sum() < 0.2 * red_pixels(scene.frame(0)[320:]).sum()


def test_targets_move_smoothly_stay_in_view_and_loop(scene):
    boxes = np.array([list(scene.boxes(index).values()) for index in range(len(scene))])
    assert (boxes[..., :2] >= 0).all() and (boxes[..., :2] + boxes[..., 2:] <= (640, 480)).all()
    assert np.abs(np.diff(boxes, axis=0)).max() < 8
    assert (np.ptp(boxes[..., 0], axis=0) > 300).all()
    np.testing.assert_allclose(boxes[240], boxes[0])


def test_bad_arguments(scene):
    with pytest.raises(IndexError):
        scene.frame(len(scene))
    with pytest.raises(ValueError, match="too large"):
        DemoScene(100_000, 100_000)
    with pytest.raises(ValueError, match="frames"):
        DemoScene(frames=0)
