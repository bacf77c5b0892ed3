"""Two things stand in a room, and the test is the detector."""

import math
import subprocess
import sys
import zipfile
from pathlib import Path

import cv2
import pytest
from ros_rig import BOX, box_of, camera_info, moved, near, picture, values_of

from colorpf_ros.base.turning import turned_box

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, RegionOfInterest
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

LARGER = [200.0, 120.0, 60.0, 80.0]
BOTH = picture(BOX, LARGER)


@pytest.fixture
def vision():
    return pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")


def answer(package, header, boxes, label="person"):
    is_yolo = package.__name__.startswith("yolo")
    message = (package.DetectionArray if is_yolo else package.Detection2DArray)(header=header)
    for x, y, w, h in boxes:
        if is_yolo:
            found = package.Detection(class_name=label, score=0.95)
            found.bbox.size.x, found.bbox.size.y = float(w), float(h)
        else:
            found = package.Detection2D(results=[package.ObjectHypothesisWithPose()])
            found.results[0].hypothesis.class_id, found.results[0].hypothesis.score = label, 0.95
            found.bbox.size_x, found.bbox.size_y = float(w), float(h)
        found.bbox.center.position.x, found.bbox.center.position.y = x + w / 2, y + h / 2
        message.detections.append(found)
    return message


class Detector:
    def __init__(self, rig, package, qos=5):
        self._rig, self._package = rig, package
        self.publisher = rig.publisher(type(answer(package, Header(), [])), "detector", qos)
        self.statuses = rig.listen(DiagnosticArray, "colorpf/status")

    def see(self, frame, *boxes):
        """Show a frame and answer for it. The answer counts from the next frame."""
        box = self._rig.show(frame)
        self.publisher.publish(answer(self._package, self._rig.header, boxes))
        return box

    def until(self, states, frame, *boxes):
        """Until ~/status has these (name, status), in this order."""

        def has_them():
            return self.statuses and [(each.name, each.message) for each in self.statuses[-1].status] == states

        self.statuses.clear()
        self._rig.until(has_them, lambda: self.see(frame, *boxes))


def tracking(*names):
    return [(name, "tracking") for name in names]


NOBODY = [("target", "lost")]


@pytest.mark.parametrize(("package", "qos"), [("vision_msgs", 5), ("yolo_msgs", qos_profile_sensor_data)])
def test_a_late_answer_starts_named_tracks_and_nobody_is_followed(rig, vision, package, qos):
    package = pytest.importorskip(f"{package}.msg", reason=f"{package} is not installed")
    rig.start(box=None)
    detector, found = Detector(rig, package, qos), rig.listen(vision.Detection2DArray, "colorpf/detections")
    markers = rig.listen(MarkerArray, "colorpf/markers")
    rig.show(BOTH)
    late = answer(package, rig.header, [BOX, LARGER])
    for step in range(1, 61):
        rig.show(frame := picture(moved(BOX, step), LARGER))
    detector.publisher.publish(late)
    rig.until(lambda: found and len(found[-1].detections) == 2, lambda: rig.show(frame))
    first, _ = detections = found[-1].detections
    assert [(each.id, each.results[0].hypothesis.class_id) for each in detections] == [
        ("person_1", "person"), ("person_2", "person"),
    ]  # fmt: skip
    assert first.bbox.center.position.x == pytest.approx(140, abs=5) and rig.show(frame) is None
    assert [(each.name, each.message) for each in detector.statuses[-1].status][0] == NOBODY[0]
    markers.clear()
    assert [marker.id for marker in rig.output(markers, frame).markers] == [1, 2, 1, 2]
    status = rig.status(meanwhile=lambda: rig.show(frame), name="detector")
    assert status.message == "running" and values_of(status)["tracks"] == "2"
    assert 2000 <= float(values_of(status)["delay ms"]) < 2500


def test_an_answer_two_seconds_late_finds_its_thing_in_full_hd(rig, vision):
    def full_hd(box):
        return cv2.copyMakeBorder(cv2.resize(picture(box), (1440, 1080)), 0, 0, 0, 480, cv2.BORDER_REPLICATE)

    rig.start(box=None)
    detector, found = Detector(rig, vision), rig.listen(vision.Detection2DArray, "colorpf/detections")
    rig.show(full_hd(BOX))
    late = answer(vision, rig.header, [[4.5 * each for each in BOX]])
    for step in range(1, 61):
        rig.show(frame := full_hd(moved(BOX, step)))
    detector.publisher.publish(late)
    rig.until(lambda: found and found[-1].detections, lambda: rig.show(frame))
    (track,) = found[-1].detections
    assert track.id == "person_1" and track.bbox.center.position.x == pytest.approx(4.5 * 140, abs=20)


