import time

import numpy as np
import pytest
from ros_rig import BOX, depth_of, image, near, picture, values_of

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header

from colorpf_ros.io.pixels.depth import PNG_FORMAT, compressed_depth
from colorpf_ros.ros.conversions import messages

FRAME = 33_333_333


class DepthCamera:
    def __init__(self, rig, parameters=None, topic="depth", kind=Image, remap=()):
        self.rig, self.kind, self.poses = rig, kind, rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
        rig.start({"field_of_view": 60, **(parameters or {})}, remap=remap)
        self.publisher = rig.publisher(kind, topic, 10)

    def send(self, depth, frames_ahead=1, frame_id="optical"):
        """Stamped as the next image will be, unless told otherwise."""
        header = Header(frame_id=frame_id)
        header.stamp.sec, header.stamp.nanosec = divmod(self.rig.clock + round(frames_ahead * FRAME), 10**9)
        if not isinstance(depth, np.ndarray):
            depth.header = header
        elif self.kind is Image:
            depth = messages.depth_message(header, depth)
        else:
            depth = CompressedImage(header=header, format=PNG_FORMAT, data=compressed_depth(depth))
        self.publisher.publish(depth)

    def show(self, depth, **stamping):
        self.send(depth, **stamping)
        return self.rig.show(picture(BOX))

    def connect(self):
        self.rig.until(lambda: self.poses, lambda: self.show(depth_of((BOX, 2.0))))

    def next_depth(self):
        self.rig.show(picture(BOX))
        self.rig.until(lambda: self.poses[-1].header == self.rig.header)
        return self.poses[-1].pose.pose.position.z


@pytest.mark.parametrize(
    ("topic", "kind", "remap"),
    [
        ("depth", Image, []),
        ("aligned/compressedDepth", CompressedImage, ["depth:=aligned"]),
        ("aligned/compressedDepth", CompressedImage, ["depth:=aligned/compressedDepth"]),
    ],
)
def test_depth_gives_a_pose_with_no_width(rig, topic, kind, remap):
    camera = DepthCamera(rig, None, topic, kind, remap)
    camera.connect()
    position, covariance = camera.poses[0].pose.pose.position, camera.poses[0].pose.covariance.reshape(6, 6)
    assert (position.x, position.y, position.z) == pytest.approx((-160 / 277, -20 / 277, 2), abs=0.02)
    assert 0 < covariance[2, 2] ** 0.5 < 0.1
    status = rig.status(meanwhile=lambda: camera.show(depth_of((BOX, 2.0))), name="depth")
    assert status.level == DiagnosticStatus.OK and values_of(status)["topic"] == f"{rig.namespace}/{topic}"


def test_each_image_takes_the_depth_with_the_nearest_stamp(rig):
    camera = DepthCamera(rig)
    camera.connect()
    for ahead, metres in ((0.4, 2.01), (1.1, 2.02), (1.9, 2.03), (3.2, 2.04)):
        camera.send(depth_of((BOX, metres)), ahead)
    camera.publisher.wait_for_all_acked()
    assert [camera.next_depth() for _ in range(4)] == pytest.approx([2.02, 2.03, 2.04, 2.04])


@pytest.mark.parametrize(("width", "guesses"), [(0.0, 0), (0.5, 3)])
def test_a_hidden_target_has_a_guessed_pose_only_if_it_was_given_a_width(rig, width, guesses):
    camera, covered, clear = DepthCamera(rig, {"targets.target.width": width}), [], depth_of((BOX, 2.0))
    rig.until(lambda: camera.poses and camera.poses[-1].pose.pose.position.z < 2.1, lambda: camera.show(clear))
    for _ in range(3):
        assert near(camera.show(depth_of((BOX, 1.0))), BOX)
        covered.append(rig.header)
    rig.until(lambda: camera.poses[-1].header.stamp.sec > covered[-1].stamp.sec, lambda: camera.show(clear), 0)
    depths = [each.pose.pose.position.z for each in camera.poses if each.header in covered]
    assert depths == pytest.approx([2] * guesses, abs=0.05)


def test_late_bad_or_dead_depth_delays_no_box_and_the_diagnostics_say_which(rig):
    camera, depth = DepthCamera(rig), depth_of((BOX, 2.0))
    camera.connect()

    def warning(text, meanwhile):
        assert rig.status(lambda status: text in status.message, meanwhile, "depth").level == DiagnosticStatus.WARN
        assert text in rig.log

    warning("late or out of step: the nearest is stamped 200 ms before", lambda: camera.show(depth, frames_ahead=-5))
    assert rig.set({"depth_tolerance": 0.25}).successful
    rig.logged("depth is arriving in time", lambda: camera.show(depth, frames_ahead=-5))
    warning("rejecting depth: depth must be 16UC1", lambda: camera.show(image(picture(BOX))))
    warning("is silent", lambda: rig.show(picture(BOX)))
    assert camera.next_depth() == pytest.approx(2, rel=0.1)


def test_the_diagnostics_speak_of_depth_only_if_it_was_asked_for(rig):
    reports = rig.listen(DiagnosticArray, "/diagnostics")
    rig.start()
    rig.status()
    assert not any(each.name == f"{rig.namespace[1:]}/colorpf: depth" for report in reports for each in report.status)
    rig.stop()
    rig.start(remap=["depth:=mistyped"])
    status = rig.status(lambda status: status.level == DiagnosticStatus.WARN, name="depth")
    assert status.message == f"no depth: nothing publishes {rig.namespace}/mistyped"


def test_depth_that_does_not_look_aligned_draws_a_warning(rig):
    camera = DepthCamera(rig)
    rig.logged("is 160x90 and the images are 320x240", lambda: camera.show(depth_of()[:90]))
    rig.logged("in the frame ir and the images are in optical", lambda: camera.show(depth_of(), frame_id="ir"))


def test_depth_that_follows_its_colour_at_a_low_rate_is_waited_for(rig):
    camera, served = DepthCamera(rig), []
    camera.connect()

    def colour_then_depth():
        metres = 2 + len(served) % 50 / 1000
        rig.send(picture(BOX), rig.clock + 10**8)
        time.sleep(0.02)
        camera.send(depth_of((BOX, metres)), frames_ahead=0)
        rig.until(lambda: camera.poses[-1].header == rig.header)
        served.append(camera.poses[-1].pose.pose.position.z == pytest.approx(metres))

    rig.until(lambda: served[-5:] == [True] * 5, colour_then_depth)


def test_values_in_the_wrong_unit_are_named(rig):
    camera = DepthCamera(rig, {"targets.target.width": 28.0})
    rig.logged("targets.target.width is 28 metres; is it in cm or mm?")
    rig.logged("the depth and the width of 'target' disagree", lambda: camera.show(depth_of((BOX, 2.0))))
    rig.status(lambda status: "wrong unit" in status.message, lambda: camera.show(1000 * depth_of((BOX, 2.0))), "depth")
    assert rig.set({"field_of_view": 1.05}).successful and "is it in radians?" in rig.log
