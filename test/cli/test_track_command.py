import os
import resource
import shutil
import signal
import subprocess
import sys
import time

import cv2
import numpy as np
import pytest
from camera_servers import PASSWORD, MjpegCamera

from colorpf_ros import Settings, Tracker
from colorpf_ros.base.boxes import overlap
from colorpf_ros.evaluation.scoring import overlaps
from colorpf_ros.io.sources import open_source


def frames_of(path):
    with open_source(str(path)) as source:
        return list(source)


def test_csv_and_video_cover_every_frame_and_target(colorpf, clip, read_rows):
    boxes = ["--box", clip.ball, "--box", f"target={clip.robot}", "--box", f"é, 007={clip.drone}"]
    colorpf("track", clip.video, *boxes, "--output", "tracks.csv", "--video", "out.mp4")
    rows = read_rows()
    assert list(rows[0])[:9] == ["frame", "time", "name", "x", "y", "w", "h", "confidence", "status"]
    assert [(int(row["frame"]), row["name"]) for row in rows] == [
        (index, name) for index in range(30) for name in ("target2", "target", "é, 007")
    ]
    assert float(rows[-1]["time"]) == pytest.approx(29 / 30, abs=1e-3)
    assert overlaps([row["box"] for row in rows[-3:]], list(clip.scene.boxes(29).values())).min() > 0.5
    written = frames_of("out.mp4")
    assert len(written) == 30
    assert (cv2.absdiff(written[-1][0], clip.scene.frame(29)).max(axis=2) > 80).sum() > 500


def test_a_run_can_start_and_stop_within_a_recording(colorpf, clip, read_rows):
    box = ",".join(map(str, clip.scene.boxes(15)["ball"]))
    colorpf("track", clip.video, "--box", box, "--start=0.5s", "--stop=24", "--output=tracks.csv", "--video=out.webm")
    rows = read_rows()
    assert [int(row["frame"]) for row in rows] == list(range(15, 25)) and float(rows[0]["time"]) == pytest.approx(0.5)
    assert overlaps([rows[-1]["box"]], [clip.scene.boxes(24)["ball"]]) > 0.5 and len(frames_of("out.webm")) == 10
    assert "the last is frame 29" in colorpf.refused("track", clip.video, "--box", box, "--start=1:00")


def test_preset_then_file_then_set_give_what_python_gives(colorpf, clip, read_rows, tmp_path):
    (tmp_path / "p.yaml").write_bytes(
        "\ufeff/**:\r\n  ros__parameters:\r\n    preset: hue\r\n    particles: 50\r\n    seed: 3\r\n"
        f"    image_transport: compressed\r\n    targets:\r\n      cup:\r\n        box: [{clip.ball}]\r\n".encode()
    )
    for option, preset in (([], "hue"), (["--preset", "rgb"], "rgb")):
        colorpf("track", clip.video, "--params", "p.yaml", *option, "--set", "seed=4", "--output", "tracks.csv")
        tracker = Tracker(Settings.preset(preset, particles=50, seed=4))
        (first, start), *rest = frames_of(clip.video)
        expected = [tracker.add(first, map(float, clip.ball.split(",")), "cup", start).box]
        expected += [tracker.update(*frame)[0].box for frame in rest]
        np.testing.assert_allclose([row["box"] for row in read_rows()], expected, atol=0.006)


def test_a_named_box_replaces_the_files_and_may_start_off_the_picture(colorpf, clip, read_rows, tmp_path):
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    targets.cup.box: [5, 5, 20, 20]\n")
    boxes = ["--box", "cup=50,60,30,30", "--box", "-10,20,40,40"]
    colorpf("track", clip.video, "--params", "p.yaml", *boxes, "--output", "tracks.csv")
    first = {row["name"]: row["box"] for row in read_rows() if row["frame"] == "0"}
    assert first == {"cup": [50, 60, 30, 30], "target": [0, 20, 30, 40]}


@pytest.mark.parametrize("option", ["--image", "--model"])
def test_a_target_is_found_with_no_box(colorpf, clip, read_rows, option):
    if option == "--image":
        x, y, w, h = map(round, clip.scene.boxes(10)["robot"])
        cv2.imwrite("robot.png", clip.scene.frame(10)[y : y + h, x : x + w])
        given = "robot=robot.png"
    else:
        colorpf("track", clip.video, "--box", f"robot={clip.robot}", "--save-targets", "robot.colorpf")
        given = "robot.colorpf"
    colorpf("track", clip.video, option, given, "--output", "tracks.csv")
    rows = read_rows()
    assert len(rows) == 30 and (rows[-1]["name"], rows[-1]["status"]) == ("robot", "tracking")
    assert overlaps([rows[-1]["box"]], [clip.scene.boxes(29)["robot"]]) > 0.4