def test_follow_keeps_one_of_a_class_until_it_may_go_on_and_takes_a_name_live(rig, vision):
    rig.start({"follow": "person", "detector.remember": 0.5, "targets.person.width": 0.5, "field_of_view": 60}, None)
    detector, poses = Detector(rig, vision), rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
    rig.logged("following 'person_1'", lambda: detector.see(picture(BOX), BOX))
    detector.until(tracking("person_1", "person_2"), BOTH, BOX, LARGER)
    assert near(rig.show(BOTH), BOX) and rig.output(poses, BOTH).pose.pose.position.z == pytest.approx(3.5, rel=0.2)
    alone = picture((0, 0, 0, 0), LARGER)
    assert not any(near(detector.see(alone, LARGER), LARGER) for _ in range(60))
    detector.until([("person_1", "lost"), *tracking("person_2")], alone, LARGER)
    assert rig.set({"follow_next": True}).successful
    detector.until(tracking("person_2"), alone, LARGER)
    detector.until(tracking("person_2", "person_3"), BOTH, BOX, LARGER)
    assert rig.set({"follow": "persn_3"}).successful
    rig.logged("names: 'person_2', 'person_3'; classes: 'person'")
    assert rig.set({"follow": "person_3"}).successful and near(rig.show(BOTH), BOX)
    for _ in range(40):
        detector.see(alone, LARGER)
    detector.until([("person_3", "lost"), *tracking("person_2")], alone, LARGER)
    assert rig.set({"follow": "person"}).successful and near(rig.show(alone), LARGER)


def test_setting_follow_to_the_same_class_chooses_again(rig, vision):
    rig.start({"follow": "person"}, None)
    detector = Detector(rig, vision)
    rig.logged("following 'person_1'", lambda: detector.see(picture(BOX), BOX))
    assert all(near(detector.see(BOTH, BOX, LARGER), BOX) for _ in range(30))
    assert rig.set({"follow": "person"}).successful
    rig.logged("following 'person_2'", lambda: detector.see(BOTH, BOX, LARGER))


def test_a_click_chooses_a_track_which_alone_is_saved_and_a_region_hands_it_back(rig, vision, tmp_path):
    rig.start({"targets.target.width": 0.5, "targets_file": str(tmp_path / "saved")}, box=None)
    detector, clicks = Detector(rig, vision), rig.publisher(Point, "colorpf/image_mouse_left")
    poses = rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
    info = rig.publisher(CameraInfo, "camera_info")
    detector.until(NOBODY + tracking("person_1", "person_2"), BOTH, BOX, LARGER)
    for name, other, (x, y, w, h) in ("person_1", "person_2", BOX), ("person_2", "person_1", LARGER):
        clicks.publish(Point(x=x + w / 2, y=y + h / 2))
        rig.logged(f"selected {name!r}")
        detector.until(tracking(name, other), BOTH, BOX, LARGER)
        assert near(rig.show(BOTH), (x, y, w, h))
    rig.until(lambda: poses, lambda: (info.publish(camera_info()), rig.show(BOTH)))
    assert poses[-1].pose.pose.position.z == pytest.approx(2.5, rel=0.2) and rig.trigger("save_targets").success
    index = zipfile.ZipFile(tmp_path / "saved").read("targets.json")
    assert b"person_2" in index and b"person_1" not in index
    region = RegionOfInterest(x_offset=60, y_offset=80, width=40, height=60)
    rig.publisher(RegionOfInterest, "colorpf/select_roi").publish(region)
    detector.until(tracking("target", "person_2"), BOTH, BOX, LARGER)


def test_follow_names_one_of_the_users_targets_with_no_detector(rig):
    rig.start({"targets.other.box": LARGER, "follow": "other"})
    statuses = rig.listen(DiagnosticArray, "colorpf/status")
    assert near(rig.show(BOTH), LARGER) and [each.name for each in rig.output(statuses, BOTH).status][0] == "other"
    assert rig.set({"follow": "absent"}).successful and rig.show(BOTH) is None
    warning = "follow is 'absent', which matches nothing so far; names: 'other', 'target'; classes: none"
    assert rig.status(lambda status: warning in status.message).level == DiagnosticStatus.WARN and warning in rig.log
    assert rig.set({"follow": "Dog", "detector.classes": ["dog"]}).successful
    assert not rig.targets.overview().follow_warning
    assert rig.set({"follow": "target"}).successful and near(rig.show(BOTH), BOX)
    assert not rig.targets.overview().follow_warning


def test_the_detector_sees_its_own_crop_of_the_picture_before_it_is_turned(rig, vision):
    rig.start({"rotate": 90, "follow": "person", "detector.width": 120, "detector.resize": "crop"}, box=None)
    detector = Detector(rig, vision)

    def show():
        rig.send(picture(BOX))
        detector.publisher.publish(answer(vision, rig.header, [[each / 2 for each in moved(BOX, -40)]]))

    rig.until(lambda: rig.boxes and box_of(rig.boxes[-1]), show)
    assert near(box_of(rig.boxes[-1]), turned_box(BOX, 320, 240, 90), 0.7)


