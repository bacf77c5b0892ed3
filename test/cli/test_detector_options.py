import json
import shutil
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from colorpf_ros.base.boxes import centre, moved, overlap, scaled
from colorpf_ros.base.turning import turned_box
from colorpf_ros.demo.crowd import CrowdScene
from colorpf_ros.io.detections import FIELDS, KINDS

FRAMES = 40


def mot_line(frame, person, box, *rest):
    return ",".join(map(str, (frame + 1, person, *box, *rest))) + "\n"


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    scene, folder = CrowdScene(480, 360, FRAMES, count=4), tmp_path_factory.mktemp("crowds") / "square"
    folder.mkdir()
    writer = cv2.VideoWriter(str(folder / "video.avi"), cv2.VideoWriter_fourcc(*"MJPG"), scene.fps, (480, 360))
    for index in range(FRAMES):
        writer.write(scene.frame(index))
    writer.release()
    truth = [mot_line(index, *each, 1, 1, 1) for index in range(FRAMES) for each in scene.boxes(index).items()]
    found = [mot_line(index, -1, *each[:2], -1, -1, -1) for index in range(FRAMES) for each in scene.detections(index)]
    (folder / "gt.txt").write_text("".join(truth))
    (folder / "det.txt").write_text("".join(found))
    return SimpleNamespace(scene=scene, folder=folder, found=folder / "det.txt")


def covered(rows, truth):
    """Whether the last frame has a track on everyone, and no other."""
    boxes = [row["box"] for row in rows if row["frame"] == rows[-1]["frame"] and row["status"] == "tracking"]
    return len(boxes) == len(truth) > 1 and all(any(overlap(box, true) > 0.6 for box in boxes) for true in truth)


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ("", 0),
        ("--detector-every 10 --detector-delay 7", 7),
        ("--detector-every 0.33s --detector-delay 0.2s --start 13", 26),
    ],
)
def test_track_starts_everyone_from_the_first_answer_on(colorpf, crowd, read_rows, options, first):
    colorpf("track", crowd.folder, "--detections", crowd.found, *options.split(), "--output", "tracks.csv")
    rows = read_rows()
    assert (int(rows[0]["frame"]), rows[0]["name"]) == (first, "person_1")
    assert covered(rows, crowd.scene.boxes(FRAMES - 1).values())


def test_a_file_of_every_tenth_frame_from_padded_pictures_that_are_then_turned(colorpf, crowd, read_rows, tmp_path):
    found = [(index, *each) for index in range(2, FRAMES, 10) for each in crowd.scene.detections(index)]
    lines = [mot_line(index, -1, moved(scaled(box, 0.5, 0.5), (0, 30)), score) for index, box, score, _ in found]
    (tmp_path / "some.txt").write_text("".join(lines))
    padded = "--set", "detector.width=240", "--set", "detector.resize=pad"
    colorpf("track", crowd.folder, "--detections", "some.txt", *padded, "--rotate", 90, "--output", "tracks.csv")
    assert covered(read_rows(), [turned_box(box, 480, 360, 90) for box in crowd.scene.boxes(FRAMES - 1).values()])


