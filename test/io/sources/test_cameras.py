"""USB and Pi cameras, against stand-ins that choose a mode by the rules in their drivers' source."""

import ctypes
import itertools
import re
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from colorpf_ros.io.sources import grabber
from colorpf_ros.io.sources.addresses import whole_pipeline
from colorpf_ros.io.sources.feed import Shot

PICTURE = np.full((48, 64, 3), (36, 0, 200), np.uint8)
YUYV, MJPG = (int.from_bytes(code, "little") for code in (b"YUYV", b"MJPG"))
WIDTH, HEIGHT, FOURCC, FPS = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FOURCC, cv2.CAP_PROP_FPS


class UsbCamera:
    """OpenCV's V4L2 capture on a USB 2 webcam.

    It starts at 640x480 and 30 Hz, uncompressed. After each change it asks again for the rate that it was last granted.
    """

    def __init__(self, *_):
        self.values = {WIDTH: 640, HEIGHT: 480, FOURCC: YUYV, FPS: 30, cv2.CAP_PROP_CONVERT_RGB: 1}
        self.get = self.values.get
        self.isOpened = self.grab = self.release = lambda: True

    def set(self, key, value):
        self.values[key] = value
        fastest = {1280: 10, 1920: 5}.get(self.values[WIDTH], 30) if self.values[FOURCC] == YUYV else 30
        offers = [rate for rate in (5, 10, 15, 20, 30) if rate <= fastest]
        self.values[FPS] = min(offers, key=lambda rate: abs(rate - self.values[FPS]))
        return True

    def retrieve(self, _room=None):
        raw = not self.values[cv2.CAP_PROP_CONVERT_RGB]
        return True, cv2.imencode(".jpg", PICTURE)[1].reshape(1, -1) if raw else PICTURE


@pytest.mark.parametrize(
    ("size", "rate", "expected"),
    [
        (None, 0, (grabber.PIXELS, 30)),
        ([640, 480], 30, (grabber.PIXELS, 30)),
        ([1280, 720], 10, (grabber.PIXELS, 10)),
        ([1280, 720], 30, (grabber.JPEG, 30)),
        ([1280, 720], 0, (grabber.JPEG, 30)),
        ([1920, 1080], 0, (grabber.JPEG, 30)),
    ],
)
def test_a_usb_camera_gives_its_full_rate_in_mjpeg_where_it_needs_that(monkeypatch, size, rate, expected):
    monkeypatch.setattr(cv2, "VideoCapture", UsbCamera)
    event, data, _, fps = next(grabber.events("/dev/video0", "device", size, rate, lambda: True))
    assert (event, fps) == expected
    assert np.allclose(Shot(data.ravel() if event == grabber.JPEG else data, 0).decode().bgr(), PICTURE, atol=3)


@pytest.mark.parametrize(("rate", "sent"), [(0, 90), (30, 90), (20, 60), (10, 30)])
def test_a_rate_thins_a_faster_camera_and_spares_one_that_jitters(monkeypatch, rate, sent):
    times = (100 + index / 30 + 0.003 * (-1) ** index for index in itertools.count() for _ in range(2))
    monkeypatch.setattr(cv2, "VideoCapture", UsbCamera)
    monkeypatch.setattr(grabber, "time", SimpleNamespace(monotonic=lambda: next(times), sleep=lambda _: None))
    events = itertools.islice(grabber.events("0", "device", None, rate, lambda: True), 90)
    assert sum(event[0] == grabber.PIXELS for event in events) == pytest.approx(sent, abs=1)


@pytest.fixture(scope="module")
def pi_camera():
    """What libcamerasrc would take at the head of a pipeline, with the real GStreamer behind it."""
    try:
        library = ctypes.CDLL("libgstreamer-1.0.so.0")
    except OSError:
        pytest.skip("GStreamer is not installed")

    def gst(name, *arguments, gives=ctypes.c_void_p):
        function = getattr(library, f"gst_{name}")
        function.restype = gives
        answer = function(*arguments)
        return ctypes.c_void_p(answer) if gives is ctypes.c_void_p else answer

    gst("init", None, None)
    if not all(gst("element_factory_find", name) for name in (b"videoconvert", b"videoscale", b"appsink")):
        pytest.skip("GStreamer's base plugins are not installed")

    def chosen(pipeline, formats=("GRAY8", "NV21", "NV12", "I420", "RGB", "YUY2")):
        """It offers each size in each format, by rising fourcc, and takes the first that is nearest to 1920x1080."""
        sizes = (320, 240), (640, 480), (1280, 720), (1280, 1080), (1640, 1232)
        offers = [f"video/x-raw,format={each},width={w},height={h}" for each in formats for w, h in sizes]
        parsed = gst("parse_launch", pipeline.replace("libcamerasrc", "fakesrc name=camera").encode(), None)
        pad = gst("element_get_static_pad", gst("bin_get_by_name", parsed, b"camera"), b"src")
        answers = [gst("pad_peer_query_caps", pad, gst("caps_from_string", offer.encode())) for offer in offers]
        refused = [gst("caps_is_empty", answer, gives=ctypes.c_int) for answer in answers]
        modes = [re.findall(r"=(\w+)", offer) for offer, is_refused in zip(offers, refused) if not is_refused]
        return " ".join(min(modes, key=lambda mode: abs(int(mode[1]) - 1920) * abs(int(mode[2]) - 1080)))

    return chosen


def test_left_to_itself_a_pi_5_camera_is_grey_and_cropped(pi_camera):
    unbound = "libcamerasrc ! videoscale ! videoconvert ! video/x-raw,format=BGR,width=640,height=480 ! appsink"
    assert pi_camera(unbound) == "GRAY8 1280 1080"


@pytest.mark.parametrize(
    ("source", "size", "mode"),
    [
        ("libcamerasrc", None, "NV12 640 480"),
        ("libcamerasrc", (1280, 720), "NV12 1280 720"),
        ("libcamerasrc ! queue ! videoconvert ! appsink", None, "NV12 640 480"),
        ("libcamerasrc ! video/x-raw,width=1640,height=1232", (640, 480), "NV12 1640 1232"),
        ("libcamerasrc ! videoconvert ! video/x-raw, width=(int)320, height=(int)240", None, "NV12 320 240"),
        ("libcamerasrc ! queue ! video/x-raw,format=RGB", None, "RGB 640 480"),
    ],
)
def test_a_pi_camera_is_bound_to_colour_and_a_size_unless_the_user_has_done_so(pi_camera, source, size, mode):
    assert pi_camera(whole_pipeline(source, size)) == mode


def test_so_is_a_usb_camera_behind_libcamera(pi_camera):
    assert pi_camera(whole_pipeline("libcamerasrc", None), formats=["YUY2"]) == "YUY2 640 480"
    assert "capsfilter" not in whole_pipeline("libcamerasrc ! image/jpeg ! jpegdec", None)