def test_an_answer_that_overtakes_its_image_waits_for_it(rig, vision):
    rig.start({"follow": "person_1"}, box=None)
    detector = Detector(rig, vision)

    def overtake():
        rig.show(picture())
        header = Header(frame_id="optical")
        header.stamp.sec, header.stamp.nanosec = divmod(rig.clock + 2 * 33_333_333, 10**9)
        detector.publisher.publish(answer(vision, header, [BOX]))
        rig.show(picture())
        return rig.show(picture(BOX))

    assert near(rig.until(overtake), BOX, 0.8) and "ignoring" not in rig.log


def test_bad_answers_get_one_warning_and_a_dead_detector_stops_no_tracking(rig, vision):
    rig.start()
    detector = Detector(rig, vision)
    detector.until(tracking("target", "person_1"), BOTH, BOX, LARGER)
    for _ in range(3):
        detector.see(BOTH, (math.nan, 0, 9, 9), (9, 9, 0, 0), BOX, LARGER)
        future = Header(frame_id="optical")
        future.stamp.sec = 2_000_000_000
        detector.publisher.publish(answer(vision, future, [(9, 9, 40, 40)]))
    rig.logged("s after the newest frame's", lambda: rig.show(BOTH))
    rig.status(lambda each: "do not fit" in each.message, lambda: detector.see(BOTH, (700, 500, 90, 90)), "detector")
    rig.client.destroy_publisher(detector.publisher)
    rig.status(lambda status: "has no publisher" in status.message, lambda: rig.show(BOTH), "detector", 0.2)
    assert [(each.name, each.message) for each in detector.statuses[-1].status] == tracking("target", "person_1")
    assert [rig.log.count(text) for text in ("ignoring a detection", "ignoring detections", "do not fit")] == [1, 1, 1]


def test_another_cameras_answers_on_the_same_topic_are_left_out(rig, vision):
    rig.start({"follow": "person"}, box=None)
    detector = Detector(rig, vision)
    rig.logged("following 'person_1'", lambda: detector.see(BOTH, BOX))

    def answer_for_both():
        detector.see(BOTH, BOX)
        detector.publisher.publish(answer(vision, Header(stamp=rig.header.stamp, frame_id="rear"), [LARGER]))

    rig.logged("ignoring detections from another camera", answer_for_both)
    for _ in range(10):
        answer_for_both()
    assert {each.name for message in detector.statuses for each in message.status} <= {"target", "person", "person_1"}


def test_another_type_on_the_topic_is_refused_and_a_missing_detector_is_reported(rig):
    rig.start(remap=["detector:=found"])
    rig.status(lambda status: "found has no publisher" in status.message, name="detector")
    rig.client.create_publisher(Point, "found", 1)
    rig.status(lambda status: "cannot read the geometry_msgs/msg/Point" in status.message, name="detector")
    assert near(rig.show(BOTH), BOX)


def test_select_warns_of_a_detectors_raw_output_and_still_obeys(rig, vision):
    rig.start(box=None)
    rig.show(BOTH)
    rig.publisher(vision.Detection2DArray, "colorpf/select").publish(answer(vision, rig.header, [BOX, LARGER]))
    rig.logged("give it to the detector topic")
    assert near(rig.until(lambda: rig.show(BOTH)), LARGER)


def test_the_detectors_settings_are_live_parameters(rig):
    rig.start({"detector.classes": [0, 16]})
    assert list(rig.get("detector.classes")) == ["0", "16"]
    assert rig.set({"detector.classes": "person", "detector.max_tracks": 3.0}).successful
    assert list(rig.get("detector.classes")) == ["person"] and rig.get("detector.max_tracks") == 3
    assert "detector.min_score must be a number from 0.0 to 1.0" in rig.set({"detector.min_score": 75}).reason


def test_the_example_node_wraps_a_python_detector(rig, vision, tmp_path):
    (tmp_path / "red.py").write_text(
        "import cv2\n"
        "def detect(bgr):\n"
        "    yield cv2.boundingRect(cv2.inRange(bgr, (0, 0, 200), (50, 50, 255))), 0.9, 'red thing'\n"
    )
    rig.start({"follow": "red thing"}, box=None)
    example = Path(__file__).parents[3] / "examples/detector_node.py"
    words = [sys.executable, example, tmp_path / "red.py", "--ros-args", "-r", f"__ns:={rig.namespace}"]
    process = subprocess.Popen(words)
    try:
        rig.logged("following 'red_thing_1'", lambda: rig.show(BOTH))
        process.terminate()
        assert process.wait(60) == 0
    finally:
        process.kill()
    assert near(rig.show(BOTH), BOX, 0.8)
