"""The node runs a tiny detector of its own."""

import cv2
import graphs
import pytest
from ros_rig import BOX, near, picture, values_of

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped


@pytest.fixture
def model(tmp_path):
    return graphs.yolox(tmp_path / "yolox.onnx", [([each * 0.4 for each in BOX], 0.9, 0)])


def test_it_follows_a_person_from_a_bare_camera_with_a_width_and_a_lens_that_it_owns_up_to(rig, model, tmp_path):
    (tmp_path / "frames").mkdir()
    for index in range(600):
        cv2.imwrite(str(tmp_path / f"frames/{index}.jpg"), picture(BOX) + index % 2)
    poses = rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
    rig.start({"source": str(tmp_path / "frames"), "follow": "person", "detector.model": model}, box=None)
    rig.until(lambda: poses)
    assert poses[-1].pose.pose.position.z == pytest.approx(0.55 * 190.7 / BOX[2], rel=0.15)
    assert "following 'person_1'" in rig.log and rig.log.count("taking the camera to see 80 degrees across") == 1


def test_on_a_topic_it_reports_its_detector_whose_model_is_read_only(rig, model):
    rig.start({"follow": "person", "detector.model": model, "field_of_view": 60, "targets.person.width": 1.0}, box=None)
    poses = rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
    assert near(rig.until(show := lambda: rig.show(picture(BOX))), BOX)
    assert rig.output(poses, picture(BOX)).pose.pose.position.z == pytest.approx(277 / BOX[2], rel=0.15)
    status = rig.status(lambda each: values_of(each)["following"] == "person_1", show, "detector")
    assert status.message == "running" and float(values_of(status)["rate Hz"]) > 0
    assert "detector.model is read-only" in rig.set({"detector.model": "/etc/passwd"}).reason
    assert rig.set({"networks.cpu_share": 0.1}).successful and not rig.set({"networks.cpu_share": 50}).successful


def test_a_network_that_fails_is_reported_and_tracking_goes_on(rig, tmp_path):
    rig.start({"detector.model": graphs.failing_when_bright(tmp_path / "bad.onnx")})
    rig.status(lambda each: "a network has failed" in each.message, lambda: rig.show(picture(BOX)), "detector")
    assert near(rig.show(picture(BOX)), BOX)
