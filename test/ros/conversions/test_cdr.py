import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from colorpf_ros import Tracker
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.ros.conversions.markers import Markers, Role
from colorpf_ros.ros.conversions.results import box_payload, status_payload
from colorpf_ros.ros.conversions.wire import ImageHeader
from colorpf_ros.tracking.report import unseen

NAMES = ["", "é", *("camera_link"[:length] for length in range(1, 9))]  # each alignment of what follows


@pytest.mark.parametrize("frame_id", NAMES)
def test_ros_reads_a_box_as_it_was_written(frame_id):
    image = ImageHeader(7, 8, frame_id)
    full, empty = (deserialize_message(box_payload(image, box), PolygonStamped) for box in ((1, 2, 30, 40), None))
    assert [(point.x, point.y) for point in full.polygon.points] == [(1, 2), (31, 2), (31, 42), (1, 42)]
    assert (full.header.stamp.sec, full.header.stamp.nanosec, full.header.frame_id) == (7, 8, frame_id)
    assert empty.header == full.header and not empty.polygon.points


@pytest.mark.parametrize("frame_id", NAMES)
def test_ros_reads_statuses_as_they_were_written(frame_id):
    payload = status_payload(ImageHeader(7, 8, frame_id), [unseen(frame_id, (1, 1)), unseen("b", (1, 1))], "/node", {})
    message = deserialize_message(payload, DiagnosticArray)
    assert (message.header.stamp.sec, message.header.stamp.nanosec, message.header.frame_id) == (7, 8, frame_id)
    assert [(each.name, each.message, each.hardware_id) for each in message.status] == [
        (frame_id, "lost", "/node"), ("b", "lost", "/node"),
    ]  # fmt: skip


@pytest.mark.parametrize("name", NAMES[1:])
def test_ros_reads_markers_as_they_were_written_with_its_defaults_for_the_rest(name):
    markers, track = Markers(), Tracker().add(DemoScene(320, 240).frame(0), (40, 50, 30, 60), name)
    payload = markers.of((7, 8, name), [track], {}, Camera.assumed(320, 240), {name: (0, 0, 255)})
    particles, box, label = deserialize_message(bytes(payload), MarkerArray).markers
    assert len(particles.points) == len(particles.colors) == len(track.particles)
    assert (label.header.frame_id, label.ns, label.text) == (name, name, f"{name} tracking")
    plain = Marker(header=label.header, ns=name, id=int(Role.BOX), type=Marker.LINE_STRIP, points=box.points)
    plain.scale.x, plain.color.r, plain.color.a = box.scale.x, 1.0, 1.0
    assert box == plain and len(box.points) == 5
    gone = deserialize_message(bytes(markers.cleared()), MarkerArray).markers
    assert sorted((each.id, each.action) for each in gone) == [(role, Marker.DELETE) for role in range(3)]
