import io

import cv2
import numpy as np
import pytest
from drawn import backdrop, doll, paste, texture
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from colorpf_ros import Settings, Tracker
from colorpf_ros.base.boxes import overlap
from colorpf_ros.io.pixels.encodings import decode_compressed, decode_image
from colorpf_ros.io.pixels.jpeg import jpeg_frame

PICTURE = cv2.add(texture(651, 363, 0, grain=30), texture(651, 363, 1, grain=1, low=0, high=60))
MODES = {1: cv2.IMREAD_COLOR, **{scale: getattr(cv2, f"IMREAD_REDUCED_COLOR_{scale}") for scale in (2, 4, 8)}}


def by_pillow(**options):
    Image.fromarray(PICTURE[:, :, ::-1]).save(file := io.BytesIO(), "JPEG", **options)
    return file.getvalue()


def by_opencv(picture=PICTURE, *options):
    return cv2.imencode(".jpg", picture, options)[1].tobytes()


def without_huffman_tables(data):
    """As USB cameras send it."""
    return data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]


KINDS = {
    "4:2:0": by_opencv(),
    "4:2:2 with no tables, and padding": without_huffman_tables(by_pillow(subsampling=1)) + bytes(99),
    "4:4:4 at full quality": by_pillow(subsampling=0, quality=100),
    "optimised": by_pillow(optimize=True, quality=20),
    "restarts": by_opencv(PICTURE, cv2.IMWRITE_JPEG_RST_INTERVAL, 7),
    "grey": by_opencv(PICTURE[:, :, 1].copy()),
}


def whole(data, scale=1):
    return cv2.imdecode(np.frombuffer(data, np.uint8), MODES[scale])


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=20)
@given(scale=st.sampled_from(list(MODES)), data=st.data())
def test_any_region_at_any_scale_is_that_of_the_whole_picture(kind, scale, data):
    frame = jpeg_frame(memoryview(KINDS[kind]))
    expected = frame.region(0, 0, frame.width, frame.height, scale)
    (y0, y1), (x0, x1) = (
        sorted(data.draw(st.sets(st.integers(0, side), min_size=2, max_size=2))) for side in expected.shape[:2]
    )
    assert np.array_equal(frame.region(x0, y0, x1, y1, scale), expected[y0:y1, x0:x1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", MODES)
def test_it_is_as_true_to_the_picture_as_the_library_is(kind, scale):
    frame, size = jpeg_frame(memoryview(KINDS[kind])), (648 // scale, 360 // scale)
    ours, theirs = frame.region(0, 0, *size, scale).astype(int), whole(KINDS[kind], scale)[: size[1], : size[0]]
    drawn = PICTURE[:360, :648, [1, 1, 1] if frame.is_mono else [0, 1, 2]]
    truth = cv2.resize(drawn, size, interpolation=cv2.INTER_AREA)
    assert np.abs(ours - truth).mean() < np.abs(theirs.astype(int) - truth).mean() + (2.5 if scale == 2 else 1)
    if scale == 1 and kind in ("grey", "4:4:4 at full quality"):  # with no chroma to spread, only rounding differs
        assert np.abs(ours - theirs).max() <= 2
    assert np.array_equal(frame.bgr(), whole(KINDS[kind]))


@pytest.mark.parametrize("kind", KINDS)
def test_the_thumbnails_come_without_decoding(kind):
    frame, eighth = jpeg_frame(memoryview(KINDS[kind])), whole(KINDS[kind], 8)
    assert frame.is_mono == (kind == "grey")
    assert np.abs(frame.brightness - cv2.cvtColor(eighth, cv2.COLOR_BGR2GRAY).astype(int)).mean() < 1.5
    assert frame.overview.mean(axis=(0, 1)) == pytest.approx(eighth.mean(axis=(0, 1)), abs=2)


@pytest.mark.parametrize("options", [{"progressive": True}, {"qtables": [[300] * 64] * 2}])
def test_other_kinds_are_decoded_whole(options):
    data = by_pillow(**options)
    assert jpeg_frame(memoryview(data)) is None
    assert np.abs(decode_compressed(data).bgr() - whole(data).astype(int)).mean() < 2


def test_one_that_is_cut_short_is_refused_at_once():
    with pytest.raises(ValueError, match="cut short"):
        decode_compressed(KINDS["4:2:0"][:-3000])


def test_damage_does_not_spread_past_a_restart_marker():
    sound, random, refused = KINDS["restarts"], np.random.default_rng(0), 0
    for at in random.integers(1000, len(sound) - 9, 200):
        data = sound[:at] + random.bytes(1) + sound[at + random.integers(1, 3) :]
        if frame := jpeg_frame(memoryview(data)):
            assert (np.abs(frame.region(0, 0, 651, 363) - whole(data).astype(int)) > 20).any(axis=2).mean() < 0.01
        refused += frame is None
    assert 0 < refused < 200


def test_a_spare_restart_marker_at_the_end_is_no_damage():
    data = KINDS["restarts"]
    spare = bytes([0xFF, 0xD0 + (41 * 23 // 7) % 8])
    plain, spared = (jpeg_frame(memoryview(each)) for each in (data, data[:-2] + spare + data[-2:]))
    assert np.array_equal(spared.region(0, 0, 651, 363), plain.region(0, 0, 651, 363))


@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("label", ["yuv422", "rgb8", "mjpeg"])
def test_jpeg_that_is_sent_as_a_raw_image_is_read_and_named(label, padded):
    data = KINDS["4:2:0"]
    frame = decode_image(data.ljust(651 * 363 * 3 * padded, b"\0"), 651, 363, 651 * 3, label)
    assert np.array_equal(frame.bgr(), whole(data)) and f"labelled {label} but hold JPEG" in frame.caveat


def test_a_raw_image_that_only_starts_like_one_is_not():
    pink = np.full((8, 8, 3), (255, 216, 255), np.uint8)
    assert np.array_equal(decode_image(pink, 8, 8, 24, "bgr8").bgr(), pink)


@st.composite
def damaged(draw):
    data = bytearray(KINDS[draw(st.sampled_from(list(KINDS)))])
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(2, 700) | st.integers(2, len(data) - 1))
        data[at : at + draw(st.integers(1, 2))] = draw(st.binary(min_size=1, max_size=1) | st.binary(max_size=3))
    return memoryview(data)


@settings(max_examples=300)
@given(damaged())
def test_a_damaged_one_is_passed_on_or_else_decodes(data):
    if frame := jpeg_frame(data):
        assert frame.region(0, 0, 64, 64).shape == (64, 64, 3)
        assert frame.region(0, 0, frame.width // 4, frame.height // 4, 4).size


@pytest.mark.parametrize("preset", ["default", "rgb", "gabor"])
@pytest.mark.parametrize("zoom", [1, 4])
def test_a_target_is_tracked_in_full_size_pixels_from_a_small_part_of_the_work(preset, zoom, monkeypatch):
    monkeypatch.delattr(cv2, "imdecode")
    room, sprite = cv2.resize(backdrop(), (1280, 720)), cv2.resize(doll(), None, fx=zoom, fy=zoom)
    tracker = Tracker(Settings.preset(preset))
    for index in range(12):
        picture = room.copy()
        box = paste(picture, sprite, 500 + 3 * zoom * index, 200)
        frame = decode_compressed(by_opencv(picture))
        track = tracker.update(frame)[0] if index else tracker.add(frame, box)
    assert track.status == "tracking" and overlap(track.box, box) > 0.7
    assert 0 < 3 * 16**2 * tracker.targets.scene.picture._is_ready.sum() < room.size / 6
