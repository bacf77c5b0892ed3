import dataclasses
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from drawn import posed

from colorpf_ros import Settings, Tracker
from colorpf_ros.base import boxes
from colorpf_ros.base.turning import turned_box
from colorpf_ros.filter.rotated_box import RotatedBox, bounds
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.geometry.optics import Optics
from colorpf_ros.geometry.place import bearing, locate
from colorpf_ros.track import Status, Track

K = np.array([[400.0, 0, 330], [0, 410, 235], [0, 0, 1]])
PLACE, WIDTH = np.array([1.1, -0.6, 2.0]), 0.3


def info(d=(), model="plumb_bob", roi=(0, 0, 0, 0), binning=0, k=K, p=None):
    region = SimpleNamespace(**dict(zip(("x_offset", "y_offset", "width", "height"), roi)))
    p = k @ np.eye(3, 4) if p is None else p
    return SimpleNamespace(
        width=640, height=480, k=k.ravel(), p=p.ravel(), r=np.zeros(9), d=list(d), distortion_model=model, roi=region,
        binning_x=binning, binning_y=binning,
    )  # fmt: skip


def outline(place):
    """The rays that touch a ball."""
    ray, turns = place / np.linalg.norm(place), np.linspace(0, 2 * np.pi, 360)[:, None]
    across, down = np.linalg.svd(ray[None])[2][1:]
    return ray + np.tan(np.arcsin(WIDTH / 2 / np.linalg.norm(place))) * (np.cos(turns) * across + np.sin(turns) * down)


def seen(d=(0, 0, 0, 0), fisheye=False, place=PLACE):
    project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
    return project(outline(place)[None], np.zeros(3), np.zeros(3), K, np.array(d, float))[0].reshape(-1, 2)


def track(pixels, variance=1.0):
    box = (*(pixels.min(0) + 0.5), *np.ptp(pixels, axis=0))
    return Track("t", box, 1, Status.TRACKING, np.eye(2) * variance, (0, 0), np.array([box]), np.ones(1), 1)


def by_width(found, camera):
    optics, box = Optics(), boxes.resized(found.box, *found.size) if found.angle else found.box
    optics.fit(camera)
    distance = WIDTH / optics.spans(RotatedBox(box, found.angle))[0]
    return locate(dataclasses.replace(found, distance=distance, distance_error=distance / 10), camera)


LENSES = [
    ("plumb_bob", (-0.35, 0.12, 0.001, -0.002, 0.0)),
    ("rational_polynomial", (0.4, -0.1, 0.0, 0.0, 0.01, 0.75, -0.05, 0.0)),
    ("equidistant", (-0.02, 0.01, 0.0, 0.0)),
]


@pytest.mark.parametrize(("model", "d"), LENSES)
def test_the_pose_and_the_bearing_allow_for_the_lens(model, d):
    found, camera = track(seen(d, fisheye=model == "equidistant")), Camera.of(info(d, model), 640, 480)
    assert by_width(found, camera).position == pytest.approx(PLACE, rel=0.01)
    assert locate(dataclasses.replace(found, depth=2.0), camera).position == pytest.approx(PLACE, rel=0.01)
    assert bearing(found, camera) == pytest.approx(PLACE / np.linalg.norm(PLACE), abs=0.003)
    assert by_width(found, Camera.of(info(), 640, 480)).position[2] > 1.15 * PLACE[2]


@pytest.mark.parametrize("model", ["plumb_bob", "equidistant"])
@pytest.mark.parametrize("degrees", [0, 45, 65])
@pytest.mark.parametrize("toward", [0, 45, 90, 200])
def test_a_ball_is_as_far_off_the_axis_as_on_it(model, degrees, toward):
    off, toward = np.radians([degrees, toward])
    place = 1.5 * np.array([np.sin(off) * np.cos(toward), np.sin(off) * np.sin(toward), np.cos(off)])
    margin = 900 if model == "plumb_bob" else 300  # for the picture to hold it
    found, wide = track(seen(fisheye=model == "equidistant", place=place) + margin), info((), model)
    wide.width, wide.height, wide.k = 640 + 2 * margin, 480 + 2 * margin, K + np.outer((margin, margin, 0), (0, 0, 1))
    assert by_width(found, Camera.of(wide, wide.width, wide.height)).position == pytest.approx(place, abs=0.045)


def test_a_fisheye_sees_behind_itself_but_not_past_its_models_end():
    def ray(radians, d):
        middle = K[:2, 2] + (K[0, 0] * radians, 0)
        return bearing(track(middle + [(-9, -9), (9, 9)]), Camera.of(info(d, "equidistant"), 640, 480))

    assert ray(1.8, ()) == pytest.approx((np.sin(1.8), 0, np.cos(1.8)), abs=1e-4)
    assert ray(1.8, (-0.1,)) is None


@pytest.mark.parametrize(("rate", "most_error"), [(30, 0.15), (10, 0.4)])
def test_an_approach_reads_true_and_within_its_stated_error(rate, most_error):
    """From 3 m to 0.6 m at 1 m/s. The doll is 32 pixels wide at a zoom of 1."""
    distances, camera = np.arange(3, 0.59, -1 / rate), Camera.assumed(320, 240)
    (first, box), *later = [posed(160, 120, 2.1 / distance) for distance in distances]
    tracker = Tracker(Settings(threads=1))
    tracker.add(first, box, "doll", lens=camera)
    tracker.set_width("doll", 32 * 2.1 / camera.k[0, 0])
    for distance, (picture, _) in zip(distances[1:], later):
        position, covariance = locate(*tracker.update(picture), camera)
        assert abs(position[2] - distance) < min(most_error * distance, 3 * covariance[14] ** 0.5)


