"""Each layout of detector, on graphs that give boxes which are known."""

import cv2
import graphs
import numpy as np
import pytest

from colorpf_ros import DetectionTracker, DetectorSettings
from colorpf_ros.inference.detector import Detector

RED, BLUE = (np.full((480, 640, 3), colour, np.uint8) for colour in [(0, 0, 255), (255, 0, 0)])
THINGS = [((20, 10, 30, 60), 0.9, 0), ((21, 11, 30, 60), 0.6, 0), ((22, 10, 30, 60), 0.7, 1), ((80, 9, 9, 9), 0.2, 0)]
VOTED = 102, 52, 150, 300  # the mean of the first two by their scores, in a frame five times as large


def found(model, picture=RED, **options):
    every = Detector(model).detect(picture, 0.3, **options)
    return [(tuple(map(round, box)), round(score, 2), label) for box, score, label in every]


@pytest.fixture
def model(tmp_path):
    return tmp_path / "model.onnx"


@pytest.mark.parametrize("is_decoded", [False, True])
def test_yolox_takes_bgr_and_gives_cocos_classes(model, is_decoded):
    graphs.yolox(model, THINGS, is_decoded=is_decoded)
    assert found(model) == [(VOTED, 0.9, "person"), ((110, 50, 150, 300), 0.7, "bicycle")]
    assert found(model, BLUE) == []


def test_a_yolox_of_other_classes_numbers_them(model):
    graphs.yolox(model, THINGS, classes=2)
    assert [label for _, _, label in found(model)] == ["0", "1"]


@pytest.mark.parametrize("layout", ["v5", "v8", "end2end"])
@pytest.mark.parametrize(
    "options",
    [{}, {"kind": np.float16}, {"shape": ("batch", 3, "height", "width"), "metadata": {"imgsz": [128, 128]}}],
    ids=["plain", "half", "dynamic"],
)
def test_ultralytics_exports_take_rgb_from_0_to_1_and_name_their_classes(model, layout, options):
    graphs.ultralytics(model, layout, THINGS, ("cat", "Jo's dog"), **options)
    assert found(model) == [(VOTED, 0.9, "cat"), ((110, 50, 150, 300), 0.7, "Jo's dog")]
    assert found(model, BLUE) == found(model, RED // 2) == []


@pytest.mark.parametrize(("size", "box"), [((240, 320), (50, 25, 75, 150)), ((64, 64), (10, 5, 15, 30))])
def test_upright_and_small_frames_are_fitted_too(model, size, box):
    graphs.yolox(model, THINGS[:1], shape=(2, 3, 128, 128))
    assert found(model, cv2.resize(RED, size)) == [(box, 0.9, "person")]


def test_the_inset_finds_a_small_thing_near_the_focus_and_leaves_out_what_it_cuts(model):
    """The frame takes 40 rows, and the inset starts 8 below. It shows 400x200 pixels round the focus."""
    graphs.yolox(model, [((60.8, 72, 6.4, 16), 0.9, 0), ((1, 72, 6.4, 16), 0.9, 0), ((120, -9, 20, 20), 0.8, 0)])
    wide = RED[:200]
    expected = [((400, 75, 20, 50), 0.9, "person"), ((600, 0, 40, 55), 0.8, "person")]
    assert found(model, wide, focus=(400, 70, 20, 50)) == expected


def test_wild_numbers_are_left_out(model):
    wild = [((np.nan, 0, 9, 9), 0.9, 0), ((0, 0, np.inf, 9), 0.9, 0), ((9, 9, 9, 9), 7, 0), ((9, 9, 9, 9), 0.9, 2)]
    graphs.ultralytics(model, "end2end", [*wild, ((500, 9, 9, 9), 0.9, 0), THINGS[0]])
    assert found(model) == [((100, 50, 150, 300), 0.9, "cat")]


FAULTS = {
    "does not exist; give the model's path": lambda path: None,
    "is not a file": lambda path: path.mkdir(),
    "is damaged or is not ONNX.*download or export it again": lambda path: path.write_text("<html>Not Found</html>"),
    "is damaged": lambda path: graphs.yolox(path, []) and path.write_bytes(path.read_bytes()[:999]),
    "is not a YOLOX or Ultralytics detector.*the shape": graphs.badge_reader,
    "must take float pictures as NCHW": lambda path: graphs.yolox(path, [], shape=(1, 128, 128, 3)),
    "of plain boxes": lambda path: graphs.ultralytics(path, "v8", [], metadata={"task": "obb"}),
    "unreadable `names`": lambda path: graphs.ultralytics(path, "v8", [], metadata={"names": "{0: 'a"}),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_model_that_cannot_be_used_gives_one_line_with_the_cause(model, cause, capfd):
    FAULTS[cause](model)
    with pytest.raises(ValueError, match=f"^detector.model: .*model.onnx .*{cause}[^\n]*$"):
        DetectionTracker(detector=DetectorSettings(model=str(model)))
    assert capfd.readouterr() == ("", "")


def test_a_detector_is_no_embedder(model):
    with pytest.raises(ValueError, match="^reid.model: .* is not a network that embeds a person"):
        DetectionTracker(detector=DetectorSettings(reid_model=graphs.yolox(model, [])))
