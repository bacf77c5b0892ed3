import math
import os
import shutil
import zipfile

import cv2
import pytest
from ros_rig import BOX, moved, near, picture

from colorpf_ros.ros.tools.selector import LiveSelection

# isort: split
from geometry_msgs.msg import Point, PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Image, RegionOfInterest

OTHER = [200.0, 150.0, 50.0, 50.0]


@pytest.fixture
def vision():
    return pytest.importorskip("vision_msgs.msg", reason="vision_msgs is not installed")


def region(x, y, w, h):
    return RegionOfInterest(x_offset=int(x), y_offset=int(y), width=int(w), height=int(h))


def detected(vision, header, boxes):
    message = vision.Detection2DArray(header=header)
    for name, (x, y, w, h) in boxes.items():
        detection = vision.Detection2D(id=name)
        box = detection.bbox
        box.center.position.x, box.center.position.y, box.size_x, box.size_y = x + w / 2, y + h / 2, w, h
        message.detections.append(detection)
    return message


def names(rig):
    return list(rig.targets.tracker.names)


def test_a_region_sets_the_first_target_even_before_any_frame_and_then_moves_it(rig):
    rig.start(box=None)
    regions = rig.publisher(RegionOfInterest, "colorpf/select_roi")
    regions.publish(region(*BOX))
    rig.logged("selected 'target' at (60, 80, 40, 60)")
    assert near(rig.show(picture(BOX, OTHER)), BOX)
    regions.publish(region(*OTHER))
    rig.logged("at (200, 150")
    assert near(rig.show(picture(BOX, OTHER)), OTHER)


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        ("select_roi", region(*OTHER)),
        ("image_mouse_left", Point(x=235.0, y=180.0)),
        ("image/compressed_mouse_left", Point(x=235.0, y=180.0)),
    ],
)
def test_choosing_another_thing_by_hand_forgets_the_first(rig, topic, message):
    rig.start()
    rig.show(picture(BOX, OTHER))
    rig.publisher(type(message), f"colorpf/{topic}").publish(message)
    rig.logged("selected 'target'")
    assert near(rig.show(picture(BOX, OTHER)), OTHER)
    # A lost target is searched for, and a saved one restored, by its views.
    for view in rig.targets.tracker.views("target"):
        assert view.pixels[:, :, 2].max() < 200, "the red thing is remembered"


def test_bad_regions_and_clicks_are_refused_and_the_target_stays(rig):
    rig.start()
    rig.show(picture(BOX))
    regions = rig.publisher(RegionOfInterest, "colorpf/select_roi")
    clicks = rig.publisher(Point, "colorpf/image_mouse_left")
    for box in ((0, 0, 0, 0), (10, 10, 1, 1), (2**32 - 1, 0, 2**32 - 1, 50)):
        regions.publish(region(*box))
    for x in (-5.0, math.nan, 1e300):
        clicks.publish(Point(x=x, y=10.0))
    rig.until(lambda: rig.log.count("refused the region") == rig.log.count("refused the click") == 3)
    assert "outside the 320x240 image" in rig.log
    assert near(rig.show(picture(BOX)), BOX)


def test_a_first_box_off_the_image_is_named_and_the_node_carries_on(rig):
    rig.start(box=[900, 900, 40, 40])
    assert rig.show(picture(BOX)) is None
    rig.logged("cannot start the target 'target'")


def test_a_click_grows_a_box_round_the_thing(rig):
    rig.start(box=None)
    rig.show(picture(BOX))
    rig.publisher(Point, "colorpf/image_mouse_left").publish(Point(x=90.0, y=116.0))
    rig.logged("selected 'target'")
    assert near(rig.show(picture(BOX)), BOX)


def test_a_late_detection_starts_on_its_own_frame_and_catches_up(rig, vision):
    rig.start(box=None)
    rig.show(picture(BOX))
    then = rig.header
    for step in range(1, 21):
        rig.show(picture(moved(BOX, 5 * step)))
    rig.publisher(vision.Detection2DArray, "colorpf/select").publish(detected(vision, then, {"cup": BOX}))
    rig.until(lambda: names(rig) == ["cup"])
    assert near(rig.show(picture(moved(BOX, 105))), moved(BOX, 105))