def test_the_users_target_comes_first_and_the_settings_come_from_the_nodes_file(colorpf, crowd, read_rows, tmp_path):
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {follow: me, detector: {start_tracks: false}}}")
    box = ",".join(map(str, [*crowd.scene.boxes(0).values()][-1]))
    words = "track", crowd.folder, "--detections", crowd.found, "--box", f"me={box}", "--params", "robot.yaml"
    colorpf(*words, "--output", "tracks.csv")
    assert [row["name"] for row in read_rows()] == ["me"] * FRAMES
    colorpf(*words, "--output", "tracks.csv", "--set", "detector.start_tracks=true", "--video", "out.mp4")
    assert read_rows()[0]["name"] == "me" and covered(read_rows(), crowd.scene.boxes(FRAMES - 1).values())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--box 9,9,30,30 --detector-every 5", "need --detections"),
        ("--detections det.txt --detector-every 0", "--detector-every takes a number of frames, 1 or more"),
        ("--detections det.txt --detector-delay 999", "10 s at most"),
        ("--detections none.txt", "cannot read none.txt"),
        ("--detections .", "is a folder. YOLO's labels are not read"),
        ("--detections bad.txt", "bad.txt, line 2: 'x' is not a number"),
        ("--detections det.txt --output det.txt", "would overwrite"),
        ("--detections det.txt --set detector.min_scor=1", "the nearest is 'detector.min_score'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(colorpf, crowd, tmp_path, options, cause):
    shutil.copy(crowd.found, tmp_path)
    (tmp_path / "bad.txt").write_text("1,-1,9,9,9,9,1\n2,-1,x,9,9,9,1\n")
    assert cause in colorpf.refused("track", crowd.folder, *options.split())


@pytest.mark.parametrize("kind", KINDS)
def test_a_bags_detections_come_as_late_as_they_were_recorded(colorpf, crowd, read_rows, tmp_path, kind):
    rosbag2 = pytest.importorskip("rosbags.rosbag2", reason="the rosbags extra is not installed")
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in FIELDS.items():
        store.register(get_types_from_msg(fields.replace("; ", "\n"), name))

    def blank(name):
        def default(node, what):
            if node.name == "NAME":
                return blank(what)
            if node.name == "BASE":
                return "" if what[0] == "string" else 0
            return np.zeros(what[1]) if node.name == "ARRAY" else []

        return store.types[name](*(default(*field) for _, field in store.fielddefs[name][1]))

    def stamped(name, index):
        message = blank(name)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(5 * 10**9 + index * 33_333_333, 10**9)
        return message

    def detection(box, score, label):
        found = blank(kind.removesuffix("Array"))
        found.bbox.center.position.x, found.bbox.center.position.y = centre(box)
        if kind.startswith("yolo"):
            found.class_name, found.score, (found.bbox.size.x, found.bbox.size.y) = label, score, box[2:]
        else:
            found.results = [blank("vision_msgs/msg/ObjectHypothesisWithPose")]
            found.bbox.size_x, found.bbox.size_y = box[2:]
            found.results[0].hypothesis.class_id, found.results[0].hypothesis.score = label, score
        return found

    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        images = writer.add_connection("/image", "sensor_msgs/msg/CompressedImage", typestore=store)
        answers = writer.add_connection("/found", kind, typestore=store)
        for index in range(FRAMES):
            image, recorded = stamped(images.msgtype, index), 10**12 + index * 33_333_333
            image.format, image.data = "jpeg", cv2.imencode(".jpg", crowd.scene.frame(index))[1].ravel()
            writer.write(images, recorded, store.serialize_cdr(image, images.msgtype))
            if index % 10 == 8:
                answer = stamped(kind, index - 8)
                answer.detections = [detection(*each) for each in crowd.scene.detections(index - 8)]
                writer.write(answers, recorded + 1, store.serialize_cdr(answer, kind))
    colorpf("track", "bag", "--detections", "found", "--output", "tracks.csv")
    assert read_rows()[0]["frame"] == "9" and covered(read_rows(), crowd.scene.boxes(FRAMES - 1).values())
    assert "which has /found" in colorpf.refused("track", "bag", "--detections", "/lost")


def test_evaluate_scores_a_crowd_in_either_layout(colorpf, crowd, tmp_path):
    pytest.importorskip("trackeval.metrics", reason="trackeval is not installed")

    def hota(*words):
        assert "HOTA" in colorpf("evaluate", *words, "--seeds", 1, "--json", "scores.json", "--per-track").out
        return json.loads((tmp_path / "scores.json").read_text())["summary"]["default"]["hota"]

    prompt, late = hota(crowd.folder.parent), hota(crowd.folder, "--detector-every", 10, "--detector-delay", 10)
    assert prompt > 0.8 and 0.5 < late < 0.8 * prompt
    mot = shutil.copytree(crowd.folder, tmp_path / "mot")
    for name in "gt", "det":
        (mot / name).mkdir()
        (mot / f"{name}.txt").rename(mot / name / f"{name}.txt")
    with (mot / "gt/gt.txt").open("a") as file:  # a car, which is not scored
        file.writelines(mot_line(index, 99, (5, 5, 50, 20), 1, 3, 1) for index in range(FRAMES))
    assert hota(mot, "--crowd") == prompt
    assert "--mirror is for single tracks" in colorpf.refused("evaluate", crowd.folder, "--mirror")


def test_the_demo_tracks_a_drawn_crowd(colorpf, read_rows, tmp_path):
    colorpf("demo", "--crowd", "--frames", 60, "--output", "tracks.csv", "--picture", "crowd.png")
    truth = CrowdScene().boxes(59).values()
    boxes = [row["box"] for row in read_rows() if row["frame"] == "59" and row["status"] == "tracking"]
    assert len(boxes) >= 0.8 * len(truth) and all(any(overlap(box, true) > 0.5 for true in truth) for box in boxes)
    assert cv2.imread(str(tmp_path / "crowd.png")).shape == (480, 640, 3)
