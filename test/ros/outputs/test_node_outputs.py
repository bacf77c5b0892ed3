import re

import numpy as np
import pytest
from drawn import posed
from ros_rig import BOX, HEIGHT, WIDTH, camera_info, moved, near, picture, pixels, values_of

from colorpf_ros.ros.conversions import markers, messages
from colorpf_ros.ros.outputs import publishers, viewing

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, Image
from visualization_msgs.msg import Marker, MarkerArray

OTHER = [200.0, 60.0, 50.0, 50.0]
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def projected(points, info):
    rays = np.array([[point.x, point.y, point.z, 1] for point in points]) @ np.reshape(info.p, (3, 4)).T
    return rays[:, :2] / rays[:, 2:]


def by_role(message, name="target"):
    return {marker.id: marker for marker in message.markers if marker.ns == name and marker.action == Marker.ADD}


def test_the_box_follows_the_target_under_each_images_header(rig):
    rig.start()
    assert rig.show(picture(BOX)) == pytest.approx(BOX)
    for step in range(1, 30):
        assert near(rig.show(picture(moved(BOX, 4 * step))), moved(BOX, 4 * step))
        assert rig.boxes[-1].header.frame_id == "optical"
    assert len(rig.boxes[-1].polygon.points) == 4


def test_with_no_target_or_after_a_reset_the_box_has_no_points(rig):
    rig.start()
    assert rig.show(picture(BOX))
    assert rig.trigger("reset").success
    assert rig.show(picture(BOX)) is None


def test_a_covered_lens_is_reported_lost_and_the_target_is_found_again(rig):
    rig.start()
    rig.show(picture(BOX))
    dark = np.zeros((HEIGHT, WIDTH, 3), np.uint8)
    status = rig.status(lambda status: status.message == "lost", lambda: rig.show(dark), "target target", every=0.01)
    assert status.level == DiagnosticStatus.WARN
    assert rig.show(dark) is None
    rig.until(lambda: near(rig.show(picture(moved(BOX, 150))), moved(BOX, 150)))


def test_detections_hold_every_target_that_is_not_lost(rig):
    vision = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    detections = rig.listen(vision.Detection2DArray, "colorpf/detections")
    rig.client.create_publisher(CameraInfo, "camera_info", LATCHED).publish(camera_info())
    rig.start({"targets.007.box": OTHER, "targets.007.width": 0.5})
    rig.until(lambda: rig.output(detections, picture(BOX, OTHER)).detections[1].results[0].pose.pose.position.z)
    first, second = rig.output(detections, picture(BOX, OTHER)).detections
    assert (first.id, second.id, second.header.frame_id) == ("target", "007", "optical")
    assert (second.bbox.center.position.x, second.bbox.size_y) == pytest.approx((225, 50), abs=5)
    assert 0 < second.results[0].hypothesis.score <= 1
    assert first.results[0].pose.pose.position.z == 0
    assert second.results[0].pose.pose.position.z == pytest.approx(3, rel=0.15)
    rig.until(lambda: [each.id for each in rig.output(detections, picture(BOX)).detections] == ["target"])
    rig.trigger("reset")
    assert not rig.output(detections, picture(BOX)).detections


def test_a_turned_targets_detection_has_its_angle_and_its_own_size_and_reads_back_as_its_box(rig):
    vision = pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")
    detections = rig.listen(vision.Detection2DArray, "colorpf/detections")
    rig.start(box=[float(side) for side in posed(160, 120, 1.4)[1]])
    for index in range(21):
        frame, bounds = posed(160, 120, 1.4, 0.05 * index)
        message = rig.output(detections, frame)
    box = message.detections[0].bbox
    assert box.center.theta == pytest.approx(-1.0, abs=0.2)
    assert (box.size_x, box.size_y) == pytest.approx((45, 84), rel=0.15)
    assert messages.detected_boxes(message, "")["target"][0] == pytest.approx(bounds, abs=8)


