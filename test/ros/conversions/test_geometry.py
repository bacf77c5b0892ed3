import dataclasses
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from colorpf_ros.filter.pose import Pose, bounds
from colorpf_ros.ros.conversions.camera import Camera
from colorpf_ros.ros.conversions.pose import locate
from colorpf_ros.track import Status, Track

K = np.array([[400.0, 0, 330], [0, 410, 235], [0, 0, 1]])
PLACE, WIDTH = np.array([1.1, -0.6, 2.0]), 0.3
ENDS = PLACE + [[-WIDTH / 2, 0, 0], [WIDTH / 2, 0, 0]]


def info(d=(), model="plumb_bob", roi=(0, 0, 0, 0), binning=0, k=K, p=None):
    region = SimpleNamespace(**dict(zip(("x_offset", "y_offset", "width", "height"), roi)))
    p = k @ np.eye(3, 4) if p is None else p
    return SimpleNamespace(
        width=640, height=480, k=k.ravel(), p=p.ravel(), r=np.zeros(9), d=list(d), distortion_model=model, roi=region,
        binning_x=binning, binning_y=binning,
    )  # fmt: skip


def seen(d=(0, 0, 0, 0), fisheye=False):
    if fisheye:
        return cv2.fisheye.projectPoints(ENDS[None], np.zeros(3), np.zeros(3), K, np.array(d))[0].reshape(2, 2)
    return cv2.projectPoints(ENDS, np.zeros(3), np.zeros(3), K, np.array(d, float))[0].reshape(2, 2)


def track(ends, variance=1.0):
    (left, _), (right, _) = ends + 0.5
    box = (left, ends[:, 1].mean() + 0.5 - 20, right - left, 40)
    return Track("t", box, 1, Status.TRACKING, np.eye(2) * variance, (0, 0), np.array([box]), np.ones(1), 1)


@pytest.mark.parametrize(
    ("model", "d"),
    [
        ("plumb_bob", (-0.35, 0.12, 0.001, -0.002, 0.0)),
        ("rational_polynomial", (0.4, -0.1, 0.0, 0.0, 0.01, 0.75, -0.05, 0.0)),
        ("equidistant", (-0.02, 0.01, 0.0, 0.0)),
    ],
)
def test_the_pose_allows_for_the_lens(model, d):
    found = track(seen(d, fisheye=model == "equidistant"))
    assert locate(found, WIDTH, Camera.of(info(d, model), 640, 480)).position == pytest.approx(PLACE, rel=0.06)
    assert locate(found, WIDTH, Camera.of(info(), 640, 480)).position[2] > 1.2 * PLACE[2]


def test_a_rectified_image_is_not_undistorted_again():
    camera = Camera.of(info((-0.3, 0.1, 0, 0, 0), k=K * [1.2, 1.2, 1], p=K @ np.eye(3, 4)), 640, 480, rectified=True)
    assert locate(track(seen()), WIDTH, camera).position == pytest.approx(PLACE)


def test_binning_and_a_region_of_interest_are_folded_in():
    camera = Camera.of(info(roi=(200, 40, 440, 400), binning=2), 220, 200)
    assert locate(track((seen() + 0.5 - (200, 40)) / 2 - 0.5), WIDTH, camera).position == pytest.approx(PLACE)


def test_the_covariance_is_longest_along_the_ray_and_widens_with_the_tracks():
    camera = Camera.of(info(), 640, 480)
    sure, unsure = (locate(track(seen(), v), WIDTH, camera).covariance.reshape(6, 6)[:3, :3] for v in (1, 400))
    assert abs(np.linalg.eigh(sure)[1][:, -1] @ PLACE) == pytest.approx(np.linalg.norm(PLACE), rel=0.01)
    assert unsure[0, 0] - sure[0, 0] == pytest.approx(399 * (PLACE[2] / K[0, 0]) ** 2)


@pytest.mark.parametrize(
    ("given", "size", "problem"),
    [
        (None, (640, 480), "no CameraInfo"),
        (info(k=np.zeros((3, 3))), (640, 480), "no calibration"),
        (info(k=K * np.nan), (640, 480), "no calibration"),
        (info(), (640, 360), "is for 640x480"),
        (info((0.1,), "omni"), (640, 480), "not supported"),
    ],
)
def test_a_camera_that_cannot_measure_says_why_and_still_places_markers(given, size, problem):
    camera = Camera.of(given, *size)
    assert problem in camera.problem
    assert np.isfinite(camera.behind(np.array([[10.0, 20.0]]), 1.0)).all()


@pytest.mark.parametrize("angle", [0.6, -np.pi / 2, 3.0])
def test_a_turned_target_is_as_far_as_its_own_width_says(angle):
    camera, upright = Camera.of(info(), 640, 480), track(seen())
    pose = Pose(upright.box, angle)
    turned = dataclasses.replace(upright, box=bounds(pose), angle=angle, size=upright.box[2:])
    assert locate(turned, WIDTH, camera).position == pytest.approx(PLACE, rel=0.03)
