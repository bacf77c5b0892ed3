"""Cameras that are turned, start blank, or are a bag."""

import numpy as np
import pytest
from ros_rig import BOX, box_of, camera_info, depth_of, near, picture

from colorpf_ros.pipeline.target_manager import Selection
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.tools.child import PLAYER, Child
from colorpf_ros.ros.tools.selector import LiveSelection

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, Image, RegionOfInterest
from std_msgs.msg import Header


def as_sent(upright, degrees):
    return np.ascontiguousarray(np.rot90(upright, degrees // 90))


@pytest.mark.parametrize(("degrees", "middle"), [(90, (125, 169)), (180, (169, 114)), (270, (114, 150))])
def test_rotate_turns_the_picture_the_depth_and_the_calibration(rig, degrees, middle):
    """Upright, the middle of the lens is at (150, 125)."""
    poses, sent = rig.listen(PoseWithCovarianceStamped, "colorpf/pose"), as_sent(picture(BOX), degrees)
    k = np.array([[300.0, 0, middle[0]], [0, 300, middle[1]], [0, 0, 1]])
    info = camera_info(k=k.ravel(), p=(k @ np.eye(3, 4)).ravel(), width=sent.shape[1], height=sent.shape[0])
    rig.start({"rotate": degrees})
    infos, depths = rig.publisher(CameraInfo, "camera_info"), rig.publisher(Image, "depth")

    def show():
        header = Header(frame_id="optical")
        header.stamp.sec, header.stamp.nanosec = divmod(rig.clock, 10**9)
        infos.publish(info)
        depths.publish(messages.depth_message(header, as_sent(depth_of((BOX, 2.0)), degrees)))
        rig.send(sent)

    position = rig.until(lambda: poses and rig.boxes, show) and poses[-1].pose.pose.position
    assert (position.x, position.y, position.z) == pytest.approx((-70.5 / 150, -15.5 / 150, 2), abs=0.015)
    assert near(box_of(rig.boxes[-1]), BOX, 0.8) and poses[-1].header.frame_id == "optical_upright"
    assert "must be aligned" not in rig.log and "read-only" in rig.set({"rotate": 0}).reason


def test_the_turned_frame_is_tied_to_the_drivers_so_that_a_point_keeps_its_place():
    turn = messages.turn_message("optical", "optical_upright", 90).transform.rotation
    right_in_upright = complex(turn.w, turn.z) ** 2
    assert right_in_upright == pytest.approx(-1j)  # what is on the right when upright was at the top, as sent


def test_that_tie_is_published_for_a_listener_that_comes_later(rig):
    kind = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage
    rig.start({"rotate": 180})
    rig.until(lambda: rig.boxes, lambda: rig.send(picture(BOX)))
    ties = rig.listen(kind, "/tf_static", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL))
    (tie,) = rig.until(lambda: ties)[0].transforms
    assert (tie.header.frame_id, tie.child_frame_id) == ("optical", "optical_upright")


def test_a_box_is_dragged_on_the_upright_picture(rig):
    rig.start({"rotate": 90}, box=None)
    with LiveSelection(f"{rig.namespace}/image", f"{rig.namespace}/colorpf") as live:
        sent = as_sent(picture(BOX), 90)
        rig.until(lambda: np.array_equal(live.latest(0.0), picture(BOX)), lambda: rig.send(sent))


def test_a_detection_in_the_picture_as_it_was_sent_is_turned_too(rig):
    rig.start({"rotate": 180}, box=None)
    rig.until(lambda: rig.boxes, lambda: rig.send(as_sent(picture(BOX), 180)))
    for frame_id, box in ("optical", (220, 100, 40, 60)), ("optical_upright", BOX):
        rig.targets.select(frame_id, Selection(box, 0.0, rig.node._runner._mounting.turn_of_selection(frame_id)))
    tracks = rig.targets.tracker.update(picture(BOX))
    assert len(tracks) == 2 and all(near(track.box, BOX, 0.8) for track in tracks)


def test_any_other_angle_is_refused(rig):
    with pytest.raises(ValueError, match="rotate must be one of 0, 90, 180, 270, not 45"):
        rig.start({"rotate": 45})


def test_a_box_waits_out_blank_first_frames(rig):
    rig.start()
    assert [rig.show(np.full((240, 320, 3), level, np.uint8)) for level in (0, 2, 128)] == [None] * 3
    assert near(rig.show(picture(BOX)), BOX) and near(rig.show(picture(BOX)), BOX, 0.8)
    assert rig.log.count("the picture is blank") == 1


@pytest.mark.parametrize(("others", "name"), [({}, "ball"), ({"targets.cup.width": 0.1}, "target")])
def test_a_chosen_box_is_for_the_one_target_that_has_only_a_width(rig, others, name):
    rig.start({"targets.ball.width": 0.2, **others}, box=None)
    rig.show(picture(BOX))
    region = RegionOfInterest(x_offset=60, y_offset=80, width=40, height=60)
    rig.publisher(RegionOfInterest, "colorpf/select_roi").publish(region)
    rig.logged(f"selected {name!r}")


@pytest.mark.parametrize("keeps", [True, False])
def test_a_bag_can_keep_its_headers_in_the_node_and_in_the_player(rig, tmp_path, keeps):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the rosbags extra is not installed")
    from rclpy.serialization import serialize_message

    from colorpf_ros.io.sources.bags.files import message_types

    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        topic = writer.add_connection("/image", "sensor_msgs/msg/Image", typestore=message_types())
        for index in range(200):
            header = Header(frame_id="recorded")
            header.stamp.sec, header.stamp.nanosec = 7 + index // 10, index % 10 * 10**8
            image = messages.image_message(header, picture(BOX)[:150, :110])
            writer.write(topic, index * 10**8, serialize_message(image))
    rig.start({"source": str(tmp_path / "bag"), "keep_headers": keeps}, camera=False)
    header = rig.until(lambda: rig.boxes)[0].header
    assert (header.frame_id == "recorded", header.stamp.sec < 30) == (keeps, keeps)
    played, options = rig.listen(Image, "image"), ["--rotate", "90", *["--keep-headers"] * keeps]
    with Child([*PLAYER, str(tmp_path / "bag"), *options, "--ros-args", "-r", f"__ns:={rig.namespace}"]):
        image = rig.until(lambda: played)[0]
    assert (image.width, image.header.frame_id == "recorded", image.header.stamp.sec < 30) == (150, keeps, keeps)