def test_without_vision_msgs_it_warns_once_and_publishes_the_rest(rig, monkeypatch):
    monkeypatch.setattr(messages, "vision", None)
    rig.start()
    assert all(near(rig.show(picture(BOX)), BOX) for _ in range(3))
    assert rig.log.count("vision_msgs is not installed") == 1


def test_pictures_and_markers_are_built_only_while_subscribed(rig, monkeypatch):
    built = []
    for owner, name in ((viewing, "draw_tracks"), (markers.Markers, "of")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, real=real, **k: built.append(real) or real(*a, **k))
    rig.start()
    rig.show(picture(BOX))
    rig.show(picture(BOX))
    assert not built
    annotated = rig.output(rig.listen(Image, "colorpf/image"), picture(BOX))
    rig.output(rig.listen(MarkerArray, "colorpf/markers"), picture(BOX))
    assert len(set(built)) == 2
    assert annotated.encoding == "bgr8"
    assert (pixels(annotated)[:, 200:] == picture(BOX)[:, 200:]).mean() > 0.98
    assert (pixels(annotated)[70:150, 50:110] != picture(BOX)[70:150, 50:110]).mean() > 0.02


@pytest.mark.parametrize(
    "info",
    [
        None,
        CameraInfo(width=WIDTH, height=HEIGHT),
        camera_info(d=[-0.3, 0.1, 0.0, 0.0, 0.0], p=[280.0, 0, 155, -30, 0, 270, 118, 0, 0, 0, 1, 0] * np.ones(12)),
        camera_info(width=2 * WIDTH, height=2 * HEIGHT, binning_x=2, binning_y=2),
    ],
    ids=["absent", "all zero", "distorted stereo", "binned"],
)
def test_markers_projected_with_p_land_on_the_box(rig, info):
    shown, infos = rig.listen(MarkerArray, "colorpf/markers"), rig.listen(CameraInfo, "colorpf/camera_info")
    if info:
        rig.client.create_publisher(CameraInfo, "camera_info", LATCHED).publish(info)
    rig.start({"targets.target.width": 0.2})
    if info:  # a stored message can arrive later than the first frame
        calibration = rig.node._runner._calibration
        rig.until(lambda: calibration.refresh() or calibration._info)
    rig.output(shown, picture(BOX))
    published = rig.output(infos, picture(BOX))
    x, y, w, h = rig.show(picture(BOX))
    rig.until(lambda: shown and shown[-1].markers[0].header == rig.header)
    drawn = by_role(shown[-1])
    corners = projected(drawn[markers.Role.BOX].points, published)
    assert corners == pytest.approx(np.array([(x, y), (x + w, y), (x + w, y + h), (x, y + h), (x, y)]), abs=0.01)
    cloud = projected(drawn[markers.Role.PARTICLES].points, published)
    assert np.median(cloud, axis=0) == pytest.approx((x + w / 2, y + h / 2), abs=12)
    assert (published.width, published.height) == (WIDTH, HEIGHT)
    if info and info.d:
        assert published.p == pytest.approx(info.p)


def test_markers_are_few_and_capped_and_stale_ones_are_deleted(rig):
    shown = rig.listen(MarkerArray, "colorpf/markers")
    rig.start({"particles": 5000, "preset": "rgb"})
    rig.show(picture(BOX))
    drawn = by_role(rig.output(shown, picture(BOX)))
    particles = drawn[markers.Role.PARTICLES]
    assert len(drawn) == 3
    assert 100 < len(particles.points) == len(particles.colors) <= markers.MOST_PARTICLES
    assert len({colour.g for colour in particles.colors}) > 3
    rig.trigger("reset")
    deleted = rig.output(shown, picture(BOX)).markers
    assert {(marker.id, marker.action) for marker in deleted} == {(role, Marker.DELETE) for role in drawn}


