import struct
import zlib

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageFile

from colorpf_ros.io.pixels.encodings import decode_compressed
from colorpf_ros.io.pixels.pictures import read_picture

BGR = np.full((24, 32, 3), (20, 90, 230), np.uint8)
BGR[:, 16:] = (200, 60, 10)


def compress(pixels, suffix):
    return cv2.imencode(suffix, pixels)[1].tobytes()


def claiming_size(suffix, width, height):
    data = bytearray(compress(BGR, suffix))
    if suffix == ".png":
        data[16:24] = struct.pack(">II", width, height)
        data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    else:
        start = data.index(b"\xff\xc0") + 5
        data[start : start + 4] = struct.pack(">HH", height, width)
    return data


@pytest.mark.parametrize("format", ["", "jpeg", "rgb8; jpeg compressed bgr8"])
def test_jpeg_agrees_with_opencv(format):
    data = compress(BGR, ".jpg")
    expected = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)
    assert np.abs(decode_compressed(data, format).bgr().astype(int) - expected).max() <= 2


@pytest.mark.parametrize(
    ("pixels", "format", "expected"),
    [
        (BGR, "png", BGR),
        (BGR[..., ::-1], "rgb8; png compressed rgb8", BGR),
        (np.dstack([BGR, BGR[..., 0]]), "bgra8; png compressed bgra8", BGR),
        (BGR.astype(np.uint16) * 257, "bgr16; png compressed bgr16", BGR),
        (BGR[..., 0], "mono8; png compressed ", BGR[..., [0, 0, 0]]),
        (BGR[..., 0].astype(np.uint16) * 256, "mono16; png compressed ", BGR[..., [0, 0, 0]]),
        (np.tile(np.uint8([[230, 90], [90, 20]]), (12, 8)), "bayer_rggb8; png compressed ", BGR[:, :16]),
    ],
)
def test_png_in_each_form_that_image_transport_sends(pixels, format, expected):
    assert np.array_equal(decode_compressed(compress(pixels, ".png"), format).bgr(), expected)


@pytest.mark.parametrize("format", ["16UC1; compressedDepth png", "32FC1; compressedDepth", "16UC1; png compressed "])
def test_compressed_depth_is_refused(format):
    with pytest.raises(ValueError, match="depth image"):
        decode_compressed(compress(BGR[..., 0], ".png"), format)


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
@pytest.mark.parametrize("size", [(20000, 10), (8000, 8000), (60000, 60000)])
def test_a_huge_picture_is_refused_before_decoding(suffix, size, monkeypatch):
    monkeypatch.setattr(ImageFile.ImageFile, "load", lambda self: pytest.fail("decoded"))
    with pytest.raises(ValueError, match="limit"):
        decode_compressed(claiming_size(suffix, *size))


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
@pytest.mark.parametrize("share", [0, 0.01, 0.3, 0.8])
def test_a_picture_cut_short_is_refused_in_silence(suffix, share, capfd):
    data = compress(np.random.default_rng(0).integers(0, 256, (64, 64, 3), dtype=np.uint8), suffix)
    with pytest.raises(ValueError, match="corrupt"):
        decode_compressed(data[: int(len(data) * share)])
    assert capfd.readouterr() == ("", "")


@settings(max_examples=300)
@given(
    suffix=st.sampled_from([".jpg", ".png"]),
    damage=st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 255)), min_size=1, max_size=4),
)
def test_arbitrary_damage_gives_a_picture_or_one_line(suffix, damage):
    data = bytearray(compress(BGR, suffix))
    for place, value in damage:
        data[place % len(data)] = value
    try:
        frame = decode_compressed(data)
    except ValueError as error:
        assert str(error).startswith("cannot decode") and "\n" not in str(error)
    else:
        assert frame.bgr().shape == (frame.height, frame.width, 3)


@pytest.mark.parametrize("pixels", [BGR, BGR[..., 0], np.dstack([BGR, BGR[..., 0]])], ids=["bgr", "grey", "alpha"])
def test_a_picture_file_keeps_its_channels(tmp_path, pixels):
    (tmp_path / "tasse à thé.png").write_bytes(compress(pixels, ".png"))
    assert np.array_equal(read_picture(tmp_path / "tasse à thé.png"), pixels)


def test_a_tall_picture_keeps_every_row():
    pixels = np.random.default_rng(0).integers(0, 256, (131, 5, 3), dtype=np.uint8)
    assert np.array_equal(decode_compressed(compress(pixels, ".png")).bgr(), pixels)


def test_palette_transparency_becomes_alpha(tmp_path):
    image = Image.new("P", (2, 1))
    image.putpalette([0, 0, 0, 255, 0, 0])
    image.putpixel((1, 0), 1)
    image.save(tmp_path / "cup.png", transparency=0)
    assert read_picture(tmp_path / "cup.png").tolist() == [[[0, 0, 0, 0], [0, 0, 255, 255]]]


def test_a_photo_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(BGR).save(tmp_path / "photo.jpg", exif=exif)
    assert read_picture(tmp_path / "photo.jpg").shape == (32, 24, 3)


def test_a_missing_picture_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"cup\.png: No such file"):
        read_picture(tmp_path / "cup.png")
