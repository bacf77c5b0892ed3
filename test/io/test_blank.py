import numpy as np
import pytest
from drawn import backdrop

from colorpf_ros.io.pixels.faults import is_blank

BOX = (301, 201, 7, 7)


@pytest.mark.parametrize("colour", [(0, 0, 0), (128, 128, 128), (0, 135, 0)], ids=["sensor", "H.264", "empty YUV"])
@pytest.mark.parametrize("noise", [1, 12])
def test_a_plain_frame_is_blank_with_or_without_noise(colour, noise):
    frame = np.full((480, 640, 3), colour, np.uint8) + np.random.default_rng(0).integers(0, noise, (480, 640, 3), "u1")
    assert is_blank(frame) and is_blank(frame, BOX)


def test_a_speck_on_a_plain_ground_and_a_plain_thing_in_a_room_are_not():
    sky, room = np.zeros((480, 640, 3), np.uint8), backdrop(640, 480)
    sky[202:207, 302:307, 2], room[150:250, 250:350] = 60, 90
    assert not is_blank(sky, BOX) and not is_blank(room, BOX)
