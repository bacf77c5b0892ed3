"""The node with `world_frame`. Poses go by TF where tf2_msgs is installed, and by `camera_pose` everywhere."""

import cmath
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from roaming import FIELD_OF_VIEW, Room, filmed
from ros_rig import values_of

from colorpf_ros.base import rigid
from colorpf_ros.ros.conversions.messages import TFMessage
from colorpf_ros.ros.conversions.results import pose_payload
from colorpf_ros.ros.conversions.wire import ImageHeader

# isort: split
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

MOUNT = (0.1, 0.0, 0.3, -0.5, 0.5, -0.5, 0.5)
needs_tf = pytest.mark.skipif(TFMessage is None, reason="tf2_msgs is not installed")
BOTH_WAYS = pytest.mark.parametrize("way", ["camera_pose", pytest.param("tf", marks=needs_tf)])


def transform(parent, child, stamp, pose):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, (message.header.stamp.sec, message.header.stamp.nanosec) = parent, divmod(stamp, 10**9)
    at, turn = message.transform.translation, message.transform.rotation
    at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w = map(float, pose)
    return message


def xyz(point):
    return point.x, point.y, point.z


class Base:
    """A robot's odometry. Its static transform is sent once, before the node starts."""

    def __init__(self, rig, way, room, mount=MOUNT, **parameters):
        self.rig, self.way, self.mount, self.degrees = rig, way, mount, parameters.get("rotate", 0)
        self.poses = rig.client.create_publisher(TFMessage if way == "tf" else PoseStamped, way, 100)
        if way == "tf":
            stored = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.static = rig.client.create_publisher(TFMessage, "tf_static", stored)
            self.static.publish(TFMessage(transforms=[transform("base_link", "optical", 0, mount)]))
        given = {"world_frame": "odom", "field_of_view": FIELD_OF_VIEW, "targets.target.width": 0.22, **parameters}
        rig.start(given, [*map(float, room.ball_box())], remap=["/tf:=tf", "/tf_static:=tf_static"])
        rig.until(self.poses.get_subscription_count)

    def show(self, shot, late=0.0, spoil=lambda pose: pose):
        """The picture is as a camera that `rotate` makes upright would send it."""
        stamp, pose = self.rig.clock + 33_333_333 - round(late * 1e9), spoil(rigid.upright(shot.pose, -self.degrees))
        if self.way == "tf":
            base = transform("odom", "base_link", stamp, rigid.composed(pose, rigid.inverse(self.mount)))
            self.poses.publish(TFMessage(transforms=[transform("base_link", "wheel", stamp, rigid.IDENTITY), base]))
        else:
            self.poses.publish(pose_payload(ImageHeader(*divmod(stamp, 10**9), "odom"), pose))
        self.send(shot)
        self.rig.until(lambda: self.rig.boxes and self.rig.boxes[-1].header.stamp == self.rig.header.stamp)

    def send(self, shot):
        self.rig.send(np.ascontiguousarray(np.rot90(shot.picture, self.degrees // 90)))

    def settle(self, shot, *received):
        self.rig.until(lambda: self.rig.boxes, lambda: self.send(shot), every=0.1)
        self.rig.until(lambda: all(received), lambda: self.show(shot), every=0.1)

    def warning(self, text, show):
        return self.rig.status(lambda status: text in status.message, show, "odometry")


@BOTH_WAYS
def test_it_publishes_the_place_and_remembers_it_while_the_robot_looks_at_a_twin(rig, way):
    room = Room(twin=cmath.rect(1.5, 2.4))
    kinds = {"odometry": Odometry, "world_pose": PoseStamped, "world_markers": MarkerArray}
    kinds |= {"expected_bearing": Vector3Stamped, "pose": PoseWithCovarianceStamped}
    places, poses, markers, bearings, released = (rig.listen(kind, f"colorpf/{name}") for name, kind in kinds.items())
    base, shots = Base(rig, way, room), filmed(room, (0.5, 0, 0), (1.2, 0, 2), (0.8, 0, 0), (1.2, 0, -2), (0.3, 0, 0))
    in_picture = rig.listen(MarkerArray, "colorpf/markers")
    base.settle(shots[0], places, poses, markers, released, in_picture)
    assert {marker.frame_locked for each in (markers, in_picture) for marker in each[-1].markers} == {True}
    assert places[-1].header.frame_id == "odom"
    assert places[-1].child_frame_id == f"{rig.namespace[1:]}/colorpf/targets/target/world_axes"
    assert poses[-1].header.frame_id == "odom" and released[-1].header.frame_id == "optical" and not bearings
    assert xyz(poses[-1].pose.position) == pytest.approx((1.5, 0, 0.11), abs=0.1)
    for shot in shots[:75]:
        base.show(shot)
    now = rig.header.stamp
    rig.until(lambda: all(each and each[-1].header.stamp == now for each in (places, bearings)))
    rig.until(lambda: any("lost" in marker.text for marker in markers[-1].markers))
    assert (now.sec - poses[-1].header.stamp.sec) + (now.nanosec - poses[-1].header.stamp.nanosec) / 1e9 > 1.5
    assert xyz(places[-1].pose.pose.position) == pytest.approx((1.5, 0, 0.11), abs=0.2)
    assert 0 < places[-1].pose.covariance[0] < 0.2 and 0 < places[-1].twist.covariance[7] < 0.2
    assert math.atan2(bearings[-1].vector.x, bearings[-1].vector.z) == pytest.approx(2.4, abs=0.1)
    dot, cloud = (each for each in markers[-1].markers if each.type == Marker.SPHERE)
    assert dot.header.frame_id == "odom" and xyz(dot.pose.position) == xyz(cloud.pose.position) and cloud.color.a < 1
    for shot in shots[75:]:
        base.show(shot)
    rig.until(lambda: poses[-1].header.stamp == rig.header.stamp)
    status = rig.status(lambda status: status.message == "running", lambda: base.show(shots[-1]), "odometry")
    assert values_of(status)["world frame"] == "odom"


@BOTH_WAYS
def test_a_camera_on_its_side_gives_the_targets_velocity_and_trail(rig, way):
    room = Room(lambda time: 1.5 + 0.25j * time)
    places, markers = rig.listen(Odometry, "colorpf/odometry"), rig.listen(MarkerArray, "colorpf/world_markers")
    across = math.degrees(2 * math.atan(120 / room.focal))
    base, shots = Base(rig, way, room, rotate=90, field_of_view=across), filmed(room, (2, 0.1, 0.2))
    base.settle(shots[0], places, markers)
    for shot in shots:
        base.show(shot)
    rig.until(lambda: places[-1].header.stamp == rig.header.stamp)
    assert xyz(places[-1].twist.twist.linear) == pytest.approx((0, 0.25, 0), abs=0.1)
    assert xyz(places[-1].pose.pose.position) == pytest.approx(shots[-1].middle, abs=0.15)
    rig.until(lambda: any(each.type == Marker.LINE_STRIP and len(each.points) > 2 for each in markers[-1].markers))


def test_with_no_distance_it_gives_nav2_nothing_and_shows_a_ray(rig):
    room = Room()
    poses, markers = rig.listen(PoseStamped, "colorpf/world_pose"), rig.listen(MarkerArray, "colorpf/world_markers")
    base, (shot,) = Base(rig, "camera_pose", room, **{"targets.target.width": 0.0}), filmed(room, (0.03, 0, 0))
    base.settle(shot, markers)
    rig.until(lambda: markers[-1].markers, lambda: base.show(shot))
    (ray,) = markers[-1].markers
    assert ray.points[1].x == pytest.approx(2, abs=0.05) and not poses


@BOTH_WAYS
def test_late_and_contradicted_poses_are_named_and_every_frame_is_still_answered(rig, way):
    room = Room()
    base, shots = Base(rig, way, room), filmed(room, (0.8, 0, 0.5), (0.8, 0, -0.5))
    rig.show(shots[0].picture)
    status = base.warning("is late: its newest stamp is 2.0", lambda: base.show(shots[0], late=2.0))
    assert status.level == status.WARN and rig.boxes[-1].polygon.points
    for shot in shots:
        base.show(shot, spoil=lambda pose: shots[0].pose)
    base.warning("does not move as the poses say", lambda: base.show(shots[0]))
    assert rig.boxes[-1].polygon.points


@BOTH_WAYS
def test_no_pose_from_before_the_clock_went_back_is_used(rig, way):
    """A simulation is reset, and its robot starts from another place."""
    room, places = Room(), rig.listen(Odometry, "colorpf/odometry")
    base, (shot,) = Base(rig, way, room), filmed(room, (0.03, 0, 0))
    base.settle(shot, places)
    began = rig.clock
    for _ in range(30):
        base.show(shot)
    rig.until(lambda: places[-1].header.stamp == rig.header.stamp)
    rig.clock, before = began + 1000, len(places)
    for _ in range(20):
        base.show(shot, spoil=lambda pose: rigid.composed((0, 2, 0, 0, 0, 0, 1), pose))
    rig.until(lambda: places[-1].header.stamp == rig.header.stamp)
    assert [each.pose.pose.position.y for each in places[before:]] == pytest.approx([2] * len(places[before:]), abs=0.1)


def test_it_says_when_nothing_publishes_poses_and_when_there_is_no_lens(rig):
    room = Room()
    rig.start({"world_frame": "odom"}, [*map(float, room.ball_box())], remap=["/tf:=tf", "/tf_static:=tf_static"])
    rig.status(lambda status: "nothing publishes" in status.message, lambda: rig.show(room.picture()), "odometry")
    rig.client.create_publisher(PoseStamped, "camera_pose", 1)
    rig.status(lambda status: "give a calibration" in status.message, lambda: rig.show(room.picture()), "odometry")
    assert not rig.set({"world_frame": "map"}).successful


@needs_tf
@pytest.mark.parametrize(
    ("world", "cause"), [("map", "the world frame 'map' is in no transform"), ("base_link", "is fixed to base_link")]
)
def test_a_wrong_world_frame_is_named(rig, world, cause):
    room = Room()
    base, shots = Base(rig, "tf", room, world_frame=world), filmed(room, (0.8, 0, 0.5))
    rig.show(shots[0].picture)
    rig.status(name="odometry", meanwhile=lambda: base.show(shots[0]))
    for shot in shots:
        base.show(shot)
    base.warning(cause, lambda: base.show(shots[-1]))


def test_with_no_world_frame_it_neither_reads_poses_nor_offers_places(rig):
    rig.start()
    ends = *rig.node.subscriptions, *rig.node.publishers, *rig.node.companion.publishers
    topics = [end.topic.removeprefix(rig.namespace) for end in ends]  # which is random, and may hold "tf"
    assert not [topic for topic in topics if any(word in topic for word in ("tf", "world", "odometry", "camera_pose"))]


def test_the_pan_tilt_example_turns_a_head_after_a_target_that_outruns_it(rig):
    example = runpy.run_path(Path(__file__).parents[3] / "examples/pan_tilt.py")
    room = Room(lambda time: cmath.rect(1.5, min(max(time - 0.2, 0) * 2.2, 1.8)))
    head, commands = example["PanTilt"](), rig.listen(Float64MultiArray, "/head/commands")
    bearings = [rig.listen(Vector3Stamped, f"colorpf/{name}") for name in ("bearing", "expected_bearing")]
    base, in_view = Base(rig, "camera_pose", room), []
    try:
        base.settle(filmed(room, (0.03, 0, 0))[0], bearings[0])
        rig.status(
            lambda status: status.message == "running", lambda: base.show(filmed(Room(), (0.03, 0, 0))[0]), "odometry"
        )
        while room.time < 4:
            (shot,) = filmed(room, (0.03, 0, 0))
            base.show(shot)
            newest = rig.until(lambda: [each[-1] for each in bearings if each and each[-1].header == rig.header])
            head.on_bearing(newest[0])
            room.heading = head.angles[0]
            in_view.append(shot.share_in_view)
        rig.until(lambda: commands, lambda: head.on_bearing(newest[0]))
    finally:
        head.destroy_node()
    assert min(in_view) == 0 and newest[0] is bearings[0][-1] and room.heading == pytest.approx(1.8, abs=0.1)
