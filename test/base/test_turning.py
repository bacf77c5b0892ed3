import cv2
import numpy as np
import pytest
from drawn import texture
from hypothesis import given, settings
from hypothesis import strategies as st

from colorpf_ros.base.frame import Frame
from colorpf_ros.base.turning import turned_array, turned_box, turned_frame
from colorpf_ros.io.pixels.encodings import decode_compressed, decode_image

PICTURE = texture(51, 37, 0)
FRAMES = {
    "bgr": lambda: Frame.of(PICTURE),
    "grey": lambda: Frame.of(PICTURE[..., 1]),
    "bayer": lambda: decode_image(PICTURE[..., 1].copy(), 51, 37, 51, "bayer_rggb8"),
    "yuyv": lambda: decode_image(PICTURE[:, :50, :2].copy(), 50, 37, 100, "yuyv"),
    "jpeg": lambda: decode_compressed(cv2.imencode(".jpg", texture(644, 360, 0))[1].tobytes()),
}


@pytest.mark.parametrize("kind", FRAMES)
@settings(max_examples=25)
@given(degrees=st.sampled_from([90, 180, 270]), data=st.data())
def test_any_region_of_a_turned_frame_is_that_of_the_turned_picture(kind, degrees, data):
    sent = FRAMES[kind]()
    frame = turned_frame(sent, degrees)
    scale = data.draw(st.sampled_from(frame.scales))
    expected = np.rot90(sent.region(0, 0, sent.width // scale, sent.height // scale, scale), -degrees // 90)
    (y0, y1), (x0, x1) = (
        sorted(data.draw(st.sets(st.sampled_from([*range(0, side, 2), side]), min_size=2, max_size=2)))
        for side in expected.shape[:2]
    )
    assert np.array_equal(frame.region(x0, y0, x1, y1, scale), expected[y0:y1, x0:x1])
    assert np.array_equal(frame.brightness, np.rot90(sent.brightness, -degrees // 90))


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.parametrize("kind", [">u2", "<f4"])
def test_a_box_turns_with_the_pixels_that_it_holds(degrees, kind):
    depth = np.zeros((30, 40), kind)
    depth[5:9, 10:27] = 1500
    turned = turned_array(depth, degrees)
    assert turned.max() == 1500
    assert cv2.boundingRect((turned > 0).astype(np.uint8)) == turned_box((10, 5, 17, 4), 40, 30, degrees)