def test_a_box_in_the_file_places_a_saved_target_at_once(colorpf, clip, read_rows, tmp_path):
    colorpf("track", clip.video, "--box", clip.robot, "--save-targets", "robot.colorpf")
    targets = f"targets.toy.model: robot.colorpf\n    targets.toy.box: [{clip.robot}]"
    (tmp_path / "p.yaml").write_text(f"/**:\n  ros__parameters:\n    {targets}\n")
    colorpf("track", clip.video, "--params", "p.yaml", "--output", "tracks.csv")
    rows = read_rows()
    assert [(row["name"], row["status"]) for row in rows] == [("toy", "tracking")] * 30
    assert rows[0]["box"] == pytest.approx(clip.scene.boxes(0)["robot"], abs=0.01)


def test_a_bag_is_read_from_the_chosen_topic(colorpf, clip, read_rows, tmp_path):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    kind = "sensor_msgs/msg/CompressedImage"
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        for topic, count in (("/left", 3), ("/right", 5)):
            connection = writer.add_connection(topic, kind, typestore=store)
            for index in range(count):
                stamp = store.types["builtin_interfaces/msg/Time"](1, index * 10**8)
                header = store.types["std_msgs/msg/Header"](stamp, "camera")
                data = cv2.imencode(".png", clip.scene.frame(index))[1].ravel()
                message = store.serialize_cdr(store.types[kind](header, "png", data), kind)
                writer.write(connection, 10**9 + index * 10**8, message)
    colorpf("track", "bag", "--topic", "/right", "--box", clip.ball, "--output", "tracks.csv")
    assert [float(row["time"]) for row in read_rows()] == [0, 0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "no target"),
        ("--box 1,2,3", "'1,2,3'"),
        ("--box 900,900,20,20", "outside the 320x240"),
        ("--box a=1,1,9,9 --box a=5,5,9,9", "two targets are named 'a'"),
        ("--box =1,1,9,9", "name"),
        ("--box 1,1,9,9 --preset best", "'best'"),
        ("--box 1,1,9,9 --set particles", "KEY=VALUE"),
        ("--box 1,1,9,9 --set partcles=5", "'particles'"),
        ("--box 1,1,9,9 --set particles=1e9", "particles must be"),
        ("--box 1,1,9,9 --params none.yaml", "none.yaml"),
        ("--box 1,1,9,9 --topic /image", "bag"),
        ("--box 1,1,9,9 --video out.gif", "out.gif"),
        ("--box 1,1,9,9 --save-targets no/where", "no folder"),
        ("--box 1,1,9,9 --save-targets ./tracks.csv", "two outputs"),
        ("--image none.png", "none.png"),
        ("--model none.colorpf", "none.colorpf"),
    ],
)
def test_bad_input_gets_one_line_and_spares_the_last_runs_csv(colorpf, clip, tmp_path, arguments, cause):
    (tmp_path / "tracks.csv").write_text("earlier")
    assert cause in colorpf.refused("track", clip.video, "--output", "tracks.csv", *arguments.split())
    assert (tmp_path / "tracks.csv").read_text() == "earlier"


@pytest.mark.parametrize("name", ["missing.mp4", "broken.mp4"])
def test_a_bad_source_gets_one_line_from_the_real_process(start_colorpf, tmp_path, name):
    (tmp_path / "broken.mp4").write_bytes(b"not a video" * 100)
    process = start_colorpf("track", name, "--box", "1,1,9,9")
    (line,) = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2 and name in line


@pytest.mark.parametrize("option", ["--output", "--video", "--save-targets"])
@pytest.mark.parametrize("name", ["clip.avi", "link.avi", "p.yaml", "cup.png", "cup.colorpf"])
def test_no_output_replaces_an_input(colorpf, clip, tmp_path, option, name):
    shutil.copy(clip.video, "clip.avi")
    os.symlink("clip.avi", "link.avi")
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    targets.cup.image: cup.png\n")
    for file in ("cup.png", "cup.colorpf"):
        (tmp_path / file).write_text("precious")
    before = (tmp_path / name).read_bytes()
    assert "overwrite" in colorpf.refused("track", "clip.avi", "--params=p.yaml", "--model=cup.colorpf", option, name)
    assert (tmp_path / name).read_bytes() == before


