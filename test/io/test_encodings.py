import array
import contextlib
import itertools
import re
import tracemalloc
import types
from importlib.util import find_spec

import cv2
import numpy as np
import pytest
from drawn import walk
from engine import sampled
from hypothesis import given, settings
from hypothesis import strategies as st

from colorpf_ros import Tracker
from colorpf_ros.appearance.picture import Picture
from colorpf_ros.io.pixels import encodings
from colorpf_ros.io.pixels.encodings import ENCODINGS, decode_image

PATTERNS = ("rggb", "bggr", "gbrg", "grbg")
FIELD_ENCODINGS = [
    *["nv21", "nv12", "nv24", "yuv422", "uyvy", "yuv422_yuy2", "yuyv", "8UC3", "8UC4", "16UC3", "16UC4"],
    *[f"{order}{bits}" for order in ("bgr", "rgb", "bgra", "rgba") for bits in (8, 16)],
    *[f"bayer_{pattern}{bits}" for pattern in PATTERNS for bits in (8, 16)],
]
GREY_ENCODINGS = ["mono8", "mono16", "8UC1"]
CHANNEL_ORDERS = {"8UC1": "g", "8UC3": "bgr", "8UC4": "bgra", "16UC3": "bgr", "16UC4": "bgra"}


def yuv_planes(bgr):
    """Limited-range BT.601, from the standard's formulas and not from OpenCV."""
    b, g, r = np.moveaxis(bgr / 255, 2, 0)
    y = 0.299 * r + 0.587 * g + 0.114 * b
    planes = 16 + 219 * y, 128 + 224 * (b - y) / 1.772, 128 + 224 * (r - y) / 1.402
    return [plane.round().astype(np.uint8) for plane in planes]