def test_a_field_of_view_stands_in_for_a_calibration_and_never_replaces_one():
    corner = track(np.array([(631.0, 231), (650, 250)]))
    for given in (None, info(k=np.zeros((3, 3)))):
        camera = Camera.of(given, 640, 480, field_of_view=90)
        assert not camera.problem and bearing(corner, camera) == pytest.approx((0.707, 0, 0.707), abs=0.002)
    assert Camera.of(info(), 640, 480, field_of_view=90).k == pytest.approx(K)


def test_a_rectified_image_is_not_undistorted_again():
    camera = Camera.of(info((-0.3, 0.1, 0, 0, 0), k=K * [1.2, 1.2, 1], p=K @ np.eye(3, 4)), 640, 480, rectified=True)
    assert by_width(track(seen()), camera).position == pytest.approx(PLACE, rel=0.01)


def test_binning_and_a_region_of_interest_are_folded_in():
    camera = Camera.of(info(roi=(200, 40, 440, 400), binning=2), 220, 200)
    found = track((seen() + 0.5 - (200, 40)) / 2 - 0.5)
    assert by_width(found, camera).position == pytest.approx(PLACE, rel=0.01)


def test_the_covariance_is_longest_along_the_ray_and_widens_with_the_tracks():
    camera = Camera.of(info(), 640, 480)
    sure, unsure = (by_width(track(seen(), v), camera).covariance.reshape(6, 6)[:3, :3] for v in (1, 400))
    assert abs(np.linalg.eigh(sure)[1][:, -1] @ PLACE) == pytest.approx(np.linalg.norm(PLACE), rel=0.01)
    assert np.linalg.eigvalsh(unsure - sure)[-1] == pytest.approx(399 * (PLACE[2] / K[0, 0]) ** 2, rel=0.05)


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
    assert np.isfinite(camera.behind(1.0)).all()


@pytest.mark.parametrize("angle", [0.6, -np.pi / 2, 3.0])
def test_a_turned_target_is_as_far_as_its_own_width_says(angle):
    camera, place = Camera.of(info(), 640, 480), np.array([0.2, -0.1, 2])
    upright = track(seen(place=place))
    pose = RotatedBox(boxes.grown(upright.box, 1, 2), angle)
    turned = dataclasses.replace(upright, box=bounds(pose), angle=angle, size=pose.box[2:])
    assert by_width(turned, camera).position == pytest.approx(place, rel=0.03)


@pytest.mark.parametrize(
    "k",
    [K * [[0.5], [0.5], [1]], K * [[2], [2], [1]], np.eye(3), K * [0.0025, 0.0025, 1], K * [1, 9, 1]],
    ids=["for half the size", "for twice the size", "identity", "focal length of 1", "one focal length"],
)
def test_a_calibration_that_cannot_be_true_is_named_and_not_used(k):
    assert "cannot be true" in Camera.of(info(k=k), 640, 480).problem
    camera = Camera.of(info(k=k), 640, 480, field_of_view=90)
    assert "cannot be true" in camera.caveat and not camera.problem and camera.k[0, 0] == pytest.approx(320)


def test_a_cropped_picture_may_be_off_centre_and_a_field_of_view_that_disagrees_is_named():
    assert not Camera.of(info(k=K - [[0, 0, 0], [0, 0, 200], [0, 0, 0]]), 640, 480).problem
    assert not Camera.of(info(), 640, 480, field_of_view=88).caveat
    assert "50 degrees, but 77 are used" in Camera.of(info(), 640, 480, field_of_view=50).caveat


@pytest.mark.parametrize(("depth", "is_doubtful"), [(2.0, False), (0.2, True), (10.0, True)])
def test_a_depth_that_the_width_contradicts_is_no_confident_answer(depth, is_doubtful):
    place = by_width(dataclasses.replace(track(seen()), depth=depth), Camera.of(info(), 640, 480))
    assert place.is_doubtful == is_doubtful


@pytest.mark.parametrize("degrees", [90, 180, 270])
@pytest.mark.parametrize(
    ("model", "d"),
    [*LENSES, ("rational_polynomial", (0.1, 0, 0.02, -0.01, 0, 0, 0, 0, 0.02, 0.01, -0.03, 0.01, 0.01, 0.02))],
)
def test_a_turned_camera_sees_the_turned_ray_at_the_turned_pixel(model, d, degrees):
    camera, box = Camera.of(info(d, model), 640, 480), (500, 90, 1, 1)
    (x, y, z), turned = camera.rays(np.array([box[:2]], float))[0], camera.turned(degrees)
    across = complex(x, y) * 1j ** (degrees // 90)
    pixel = np.array([turned_box(box, 640, 480, degrees)[:2]], float)
    assert turned.rays(pixel)[0] == pytest.approx((across.real, across.imag, z), abs=2e-4)
    assert turned.p[:, :3] == pytest.approx(turned.k)