def test_a_damaged_frame_ends_the_run_but_loses_nothing(colorpf, clip, read_rows, tmp_path):
    (tmp_path / "frames").mkdir()
    for index in range(4):
        cv2.imwrite(f"frames/{index}.png", clip.scene.frame(index))
    (tmp_path / "frames" / "10.png").write_text("damaged")
    outputs = ["--output", "tracks.csv", "--save-targets", "ball.colorpf"]
    assert "10.png" in colorpf.refused("track", "frames", "--box", clip.ball, *outputs)
    assert len(read_rows()) == 4 and (tmp_path / "ball.colorpf").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_is_quiet_and_keeps_everything(start_colorpf, compiled, clip, read_rows, tmp_path, number):
    cv2.imwrite(str(tmp_path / "frame.png"), clip.scene.frame(0))
    (tmp_path / "frames").mkdir()
    for index in range(5000):
        os.link(tmp_path / "frame.png", tmp_path / "frames" / f"{index}.png")
    outputs = ["--output", "tracks.csv", "--video", "out.mp4", "--save-targets", "ball.colorpf"]
    process = start_colorpf("track", "frames", "--box", clip.ball, *outputs)
    table = tmp_path / "tracks.csv"
    while process.poll() is None and not (table.exists() and table.read_text().count("\n") > 5):
        time.sleep(0.02)
    process.send_signal(number)
    err = process.communicate(timeout=120)[1]
    rows = read_rows()
    assert process.returncode == 130 and "Traceback" not in err
    assert f"Interrupted after {len(rows)} frames" in err
    assert 5 <= len(rows) == len(frames_of(tmp_path / "out.mp4")) < 5000
    assert (tmp_path / "ball.colorpf").exists()


def test_a_stream_is_tracked_to_its_end_with_the_nodes_own_file(colorpf, clip, read_rows, tmp_path):
    (tmp_path / "node.yaml").write_text("/**:\n  ros__parameters: {source: /dev/video0, source_size: 640x480}\n")
    with MjpegCamera(clip.scene.frame, frames=20).start() as camera:
        printed = colorpf("track", camera.address(), "--box", clip.ball, "--params=node.yaml", "--output=tracks.csv")
    assert read_rows()[-1]["status"] == "tracking" and len(read_rows()) > 1
    assert PASSWORD not in printed.err


def test_a_folder_of_depth_adds_a_column_and_may_end_early(colorpf, clip, read_rows, tmp_path):
    (tmp_path / "depth").mkdir()
    for index in range(20):
        depth = np.full((120, 160), 4000, np.uint16)
        x, y, w, h = (round(side / 2) for side in clip.scene.boxes(index)["ball"])
        depth[y : y + h, x : x + w] = 1500 + index
        cv2.imwrite(str(tmp_path / f"depth/{index}.png"), depth)
    arguments = ["track", clip.video, "--box", clip.ball, "--output", "tracks.csv"]
    colorpf(*arguments, "--depth", "depth")
    depths = [float(row["depth"]) for row in read_rows()]
    assert depths[:20] == [(1500 + index) / 1000 for index in range(20)]
    assert depths[20:] == pytest.approx([1.52] * 10, rel=0.1)
    colorpf(*arguments)
    assert "depth" not in read_rows()[0]
    assert "must be a folder of 16-bit images" in colorpf.refused(*arguments, "--depth", "/camera/depth")
    cv2.imwrite(str(tmp_path / "depth/0.png"), np.zeros((9, 9), np.uint8))
    assert "0.png: it holds colours or 8-bit grey" in colorpf.refused(*arguments, "--depth", "depth")


@pytest.mark.parametrize("given", [["--rotate", 90], ["--params", "robot.yaml"]])
def test_a_camera_on_its_side_with_black_first_frames_is_tracked_upright(colorpf, clip, read_rows, tmp_path, given):
    (tmp_path / "robot.yaml").write_text("/**:\n  ros__parameters:\n    rotate: 90\n    parts: {layout: off}\n")
    (tmp_path / "frames").mkdir()
    for index in range(-2, 15):
        cv2.imwrite(str(tmp_path / f"frames/{index + 2}.png"), np.rot90(clip.scene.frame(max(index, 0))) * (index >= 0))
    assert "blank" in colorpf("track", "frames", "--box", clip.ball, "--output", "tracks.csv", *given).err
    rows = read_rows()
    assert [row["status"] for row in rows] == ["lost"] * 2 + ["tracking"] * 15
    assert overlap(rows[-1]["box"], clip.scene.boxes(14)["ball"]) > 0.6


@pytest.mark.parametrize("suffix", ["mp4", "avi", "webm", "mkv"])
def test_a_video_that_could_not_be_written_whole_is_not_called_saved(clip, compiled, tmp_path, suffix):
    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12000, 12000))

    command = [sys.executable, "-m", "colorpf_ros.cli", "track", clip.video, "--box", clip.ball]
    command += ["--video", f"a.{suffix}"]
    done = subprocess.run(
        command, cwd=tmp_path, preexec_fn=with_little_room, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 2 and f"cannot write the video a.{suffix}" in done.stderr and "Saved" not in done.stderr