def planes_of(bgr, encoding, big_endian):
    height, width = bgr.shape[:2]
    y, u, v = yuv_planes(np.pad(bgr, ((0, 0), (0, width % 2), (0, 0)), "edge"))
    if encoding in ("yuv422", "uyvy"):
        return [np.dstack([u[:, ::2], y[:, ::2], v[:, ::2], y[:, 1::2]])]
    if encoding in ("yuv422_yuy2", "yuyv"):
        return [np.dstack([y[:, ::2], u[:, ::2], y[:, 1::2], v[:, ::2]])]
    if encoding in ("nv12", "nv21"):
        return [y, np.dstack([u, v] if encoding == "nv12" else [v, u])[::2, ::2]]
    if encoding == "nv24":
        return [y[:, :width], np.dstack([u, v])[:, :width]]
    channel = dict(zip("bgr", np.moveaxis(bgr, 2, 0)), a=np.full((height, width), 77, np.uint8))
    if encoding.startswith("bayer_"):
        samples = np.empty((height, width), np.uint8)
        for site, colour in enumerate(encoding[6:10]):
            samples[site // 2 :: 2, site % 2 :: 2] = channel[colour][site // 2 :: 2, site % 2 :: 2]
    else:
        order = CHANNEL_ORDERS.get(encoding) or encoding.rstrip("816").replace("mono", "g")
        samples = np.dstack([channel[colour] for colour in order])
    if "16" in encoding:
        samples = (samples.astype(np.uint16) * 256 + 99).astype(">u2" if big_endian else "<u2")
    return [samples]


def encode(bgr, encoding, padding=0, big_endian=False):
    """The arguments of decode_image for a camera that sees `bgr`."""
    planes = [np.frombuffer(p.tobytes(), np.uint8).reshape(len(p), -1) for p in planes_of(bgr, encoding, big_endian)]
    paddings = padding, padding * (2 if encoding == "nv24" else 1)
    padded = [np.pad(plane, ((0, 0), (0, pad)), constant_values=201) for plane, pad in zip(planes, paddings)]
    data = array.array("B", b"".join(plane.tobytes() for plane in padded))
    return data, bgr.shape[1], bgr.shape[0], padded[0].shape[1], encoding, big_endian


def noise(width, height, seed=0):
    return np.random.default_rng(seed).integers(0, 256, (height, width, 3), dtype=np.uint8)


def test_every_encoding_is_tested():
    assert {name.lower() for name in FIELD_ENCODINGS + GREY_ENCODINGS} == set(ENCODINGS)


@pytest.mark.parametrize("encoding", FIELD_ENCODINGS)
def test_colours_land_in_the_right_channels_and_places(encoding):
    colours = np.array([[(20, 40, 230), (220, 60, 30)], [(50, 200, 90), (128, 128, 128)]], np.uint8)
    for width, height, padding, big_endian in [(32, 24, 0, False), (32, 24, 7, True), (31, 23, 5, False)]:
        bgr = colours.repeat(12, 0).repeat(16, 1)[:height, :width]
        decoded = decode_image(*encode(bgr, encoding, padding, big_endian)).bgr()
        assert decoded.shape == bgr.shape
        error = np.abs(decoded.astype(int) - bgr)
        error[11:13] = error[:, 15:17] = 0  # where a mosaic blends neighbours
        assert error.max() <= 2


@pytest.mark.parametrize("encoding", GREY_ENCODINGS)
@pytest.mark.parametrize("big_endian", [False, True])
def test_grey_fills_all_three_channels(encoding, big_endian):
    bgr = noise(13, 9)
    assert np.array_equal(decode_image(*encode(bgr, encoding, 3, big_endian)).bgr(), bgr[..., [1, 1, 1]])


@pytest.mark.parametrize("encoding", FIELD_ENCODINGS + GREY_ENCODINGS)
@settings(max_examples=15)
@given(width=st.integers(3, 150), height=st.integers(3, 90), padding=st.integers(0, 9), data=st.data())
def test_a_region_equals_the_whole_picture_whatever_the_stride(encoding, width, height, padding, data):
    bgr = noise(width, height)
    whole = decode_image(*encode(bgr, encoding)).bgr()
    frame = decode_image(*encode(bgr, encoding, padding, big_endian=True))
    x0, y0 = 2 * data.draw(st.integers(0, (width - 1) // 2)), 2 * data.draw(st.integers(0, (height - 1) // 2))
    x1 = min(x0 + 2 * data.draw(st.integers(1, 75)), width)
    y1 = min(y0 + 2 * data.draw(st.integers(1, 45)), height)
    assert np.array_equal(frame.region(x0, y0, x1, y1), whole[y0:y1, x0:x1])
    box = x0, y0, x1 - x0, y1 - y0
    assert np.array_equal(sampled(frame, box, *box[2:]), sampled(whole, box, *box[2:]))


@pytest.mark.parametrize("encoding", ["rgb8", "bgra8", "rgba8", "mono8", "yuyv", "uyvy", "nv12", "nv21", "bgr8"])
@pytest.mark.parametrize("padding", [0, 6])
def test_common_encodings_are_tracked_as_bgr_is_with_no_call_into_python(encoding, padding):
    direct, converted = Tracker(), Tracker()
    for index, (picture, box) in enumerate(walk(8)):
        data, *layout = encode(picture, encoding, padding)
        frame = decode_image(memoryview(data).cast("B"), *layout)
        whole = frame.brightness if frame.is_mono else frame.bgr()
        frame.region = None
        for tracker, image in (direct, frame), (converted, whole):
            assert index or tracker.add(image, box)
        assert direct.update(frame)[0].box == converted.update(whole)[0].box


@pytest.mark.parametrize("pattern", PATTERNS)
def test_bayer_brightness_is_a_green_site(pattern):
    green = np.full((8, 8, 3), (0, 200, 0), np.uint8)
    assert (decode_image(*encode(green, f"bayer_{pattern}16")).brightness == 200).all()


@pytest.mark.parametrize(("encoding", "bytes_a_pixel"), [("nv12", 1.5), ("nv21", 1.5), ("nv24", 3)])
def test_a_step_that_counts_both_planes(encoding, bytes_a_pixel):
    data, width, height, step, *_ = encode(noise(16, 10), encoding)
    expected = decode_image(data, width, height, step, encoding).bgr()
    assert np.array_equal(decode_image(data, width, height, int(width * bytes_a_pixel), encoding).bgr(), expected)


def test_bgr8_is_not_copied():
    arguments = encode(noise(20, 10), "bgr8")
    assert np.shares_memory(decode_image(*arguments).bgr(), np.frombuffer(arguments[0], np.uint8))


@pytest.mark.parametrize("encoding", ["nv12", "yuyv", "rgb8"])
def test_a_kernel_converts_only_the_region_looked_at(encoding):
    picture = Picture(decode_image(*encode(noise(640, 480), encoding)))
    picture._canvas.fill(7)
    picture.fetch(300.0, 200.0, 340.0, 240.0)
    assert 40 * 40 <= (picture._canvas != 7).any(axis=2).sum() <= 80 * 80


@pytest.mark.parametrize("encoding", ["nv24", "bayer_rggb8", "bayer_rggb16", "mono16"])
def test_only_the_region_looked_at_is_converted(encoding, monkeypatch):
    arguments = encode(noise(640, 480), encoding)
    converted = []

    def counting(function):
        return lambda pixels, *rest: converted.append(pixels.shape[0] * pixels.shape[1]) or function(pixels, *rest)

    monkeypatch.setattr(cv2, "cvtColor", counting(cv2.cvtColor))
    monkeypatch.setattr(cv2, "transform", counting(cv2.transform))
    frame = decode_image(*arguments)
    assert not converted
    assert np.shares_memory(frame.brightness, np.frombuffer(arguments[0], np.uint8))
    box = 300, 200, 40, 40
    found = sampled(frame, box, 40, 40)
    assert 0 < sum(converted) < 640 * 480 / 4
    assert np.array_equal(found, sampled(frame.bgr(), box, 40, 40))


@settings(max_examples=600)
@given(
    encoding=st.sampled_from(ENCODINGS),
    width=st.integers(-1, 12),
    height=st.integers(-1, 12),
    step=st.integers(-2, 100) | st.just(2**32 - 1),
    length=st.integers(0, 1500),
    big_endian=st.booleans(),
)
def test_arbitrary_fields_are_refused_or_decoded_from_inside_the_data(
    encoding, width, height, step, length, big_endian
):
    pictures = []
    for outside in (0, 255):
        memory = np.full(length + 4000, outside, np.uint8)
        memory[2000 : 2000 + length] = np.random.default_rng(length).integers(0, 256, length)
        try:
            frame = decode_image(memory[2000 : 2000 + length], width, height, step, encoding, big_endian)
        except ValueError as error:
            assert f"{width}x{height}" in str(error)
            return
        pictures.append(frame.bgr())
        assert frame.brightness.ndim == 2 and frame.brightness.size
    assert pictures[0].shape == (height, width, 3)
    assert np.array_equal(*pictures)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_smallest_pictures_are_refused_at_once_or_convert(encoding):
    for width, height in itertools.product((1, 2, 3), repeat=2):
        try:
            frame = decode_image(bytes(400), width, height, 25, encoding)
        except ValueError as error:
            assert "too small" in str(error) and min(width, height) < 3
        else:
            assert frame.bgr().shape == (height, width, 3)


@pytest.mark.parametrize("encoding", FIELD_ENCODINGS + GREY_ENCODINGS)
def test_one_missing_byte_is_refused(encoding):
    data, *rest = encode(noise(8, 6), encoding, padding=1)
    with pytest.raises(ValueError, match="cut short"):
        decode_image(data[:-1], *rest)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((8, 8, 23, "bgr8"), "step of 23"),
        ((8, 8, 16, "16UC1"), "depth image"),
        ((8, 8, 32, "32FC1"), "depth image"),
        ((8, 8, 16, "rgb565"), "unknown encoding 'rgb565'"),
        ((0, 0, 0, "bgr8"), "empty"),
        ((60000, 60000, 180000, "bgr8"), "too large"),
        ((8000, 4000, 8000, "nv12"), "cut short"),
    ],
)
def test_a_refusal_names_its_cause_and_allocates_little(fields, cause):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=cause):
            decode_image(bytes(1000), *fields)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(not find_spec("cv_bridge"), reason="cv_bridge is not installed")