def test_a_detection_corrects_a_known_id_and_a_bad_one_harms_no_other(rig, vision):
    rig.start()
    rig.show(picture(BOX, OTHER))
    boxes = {"nan": [math.nan] * 4, "reversed": [50.0, 50.0, -9.0, -9.0], "target": OTHER, "second": BOX}
    rig.publisher(vision.Detection2DArray, "colorpf/select").publish(detected(vision, rig.header, boxes))
    rig.until(lambda: names(rig) == ["target", "second"])
    assert near(rig.show(picture(BOX, OTHER)), OTHER)
    assert rig.log.count("refused the detection") == 2


def test_a_detection_older_than_the_history_is_warned_of_and_a_much_older_one_refused(rig, vision):
    rig.start({"history": 0.1}, box=None)
    rig.show(picture(BOX))
    then = rig.header
    for _ in range(12):
        rig.show(picture(BOX))
    orders = rig.publisher(vision.Detection2DArray, "colorpf/select")
    orders.publish(detected(vision, then, {"": BOX}))
    rig.logged("older than the oldest frame kept")
    for _ in range(12):
        assert near(rig.show(picture(BOX)), BOX)
    orders.publish(detected(vision, then, {"gone": OTHER}))
    rig.logged("refused the detection 'gone'")
    assert names(rig) == ["target"]


def test_a_target_is_found_from_a_picture(rig, tmp_path):
    cv2.imwrite(str(tmp_path / "thing.png"), picture(BOX)[80:140, 60:100])
    rig.start({"targets.thing.image": str(tmp_path / "thing.png"), "targets_folder": str(tmp_path)}, box=None)
    assert rig.show(picture()) is None
    rig.until(lambda: near(rig.show(picture(moved(BOX, 150))), moved(BOX, 150)))
    rig.set({"targets_file": str(tmp_path / "thing.png")})
    assert "would overwrite" in rig.trigger("save_targets").message


