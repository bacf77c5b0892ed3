import array
import threading

import cv2
import numpy as np
import pytest
from ros_rig import BOX, camera_info, image, moved, near, picture, pixels, values_of

from colorpf_ros.base.frame import Frame
from colorpf_ros.ros.outputs import health

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(health, "SILENT_SECONDS", 0.5)


def compressed(data, kind="jpeg"):
    return CompressedImage(format=kind, data=array.array("B", bytes(data)))


def encoded(bgr):
    """The picture in every encoding, as {encoding: rows of bytes}."""
    height, width = bgr.shape[:2]
    planar = cv2.cvtColor(bgr, cv2.COLOR_BGR2YUV_I420).ravel()
    y, u, v = np.split(planar, [width * height, width * height * 5 // 4])
    y, u, v = y.reshape(height, width), u.reshape(height // 2, -1), v.reshape(height // 2, -1)
    even, odd, u2, v2 = y[:, ::2], y[:, 1::2], u.repeat(2, 0), v.repeat(2, 0)
    grey = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)
    forms = {
        "bgr8": bgr, "8UC3": bgr, "rgb8": bgr[..., ::-1], "mono8": grey, "mono16": grey.astype("<u2") << 8,
        "bgra8": cv2.cvtColor(bgr, cv2.COLOR_BGR2BGRA), "rgba8": cv2.cvtColor(bgr, cv2.COLOR_BGR2RGBA),
        "rgb16": bgr[..., ::-1].astype("<u2") << 8,
        "yuv422": np.dstack([u2, even, v2, odd]), "uyvy": np.dstack([u2, even, v2, odd]),
        "yuv422_yuy2": np.dstack([even, u2, odd, v2]), "yuyv": np.dstack([even, u2, odd, v2]),
        "nv12": np.vstack([y, np.dstack([u, v]).reshape(-1, width)]),
        "nv21": np.vstack([y, np.dstack([v, u]).reshape(-1, width)]),
        "nv24": np.vstack([y, np.dstack([u2.repeat(2, 1), v2.repeat(2, 1)]).reshape(-1, width)]),
    }  # fmt: skip
    for pattern in ("rggb", "bggr", "gbrg", "grbg"):
        mosaic = np.empty((height, width), np.uint8)
        for site, colour in enumerate(pattern):
            mosaic[site // 2 :: 2, site % 2 :: 2] = bgr[site // 2 :: 2, site % 2 :: 2, "bgr".index(colour)]
        forms |= {f"bayer_{pattern}8": mosaic, f"bayer_{pattern}16": mosaic.astype("<u2") << 8}
    return {name: np.ascontiguousarray(form).reshape(len(form), -1) for name, form in forms.items()}


def test_every_encoding_arrives_with_its_colours_right(rig):
    seen = rig.listen(Image, "colorpf/image")
    rig.start(box=None)
    bgr = picture(BOX)
    for encoding, rows in encoded(bgr).items():
        expected = cv2.cvtColor(bgr, cv2.COLOR_BGR2GRAY)[..., None] if "mono" in encoding else bgr
        for big_endian in range(rows.itemsize):
            padding = 0 if encoding == "nv24" else 7
            data = np.pad((rows.byteswap() if big_endian else rows).view(np.uint8), ((0, 0), (0, padding)))
            message = image(data, width=320, height=240, encoding=encoding, is_bigendian=big_endian)
            error = np.abs(pixels(rig.output(seen, message)).astype(int) - expected)
            assert np.median(error[82:138, 62:98]) < 20 and error[82:138, 62:98].mean() < 20, encoding
    rig.logged("unknown encoding '8SC3'", lambda: rig.send(image(bgr, encoding="8SC3")))


def test_a_thermal_cameras_narrow_range_is_tracked_and_shown(rig):
    def thermal(box):
        return image(8000 + picture(box)[..., 2].astype("<u2") // 2, encoding="mono16")

    seen = rig.listen(Image, "colorpf/image")
    rig.start()
    assert all(near(rig.show(thermal(moved(BOX, step))), moved(BOX, step)) for step in range(0, 40, 4))
    assert np.ptp(np.percentile(pixels(rig.output(seen, thermal(moved(BOX, 36)))), [5, 99])) > 100


def test_yuv_is_converted_only_near_the_target_until_someone_views_it(rig, monkeypatch):
    areas, region = [], Frame.region

    def counted(frame, x0, y0, x1, y1, scale=1):
        areas.append((x1 - x0) * (y1 - y0))
        return region(frame, x0, y0, x1, y1, scale)

    rig.start()
    monkeypatch.setattr(Frame, "region", counted)
    large = cv2.copyMakeBorder(picture(BOX), 0, 840, 0, 1600, cv2.BORDER_CONSTANT, value=(99, 99, 99))
    message = image(encoded(large)["yuyv"], width=1920, encoding="yuyv")
    assert all(near(rig.show(message), BOX) for _ in range(3))
    assert 0 < max(areas) < 1920 * 1080 / 2
    rig.output(rig.listen(Image, "colorpf/image"), message)
    assert max(areas) == 1920 * 1080


def test_bad_frames_are_counted_logged_once_and_survived(rig):
    rig.start()
    rig.show(picture(BOX))
    faults = {
        "230400": image(picture(BOX), height=480),
        "made_up": image(picture(BOX), encoding="made_up"),
        "depth image": image(np.zeros((240, 320), np.float32), encoding="32FC1"),
        "too large": image(picture(BOX), width=60000, height=60000, step=180000),
        "empty": Image(encoding="bgr8"),
    }
    for cause, message in faults.items():
        rig.logged(cause, lambda message=message: rig.send(message))
        rig.send(message)
        assert near(rig.show(picture(BOX)), BOX)
    assert rig.log.count("dropped a frame") == len(faults)
    status = rig.status(lambda status: "rejecting frames" in status.message, lambda: rig.send(faults["made_up"]))
    assert int(values_of(status)["frames rejected"]) >= len(faults)


def test_jpeg_and_png_follow_the_remapped_image_topic(rig):
    rig.camera = rig.client.create_publisher(CompressedImage, "cam/image_raw/compressed", 5)
    rig.start({"image_transport": "compressed"}, remap=["image:=cam/image_raw"])
    jpeg = cv2.imencode(".jpg", picture(BOX))[1]
    assert near(rig.show(compressed(jpeg)), BOX)
    rig.logged("image_transport republish", lambda: rig.send(compressed(b"\0\0\0\1\x09\x10", "h264")))
    rig.logged("cannot decode", lambda: rig.send(compressed(jpeg[:40])))
    assert near(rig.show(compressed(cv2.imencode(".png", picture(moved(BOX, 4)))[1], "png")), moved(BOX, 4))


def test_bayer_that_image_transport_turned_grey_is_warned_of_once(rig):
    rig.camera = rig.client.create_publisher(CompressedImage, "image/compressed", 5)
    rig.start({"image_transport": "compressed"})
    grey = cv2.imencode(".jpg", cv2.cvtColor(picture(BOX), cv2.COLOR_BGR2GRAY))[1]
    assert all(near(rig.show(compressed(grey, "bayer_rggb8; jpeg compressed mono8")), BOX) for _ in range(3))
    assert rig.log.count("to keep the colour") == 1


def test_a_camera_that_starts_late_is_not_blamed_and_its_images_are_announced(rig):
    rig.start(camera=False)
    rig.logged("nothing publishes")
    rig.camera = rig.client.create_publisher(Image, "image", 5)
    rig.publisher(CameraInfo, "camera_info").publish(camera_info())
    rig.status(lambda status: status.message == "waiting for images")
    rig.logged("images are arriving", lambda: rig.show(picture(BOX)))
    assert "large frames" not in rig.log


def test_odd_stamps_and_a_new_resolution_keep_the_target(rig):
    rig.start()
    rig.show(picture(BOX))
    for step, stamp in enumerate([0, 0, 5 * 10**9, 5 * 10**9, 10**9, 2 * 10**18, -(10**9), 7], start=1):
        assert near(rig.show(picture(moved(BOX, 2 * step)), stamp), moved(BOX, 2 * step))
    doubled = cv2.resize(picture(moved(BOX, 16)), None, fx=2, fy=2)
    assert near(rig.show(doubled), [2 * value for value in moved(BOX, 16)])


def test_reliability_follows_a_camera_that_restarts_with_another(rig):
    def subscribed_as():
        found = rig.client.get_subscriptions_info_by_topic(f"{rig.namespace}/image")
        return [each.qos_profile.reliability for each in found]

    rig.start()
    assert near(rig.show(picture(BOX)), BOX)
    for qos, kind in ((qos_profile_sensor_data, ReliabilityPolicy.BEST_EFFORT), (5, ReliabilityPolicy.RELIABLE)):
        rig.client.destroy_publisher(rig.camera)
        rig.camera = rig.client.create_publisher(Image, "image", qos)
        rig.until(lambda kind=kind: subscribed_as() == [kind])
        assert near(rig.show(picture(BOX)), BOX)


def test_silence_on_a_wrong_topic_names_the_right_one(rig, impatient):
    rig.client.create_publisher(Image, "cam/image_raw", 1)
    rig.client.create_publisher(CompressedImage, "image/compressed", 1)
    rig.start(camera=False)
    status = rig.status(lambda status: status.level == DiagnosticStatus.WARN)
    assert f"nothing publishes {rig.namespace}/image;" in status.message
    assert "cam/image_raw" in status.message and "image/compressed (image_transport compressed)" in status.message
    assert rig.log.count("nothing publishes") == 1


def test_silence_from_a_forced_reliability_is_named_and_can_be_cured_live(rig, impatient):
    rig.camera = rig.client.create_publisher(Image, "image", qos_profile_sensor_data)
    rig.start({"reliability": "reliable"})
    rig.logged("published best-effort but reliability is reliable")
    assert rig.set({"reliability": "auto"}).successful
    assert near(rig.show(picture(BOX)), BOX)


def test_frames_that_stop_are_told_from_large_frames_that_are_dropped(rig, impatient):
    rig.start()
    rig.show(picture(BOX))
    rig.status(lambda status: status.level == DiagnosticStatus.WARN and "has stopped" in status.message)
    info = rig.publisher(CameraInfo, "camera_info")
    rig.logged("so large frames are being dropped", lambda: info.publish(camera_info()))


def test_a_busy_node_takes_the_newest_frame_and_counts_the_rest(rig, monkeypatch):
    rig.start()
    rig.show(picture(BOX))
    tracker, busy, resume = rig.targets.tracker, threading.Event(), threading.Event()
    advance = tracker.advance
    monkeypatch.setattr(tracker, "advance", lambda record: (busy.set(), resume.wait(60), advance(record))[2])
    rig.boxes.clear()
    rig.send(picture(BOX))
    assert busy.wait(60)
    for _ in range(20):
        rig.send(picture(BOX))
    rig.camera.wait_for_all_acked()
    resume.set()
    rig.until(lambda: rig.boxes and rig.boxes[-1].header == rig.header)
    assert len(rig.boxes) == 2
    assert int(values_of(rig.status())["frames dropped"]) >= 1


def test_overload_is_reported(rig):
    rig.start({"preset": "rgb", "particles": 200_000, "threads": 1})
    frame = image(picture(BOX))
    status = rig.status(lambda status: "cannot keep up" in status.message, lambda: rig.send(frame), every=0.001)
    assert status.level == DiagnosticStatus.WARN
    assert float(values_of(status)["input rate Hz"]) > float(values_of(status)["output rate Hz"])
