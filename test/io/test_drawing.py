import dataclasses

import numpy as np
import pytest

from colorpf_ros import Part, Status, Track
from colorpf_ros.io.drawing import Palette, draw_tracks

BLANK = np.zeros((480, 640, 3), np.uint8)
TRACK = Track(
    name="cup",
    box=(200, 200, 100, 120),
    confidence=0.9,
    status=Status.TRACKING,
    covariance=np.eye(2),
    velocity=(0, 0),
    particles=np.array([[395.0, 95, 10, 10], [445, 95, 10, 10]]),
    weights=np.array([0.99, 0.01]),
    effective_sample_size=1,
)


def drawn(picture=BLANK, show_particles=True, **changes):
    return draw_tracks(picture, [dataclasses.replace(TRACK, **changes)], show_particles)


def inked(region):
    return region.any(axis=-1).mean()


def test_it_draws_on_a_colour_copy():
    assert drawn().any() and not BLANK.any()
    assert np.array_equal(drawn(BLANK[..., 0]), drawn())


def test_the_status_shows_in_the_box():
    assert inked(drawn()[319, 200:300]) == 1
    assert 0.3 < inked(drawn(status=Status.OCCLUDED)[319, 200:300]) < 0.8
    lost = drawn(status=Status.LOST)
    assert not lost[150:].any() and inked(lost[:12, :40]) == 1


def test_the_name_is_written_above_the_box():
    assert np.flatnonzero((drawn() != drawn(name="mug")).any(axis=(1, 2))).max() < 200


def test_heavier_particles_are_brighter_and_all_can_be_left_out():
    assert drawn()[100, 400].sum() > drawn()[100, 450].sum() > 0
    assert not drawn(show_particles=False)[:150].any()


def test_parts_are_joined_and_hidden_ones_are_red():
    parts = (Part("top", (210, 210, 80, 40), True, 1), Part("bottom", (210, 270, 80, 40), False, 0))
    picture = drawn(parts=parts, edges=((0, 1),))
    assert picture[214, 230].argmax() == 1 and picture[274, 230].argmax() == 2 == picture[282, 232].argmax()
    assert picture[260, 250].min() > 150


@pytest.mark.parametrize("box", [(-1e12, -1e12, 3e12, 3e12), (5000, 5000, 10, 10), (-50, -50, 60, 60)])
@pytest.mark.parametrize("size", [(1, 1), (480, 640)])
def test_a_target_off_the_picture_still_gets_its_label(box, size):
    picture = drawn(BLANK[: size[0], : size[1]], box=box, particles=np.array([box, box]), status=Status.OCCLUDED)
    assert picture.any()


def test_a_target_keeps_its_colour_while_others_come_and_go():
    palette = Palette()
    first = palette.of(["a", "b", "c"])
    later = palette.of(["d", "c", "b"])
    assert (later["b"], later["c"]) == (first["b"], first["c"])
    assert len(set(later.values())) == 3