def test_a_saved_target_comes_back_in_another_node_and_takes_the_unnamed_width(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    rig.start()
    assert not rig.trigger("save_targets").success
    rig.show(picture(BOX))
    answer = rig.trigger("save_targets")
    (saved,) = tmp_path.glob("*.targets")
    assert answer.success and str(saved) in answer.message
    rig.stop()
    poses, frame = rig.listen(PoseWithCovarianceStamped, "colorpf/pose"), picture(moved(BOX, 150))
    rig.start({"targets.cup.model": str(saved), "targets.target.width": 0.2, "field_of_view": 60}, box=None)
    rig.until(lambda: near(rig.show(frame), moved(BOX, 150)))
    assert rig.output(poses, frame).pose.pose.position.z == pytest.approx(277 * 0.2 / BOX[2], rel=0.2)

    def width(name):
        return rig.targets.widths.get(name)

    assert rig.set({"follow": "cup"}).successful and rig.show(frame) and width("cup") == 0.2
    assert rig.set({"targets.target.box": OTHER}).successful and width("cup") is None
    assert rig.set({"targets.target.box": "", "targets.target.width": 0, "targets.ball.width": 0.3}).successful
    assert width("cup") is None


def test_saving_replaces_only_a_saved_targets_file(rig, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "empty").touch()
    (tmp_path / "link.targets").symlink_to(tmp_path / "notes.txt")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("targets.json", "[]")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    os.mkfifo(tmp_path / "pipe")
    rig.start({"targets_folder": str(tmp_path.parent)})
    rig.show(picture(BOX))
    for path in [*before, tmp_path / "pipe", tmp_path]:
        rig.set({"targets_file": str(path)})
        answer = rig.trigger("save_targets")
        assert not answer.success and f"{path.resolve()}, which is not a saved-targets file" in answer.message
    assert {path: path.read_bytes() for path in before} == before
    assert "not a regular file" in rig.set({"targets.cup.image": str(tmp_path / "pipe")}).reason
    rig.set({"targets_file": str(tmp_path / "new.targets")})
    assert rig.trigger("save_targets").success and rig.trigger("save_targets").success


def test_a_running_node_reads_and_writes_only_in_its_folder_and_where_it_was_started_to(rig, tmp_path, monkeypatch):
    folder, private = tmp_path / "ros/colorpf", tmp_path / "ros/colorpf_private"
    private.mkdir(parents=True)
    monkeypatch.setenv("ROS_HOME", str(folder.parent))
    monkeypatch.setenv("HOME", str(private))
    monkeypatch.chdir(private)
    for name in "given.png", "photo.png":
        cv2.imwrite(name, picture(BOX)[80:140, 60:100])
    given = {"targets.thing.image": "given.png", "targets_file": "~/given.targets"}
    rig.start(given)
    assert rig.trigger("save_targets").success
    assert rig.set({"targets_file": "new.targets"}).successful and rig.trigger("save_targets").success
    assert rig.get("targets_file") == str(folder / "new.targets")
    shutil.copy("photo.png", folder / "copy.png")
    shutil.copy("given.targets", "old.targets")
    (folder / "door").symlink_to(private)
    (folder / "link").symlink_to(private / "old.targets")
    before = {path: path.read_bytes() for path in private.iterdir()}

    for key, name in ("targets.x.image", "photo.png"), ("targets.x.model", "old.targets"), ("targets_file", "any"):
        ways = [private, "~", "../colorpf_private", f"{folder}/absent/../../colorpf_private", "door", "door/.."]
        for path in [*(f"{way}/{name}" for way in ways), "link", "..", "/no/such"]:
            assert f"leads outside {folder}" in rig.set({key: path}).reason
    assert "not given for writing" in rig.set({"targets_file": "given.png"}).reason
    for key in "targets_folder", "calibration_file", "source":
        assert "read-only" in rig.set({key: str(private)}).reason
    assert rig.set({"targets.x.image": "copy.png", "targets.thing.model": "new.targets"}).successful
    for name, outside in ("new.targets", "old.targets"), ("copy.png", "photo.png"):
        (folder / name).unlink()
        (folder / name).symlink_to(private / outside)
    assert "leads outside" in rig.trigger("save_targets").message
    assert rig.transition("deactivate") and rig.transition("cleanup") and not rig.transition("configure")
    assert {path: path.read_bytes() for path in private.iterdir()} == before
    assert rig.set({**given, "targets.x.image": str(private / "given.png"), "targets.thing.model": ""}).successful
    assert rig.transition("configure") and rig.get("targets.thing.image") == "given.png"


def test_the_live_selector_shows_a_best_effort_topic_and_sets_the_target(rig):
    rig.camera = rig.client.create_publisher(Image, "image", qos_profile_sensor_data)
    rig.start(box=None)
    with LiveSelection(f"{rig.namespace}/image", node=f"{rig.namespace}/colorpf", patience=60) as live:
        (shown,) = rig.until(lambda: [s for s in [live.latest(0)] if s is not None], lambda: rig.show(picture(BOX)))
        assert (shown == picture(BOX)).all()
        live.send(BOX)
        rig.logged("selected 'target'")
    assert near(rig.show(picture(BOX)), BOX)


def test_the_live_selector_joins_again_if_it_sees_the_node_but_not_its_subscriptions(rig):
    with LiveSelection("/nowhere", node=f"{rig.namespace}/rig", patience=60) as live:
        first = live._node
        rig.until(lambda: live._node is not first, lambda: live.latest(0))
        regions = rig.listen(RegionOfInterest, "rig/select_roi")
        live.send(BOX)
        assert rig.until(lambda: regions) == [region(*BOX)]


def test_the_live_selector_names_a_missing_node_and_a_bad_topic(rig):
    with LiveSelection("/nowhere", node="/nobody", patience=0.1) as live:
        assert live.latest(0.05) is None
        with pytest.raises(ValueError, match="no active node /nobody"):
            live.send(BOX)
    with pytest.raises(ValueError, match="not a valid ROS name"), LiveSelection("not a topic"):
        pass