def test_markers_show_parts_their_edges_and_which_are_hidden(rig):
    shown = rig.listen(MarkerArray, "colorpf/markers")
    rig.start({"preset": "parts", "parts.count": 3})
    whole = picture(BOX)
    whole[120:140, 60:100] = (40, 200, 40)  # unlike the other parts, so that the layout cannot slide off the cover
    drawn = by_role(rig.output(shown, whole))
    assert (len(drawn[markers.Role.PARTS].points), len(drawn[markers.Role.EDGES].points)) == (24, 4)
    assert markers.Role.HIDDEN_PARTS not in drawn
    covered = whole.copy()
    covered[116:] = (200, 90, 0)
    rig.until(lambda: markers.Role.HIDDEN_PARTS in by_role(rig.output(shown, covered)))


def test_the_pose_needs_a_calibration_and_is_in_metres(rig):
    poses = rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
    rig.start({"targets.target.width": 0.2})
    rig.logged("no pose while no CameraInfo", lambda: rig.show(picture(BOX)))
    assert not poses
    rig.publisher(CameraInfo, "camera_info").publish(camera_info())
    pose = rig.output(poses, picture(BOX)).pose
    position = pose.pose.position
    assert (position.x, position.y, position.z) == pytest.approx((-0.35, -0.075, 1.5), rel=0.15, abs=0.02)
    assert pose.pose.orientation.w == 1
    assert np.linalg.eigvalsh(np.reshape(pose.covariance, (6, 6))).min() > 0


def test_a_calibration_latched_after_the_start_is_picked_up(rig):
    poses = rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
    rig.start({"targets.target.width": 1})
    rig.client.create_publisher(CameraInfo, "camera_info", LATCHED).publish(camera_info())
    rig.until(lambda: rig.node._runner._calibration.subscriber.publishers)
    assert rig.output(poses, picture(BOX)).pose.pose.position.z == pytest.approx(7.5, rel=0.15)


def test_tf_names_the_frame_after_the_target(rig):
    tf2 = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    received = rig.listen(tf2.TFMessage, "/tf")
    rig.client.create_publisher(CameraInfo, "camera_info", LATCHED).publish(camera_info())
    rig.start({"targets.007.box": BOX, "targets.007.width": 0.2, "publish_tf": True}, box=None)
    (transform,) = rig.until(lambda: received, lambda: rig.show(picture(BOX)))[0].transforms
    assert transform.header.frame_id == "optical"
    assert transform.child_frame_id == f"{rig.namespace[1:]}/colorpf/targets/007"
    assert (transform.transform.translation.z, transform.transform.rotation.w) == pytest.approx((1.5, 1), rel=0.15)


def test_no_name_gives_a_frame_of_the_robots_or_of_another_targets():
    names = ["base_link", "/base_link", "../odom", "a b", "a_b", "a%20b", "a\tb", "a\nb", "a", "a/world_axes", " ", "é"]
    frames = [messages.frame_of(node, name) for node in ("/colorpf", "/other", "/left/colorpf") for name in names]
    assert len(set(frames)) == len(frames)
    assert all(re.fullmatch(r"(colorpf|other|left/colorpf)/targets/[^/\s]+", frame) for frame in frames)
    assert frames[3:5] == ["colorpf/targets/a%20b", "colorpf/targets/a_b"] and frames[11] == "colorpf/targets/é"


def test_tf_without_its_package_is_refused(rig, monkeypatch):
    monkeypatch.setattr(publishers, "TFMessage", None)
    rig.start()
    assert "tf2_msgs" in rig.set({"publish_tf": True}).reason
    assert rig.get("publish_tf") is False


def test_diagnostics_give_each_stage_and_the_rates(rig):
    rig.start({"threads": 2})
    status = rig.status(lambda s: "effective sample size" in values_of(s), lambda: rig.show(picture(BOX)))
    values = values_of(status)
    assert status.level == DiagnosticStatus.OK
    for stage in ("convert", "predict", "likelihood", "estimate", "resample", "publish", "latency"):
        assert 0 <= float(values[f"{stage} median ms"]) <= float(values[f"{stage} p95 ms"])
    assert float(values["likelihood median ms"]) > 0
    assert float(values["input rate Hz"]) == float(values["output rate Hz"]) > 0
    assert (values["frames dropped"], values["threads"]) == ("0", "2")
    assert float(values["effective sample size"]) >= 1
