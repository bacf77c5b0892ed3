import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from colorpf_ros.appearance.click_box import grow_box
from colorpf_ros.base.boxes import centre, overlap
from colorpf_ros.base.frame import Frame
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation.annotated import find_tracks


def noisy_wall():
    return np.random.RandomState(0).normal(120, 6, (480, 640, 3)).astype(np.uint8)


@pytest.mark.parametrize("box", [(290, 240, 24, 24), (100, 80, 30, 120), (300, 300, 200, 60), (150, 90, 300, 300)])
@pytest.mark.parametrize("place", [(0.5, 0.5), (0.25, 0.7)])
def test_a_plain_object_is_boxed_wherever_it_is_clicked(box, place):
    x, y, w, h = box
    picture = noisy_wall()
    picture[y : y + h, x : x + w] = (30, 30, 200)
    assert overlap(grow_box(picture, x + place[0] * w, y + place[1] * h), box) > 0.7


def test_an_object_cut_by_the_edge_of_the_picture():
    picture = noisy_wall()
    picture[400:, :70] = (200, 60, 30)
    assert overlap(grow_box(picture, 30, 440), (0, 400, 70, 80)) > 0.8


@pytest.mark.parametrize("grey", [False, True])
def test_a_chequered_object_is_boxed_whole(grey):
    picture = noisy_wall()
    rows, columns = np.mgrid[:90, :120] // 15
    picture[200:290, 260:380] = np.where(((rows + columns) % 2)[..., None], (240, 240, 240), (120, 20, 20))
    picture = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) if grey else picture
    assert overlap(grow_box(picture, 325, 250), (260, 200, 120, 90)) > 0.8


@pytest.mark.parametrize("size", [(320, 240), (640, 480), (1920, 1080)])
def test_the_toys_of_the_drawn_scene_are_boxed(size):
    scene = DemoScene(*size)
    for index in (0, 130):
        for name, box in scene.boxes(index).items():
            assert overlap(grow_box(scene.frame(index), *centre(box)), box) > 0.45, (name, index)


def test_a_lazy_frame_gives_the_same_box_as_its_array():
    picture = DemoScene().frame(0)
    lazy = Frame(640, 480, picture[..., 1], lambda x0, y0, x1, y1: picture[y0:y1, x0:x1])
    assert grow_box(lazy, 85, 425) == grow_box(picture, 85, 425)


@pytest.mark.parametrize("picture", [np.zeros((480, 640), np.uint8), noisy_wall()])
def test_featureless_background_gives_a_small_square(picture):
    assert grow_box(picture, 200, 100) == (170, 70, 60, 60)
    assert grow_box(picture, 639, 0) == (580, 0, 60, 60)


@pytest.mark.parametrize("click", [(-1, 5), (5, -0.1), (640, 5), (5, 480), (np.nan, 5), (5, np.inf), ("5", 5)])
def test_a_click_outside_is_refused(click):
    with pytest.raises(ValueError, match="outside the 640x480 image"):
        grow_box(noisy_wall(), *click)


@settings(max_examples=40)
@given(st.integers(1, 700), st.integers(1, 700), st.floats(0, 0.999), st.floats(0, 0.999), st.integers(0, 99))
def test_the_box_holds_the_click_and_lies_in_the_picture(width, height, across, down, seed):
    patches = np.random.RandomState(seed).randint(0, 256, (5, 5, 3), np.uint8)
    picture = cv2.resize(patches, (width, height), interpolation=cv2.INTER_NEAREST)
    x, y, w, h = grow_box(picture, across * width, down * height)
    assert 0 <= x <= across * width <= x + w + 1e-6 <= width + 1e-5
    assert 0 <= y <= down * height <= y + h + 1e-6 <= height + 1e-5
    assert w >= min(4, width) - 1e-6 and h >= min(4, height) - 1e-6


def test_on_real_footage_most_clicks_give_a_usable_box(sequences):
    firsts = [next(track.frames()) for track in find_tracks([sequences])]
    assert np.mean([overlap(grow_box(picture, *centre(box)), box) > 0.5 for picture, _, box in firsts]) >= 0.55