@pytest.mark.parametrize("big_endian", [False, True])
def test_every_encoding_that_cv_bridge_converts_gives_its_picture(big_endian):
    from cv_bridge import CvBridge, CvBridgeError

    def reference(data, width, height, step, encoding, is_bigendian):
        message = types.SimpleNamespace(
            data=data, width=width, height=height, step=step, encoding=encoding, is_bigendian=is_bigendian
        )
        with contextlib.suppress(CvBridgeError):
            return CvBridge().imgmsg_to_cv2(message, "bgr8").astype(int)

    unconverted = set()
    for encoding in FIELD_ENCODINGS + GREY_ENCODINGS:
        fields = encode(noise(16, 12), encoding, big_endian=big_endian)
        if (expected := reference(*fields)) is None:
            unconverted.add(encoding)
        else:  # it rounds 16 bits, and the tracker cuts them short
            assert np.abs(decode_image(*fields).bgr() - expected).max() <= ("16" in encoding), encoding
    assert all(re.match(r"nv|uyvy|yuyv|yuv422_yuy2|\d", encoding) for encoding in unconverted)
    # Its other names are OpenCV's types, which say nothing of colour.
    for depth, channels in itertools.product(("8U", "8S", "16U", "16S", "32S", "32F", "64F"), "1234"):
        assert reference(bytes(512), 4, 4, 128, f"{depth}C{channels}", big_endian) is None


@pytest.mark.parametrize(
    ("original", "warned"), [("bayer_rggb8", True), ("bayer_gbrg16", True), ("yuv422_yuy2", True), ("mono8", False)]
)
def test_what_image_transport_turned_grey_stays_grey(original, warned):
    grey = noise(16, 12)[..., 0]
    frame = encodings.decode_compressed(cv2.imencode(".png", grey)[1].tobytes(), f"{original}; jpeg compressed mono8")
    assert np.array_equal(frame.bgr(), np.dstack([grey] * 3))
    assert ("keep the colour" in frame.caveat) == warned
