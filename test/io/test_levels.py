import shutil
import subprocess

import cv2
import numpy as np
import pytest

from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.io.pixels.encodings import decode_compressed, decode_image
from colorpf_ros.io.pixels.levels import Levels
from colorpf_ros.io.sources import open_source

COLOUR = DemoScene(320, 240).frame(0)
GREY = cv2.cvtColor(COLOUR, cv2.COLOR_BGR2GRAY)


def counts(picture, base, span):
    return np.round(base + picture * (span / 255)).astype(np.uint16)


def decoded(samples, encoding, levels, order="<"):
    height, width = samples.shape[:2]
    data = samples.astype(f"{order}u2").tobytes()
    return decode_image(data, width, height, len(data) // height, encoding, order == ">", levels).bgr()


def is_like_grey(bgr):
    shown = bgr[..., 1]
    return np.ptp(np.percentile(shown, [1, 99])) > 150 and np.corrcoef(shown.ravel(), GREY.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("base", "span"), [(29315, 1400), (7950, 200), (0, 1023), (64, 4000)])
def test_a_narrow_range_of_grey_fills_the_picture_despite_dead_pixels_and_a_border(base, span, order):
    samples = counts(GREY, base, span)
    assert is_like_grey(decoded(samples, "mono16", Levels(), order))
    samples[::50, ::50], samples[:, :20] = 65535, 0
    assert np.ptp(np.percentile(decoded(samples, "mono16", Levels(), order)[:, 20:], [1, 99])) > 150


def test_a_full_range_gives_its_high_byte():
    assert np.array_equal(decoded(counts(GREY, 0, 65535), "mono16", Levels())[..., 0], GREY)


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
def test_colour_keeps_its_hues_and_does_not_brighten_when_the_lights_go_down(bits):
    levels, samples = Levels(), COLOUR.astype(np.uint16) << bits - 8
    assert np.array_equal(decoded(samples, "bgr16", levels), COLOUR)
    assert np.array_equal(decoded(samples >> 3, "bgr16", levels), COLOUR >> 3)
    mosaic = decode_image(GREY.tobytes(), 320, 240, 320, "bayer_rggb8").bgr()
    assert np.array_equal(decoded(GREY.astype(np.uint16) << bits - 8, "bayer_rggb16", Levels()), mosaic)


def wall_levels(pictures):
    """The brightness of a patch that does not change."""
    levels = Levels()
    return np.array([levels.eight_bit(picture, False)[:40, :40].mean() for picture in pictures])


def test_the_scale_holds_still_under_noise_and_a_blinking_spot():
    random = np.random.RandomState(0)
    pictures = [counts(GREY + random.normal(0, 3, GREY.shape), 8000, 200) for _ in range(40)]
    for picture in pictures[1::2]:
        picture[100:110, 100:110] = 12000
    assert np.ptp(wall_levels(pictures)) < 0.5


@pytest.mark.parametrize("heat", [8400, 20000, 60000])
def test_something_hot_changes_the_scale_slowly_and_then_it_comes_back(heat):
    cool = counts(GREY, 8000, 200)
    hot = cool.copy()
    hot[100:160, 100:160] = heat
    seen = wall_levels([cool] * 3 + [hot] * 30 + [cool] * 200)
    assert np.abs(np.diff(seen)).max() < 8 and abs(seen[32] - seen[0]) > 20 and abs(seen[-1] - seen[0]) < 25


@pytest.mark.parametrize("first", [0, 300, 65535])
def test_a_blank_start_or_a_jump_in_offset_is_left_at_once(first):
    levels = Levels()
    decoded(np.full_like(GREY, first, np.uint16), "mono16", levels)
    assert is_like_grey(decoded(counts(GREY, 8000, 200), "mono16", levels))


@pytest.mark.parametrize("suffix", [".png", ".tiff"])
def test_folders_and_compressed_images_are_scaled_too(tmp_path, suffix):
    for name, samples in ("grey", counts(GREY, 8000, 200)), ("colour", COLOUR.astype(np.uint16) << 4):
        file = tmp_path / name / f"0{suffix}"
        file.parent.mkdir()
        cv2.imwrite(str(file), samples)
        ((from_folder, _),) = open_source(file.parent)
        assert is_like_grey(from_folder) if name == "grey" else np.array_equal(from_folder, COLOUR)
        assert np.array_equal(decode_compressed(file.read_bytes(), levels=Levels()).bgr(), from_folder)


def test_a_16_bit_grey_video_is_scaled_or_warned_of(tmp_path, caplog):
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    command = "ffmpeg -v error -f rawvideo -pix_fmt gray16le -s 320x240 -i - -c:v ffv1 thermal.mkv"
    subprocess.run(command.split(), input=counts(GREY, 8000, 200).tobytes(), cwd=tmp_path, check=True, timeout=60)
    ((bgr, _),) = open_source(tmp_path / "thermal.mkv")
    assert is_like_grey(bgr) != ("16-bit" in caplog.text)
