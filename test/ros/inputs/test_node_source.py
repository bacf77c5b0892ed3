"""The node on a source of its own."""

import signal

import cv2
import numpy as np
import pytest
from camera_servers import CALIBRATION, PASSWORD, MjpegCamera
from ros_rig import BOX, box_of, moved, near, picture

from colorpf_ros.ros.tools.child import NODE, PLAYER, Child

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.msg import Log, ParameterEvent
from rcl_interfaces.srv import DescribeParameters
from sensor_msgs.msg import CameraInfo, Image


@pytest.fixture
def camera():
    with MjpegCamera(lambda index: picture(BOX)) as made:
        yield made


def test_a_camera_that_is_late_dies_and_returns_is_tracked_and_truly_reported(rig, camera):
    rig.start({"source": camera.address(), "frame_id": "eye"}, camera=False)
    status = rig.status(lambda status: status.message.startswith("no images"))
    assert "Connection refused; trying again" in status.message and PASSWORD not in status.message
    assert not rig.client.count_subscribers(f"{rig.namespace}/image")
    before = rig.client.get_clock().now().nanoseconds
    camera.start()
    box = rig.until(lambda: rig.boxes)[0]
    assert near(box_of(box), BOX) and box.header.frame_id == "eye"
    assert before < box.header.stamp.sec * 10**9 + box.header.stamp.nanosec < rig.client.get_clock().now().nanoseconds
    camera.stop()
    rig.until(lambda: rig.log.count("trying again") > 1)
    camera.start()
    rig.until(lambda: rig.log.count("reconnected to http://admin:***@") == 2)
    rig.boxes.clear()
    assert near(box_of(rig.until(lambda: rig.boxes)[-1]), BOX)
    camera.stalled = True
    assert rig.transition("deactivate")
    rig.until(lambda: not camera.clients)
    assert "source=http://admin:***@" in rig.log and PASSWORD not in rig.log


def test_a_calibration_file_gives_poses_and_the_source_cannot_be_changed(rig, camera, tmp_path):
    (tmp_path / "ost.yaml").write_text(CALIBRATION)
    poses, infos = rig.listen(PoseWithCovarianceStamped, "colorpf/pose"), rig.listen(CameraInfo, "colorpf/camera_info")
    pictures = rig.listen(Image, "colorpf/image")
    given = {"source": camera.start().address(), "calibration_file": str(tmp_path / "ost.yaml")}
    rig.start({**given, "targets.target.width": 0.2}, camera=False)
    rig.until(lambda: poses and infos and pictures)
    assert (infos[0].width, infos[0].k[0], pictures[0].header.frame_id) == (320, 300, f"{rig.namespace[1:]}/camera")
    assert poses[0].pose.pose.position.z == pytest.approx(300 * 0.2 / BOX[2], rel=0.2)
    assert "source is read-only" in rig.set({"source": camera.address("other")}).reason
    described = rig.call(DescribeParameters, "describe_parameters", DescribeParameters.Request(names=["source"]))
    assert described.descriptors[0].read_only
    assert rig.set({**given, "targets.second.box": BOX}).successful, "a dump must still load"


def test_the_password_opens_the_camera_and_reaches_no_parameter_event_or_log(rig, camera):
    events, lines = rig.listen(ParameterEvent, "/parameter_events"), rig.listen(Log, "/rosout")
    address, shown = camera.start().address(), camera.address("***")
    rig.start({"source": address, f"source={address}": 1}, camera=False)
    rig.until(lambda: rig.boxes)
    assert rig.get("source") == shown
    for key in "calibration_file", "targets.cup.image", "targets_file", "preset", "follow", "sorce":
        result = rig.set({key: address})
        assert not result.successful and PASSWORD not in result.reason
    assert "read-only" in rig.set({"source": f"{address}?password={PASSWORD}"}).reason
    assert rig.set({"source": shown, "seed": 4711}).successful, "a dump must still load"
    rig.until(lambda: "4711" in str(events) and "seed=4711" in str(lines))
    assert PASSWORD not in f"{events}{lines}{rig.log}"
    assert rig.transition("deactivate") and rig.transition("activate")
    rig.until(lambda: rig.log.count(f"connected to {shown}") == 2)


def test_a_camera_that_repeats_its_picture_is_frozen_until_it_goes_on(rig):
    noise, hung = np.random.default_rng(0), []

    def draw(index):
        return hung[0] if hung else picture(BOX) ^ noise.integers(0, 8, (240, 320, 1), np.uint8)

    statuses = rig.listen(DiagnosticArray, "colorpf/status")
    with MjpegCamera(draw).start() as camera:
        rig.start({"source": camera.address()}, camera=False)
        rig.until(lambda: len(statuses) > 10)
        hung.append(draw(0))
        rig.until(lambda: statuses[-1].status[0].message == "occluded")
        rig.logged("the camera is frozen")
        hung.clear()
        rig.until(lambda: statuses[-1].status[0].message == "tracking")


def test_a_file_plays_once_at_the_size_asked_for(rig, tmp_path):
    for index in range(10):
        cv2.imwrite(str(tmp_path / f"{index}.png"), cv2.resize(picture(moved(BOX, 3 * index)), (640, 480)))
    rig.start({"source": str(tmp_path), "source_size": "320x240", "autostart": False}, camera=False)
    assert rig.transition("configure")
    rig.until(lambda: rig.client.count_publishers(f"{rig.namespace}/colorpf/box"))
    assert rig.transition("activate")
    rig.logged("has ended")
    rig.until(lambda: rig.boxes and near(box_of(rig.boxes[-1]), moved(BOX, 27), 0.7))


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"source": "/no/such.mp4"}, "cannot activate: no such file"),
        ({"source": "rtsp://me:***@127.0.0.1/1"}, "in place of its password"),
        ({"source": 0, "source_size": "640"}, "source_size must be WIDTHxHEIGHT"),
        ({"calibration_file": "/no/such.yaml"}, "cannot configure: cannot read the calibration /no/such.yaml"),
    ],
)
def test_what_no_retry_would_mend_stops_the_start(rig, parameters, cause):
    with pytest.raises(ValueError, match=cause):
        rig.start(parameters, camera=False)


def test_the_node_and_the_player_end_quietly_while_a_read_blocks(rig, camera):
    inside, address = ["--ros-args", "-r", f"__ns:={rig.namespace}"], camera.start().address()
    pictures = rig.listen(Image, "image")
    with Child([*NODE, *inside, "-p", f"source:={address}"]) as node, Child([*PLAYER, address, *inside]) as player:
        rig.until(lambda: rig.boxes and pictures)
        camera.stalled = True
        assert (player.stop(signal.SIGINT), node.stop(signal.SIGTERM)) == (0, 0)
    rig.until(lambda: not camera.clients)
    lines = node.lines + player.lines
    assert all(line.startswith(("[INFO]", "[WARN]")) for line in lines), lines
    assert not any(PASSWORD in line or "trying again" in line for line in lines), lines
