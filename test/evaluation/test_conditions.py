import cv2
import numpy as np
import pytest

from colorpf_ros.evaluation.conditions import CONDITIONS

ROOM, TARGET = (80, 100, 120), (20, 20, 200)


def treated(name, absent=()):
    """A red ellipse in a plain room, for 70 frames."""
    picture = np.full((120, 200, 3), ROOM, np.uint8)
    cv2.ellipse(picture, ((59.5, 59.5), (39, 19), 0), TARGET, cv2.FILLED)
    picture.flags.writeable = False
    boxes = [np.full(4, np.nan) if index in absent else np.array([40.0, 50, 40, 20]) for index in range(70)]
    return list(CONDITIONS[name]((picture, index / 30, box) for index, box in enumerate(boxes)))


def red(picture):
    return (picture[..., 2] > picture[..., 1] * 2.5).astype(np.uint8)


@pytest.mark.parametrize("name", ["turning", "rolling"])
def test_the_truth_moves_with_the_picture(name):
    frames = treated(name)
    for picture, _, box in frames[::15]:
        assert cv2.boundingRect(red(picture)) == pytest.approx(box, abs=2.5)
    assert np.abs(frames[30][2] - frames[0][2]).max() >= 20


@pytest.mark.parametrize(
    ("name", "index", "colour"),
    [
        ("exposure", 8, ROOM),
        ("exposure", 10, (36, 45, 54)),
        ("exposure", 60, (128, 160, 192)),
        ("white_balance", 10, (58, 100, 150)),
        ("night_mode", 20, (104, 104, 104)),
        ("night_mode", 50, ROOM),
        ("dim_room", 0, (24, 30, 36)),
    ],
)
def test_the_light_changes_when_and_as_far_as_stated(name, index, colour):
    assert treated(name)[index][0][:40].mean(axis=(0, 1)) == pytest.approx(colour, abs=1)


def test_a_passer_by_covers_the_target_and_moves_on():
    shown = [red(picture).sum() for picture, _, _ in treated("passer_by")]
    assert shown[35] == 0 < shown[24] < shown[14] == shown[56] == shown[0]


def test_a_slow_passer_by_takes_longer_to_cover_it():
    shown = [red(picture).sum() for picture, _, _ in treated("slow_passer_by")]
    assert shown[65] == shown[56] == 0 < shown[50] < shown[35] < shown[14] == shown[0]


def test_a_slow_camera_keeps_the_true_times():
    assert [seconds * 30 for _, seconds, _ in treated("slow_camera")] == pytest.approx(range(0, 70, 4))


@pytest.mark.parametrize("name", CONDITIONS)
def test_an_absent_target_stays_absent(name):
    absent = [round(30 * seconds) for _, seconds, box in treated(name, absent=(12, 36)) if np.isnan(box).any()]
    assert absent == [12, 36]
