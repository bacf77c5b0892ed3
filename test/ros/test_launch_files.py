"""The launch files under the real `ros2 launch`, on the package as colcon installs it."""

import contextlib
import os
import re
import signal
import subprocess
import urllib.request
from pathlib import Path

import cv2
import pytest
import yaml
from camera_servers import PASSWORD, MjpegCamera
from ros_rig import BOX, PATIENCE, box_of, moved, near, picture

from colorpf_ros.ros.tools.child import Child

# isort: split
from geometry_msgs.msg import PolygonStamped, Twist
from sensor_msgs.msg import Image

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytest.importorskip("ros2launch", reason="the ros2 launch command is not installed")


@pytest.fixture(scope="module", autouse=True)
def compiled(workspace):
    """Or the first test would have to wait for it."""
    programs, environment = workspace
    subprocess.run([programs / "colorpf", "compile"], env=environment, check=True)


@pytest.fixture
def launch(workspace, tmp_path):
    """Starts a launch file. Packages in `having` are stood in for by a program that writes down its arguments."""

    def start(*words, having=()):
        index = tmp_path / "share/ament_index/resource_index/packages"
        for package in having:
            for folder in (index, tmp_path / "lib" / package):
                folder.mkdir(parents=True, exist_ok=True)
            (index / package).touch()
            program = tmp_path / "lib" / package / package
            program.write_text(f'#!/bin/sh\ncp "$2" {tmp_path}/shown.rviz\necho "$@" > {tmp_path}/arguments\n')
            program.chmod(0o755)
        environment = dict(workspace[1])
        environment["AMENT_PREFIX_PATH"] = f"{tmp_path}:{environment['AMENT_PREFIX_PATH']}"
        return Child(["ros2", "launch", "--noninteractive", "colorpf_ros", *words], None, environment)

    return start


def is_installed(package):
    from ament_index_python.packages import get_packages_with_prefixes

    return package in get_packages_with_prefixes()


def test_tracker_launch_takes_a_world_frame_and_a_robots_own_tf_topics(rig, launch):
    arguments = f"namespace:={rig.namespace}", "world_frame:=odom", f"tf:={rig.namespace}/tf"
    with launch("tracker.launch.py", *arguments):
        rig.until(lambda: all(rig.client.count_subscribers(f"{rig.namespace}/{name}") for name in ("tf", "tf_static")))
        assert rig.get("world_frame") == "odom"


def test_tracker_launch_passes_its_arguments_on(rig, launch):
    rig.camera = rig.client.create_publisher(Image, "/cam/image_raw", 5)
    arguments = ["image:=/cam/image_raw", "box:=60,80,40,60", "preset:=hue", "use_sim_time:=true"]
    arguments += ["depth:=/cam/aligned/compressedDepth", "field_of_view:=70"]
    arguments += ["detector:=/yolo/detections", "detector.classes:=person,0", "follow:=target"]
    with launch("tracker.launch.py", f"namespace:={rig.namespace}", *arguments) as run:
        assert near(rig.show(picture(BOX)), BOX)
        assert (rig.get("preset"), rig.get("use_sim_time")) == ("hue", True)
        assert rig.client.count_subscribers("/cam/camera_info") == 1
        assert rig.client.count_subscribers("/cam/aligned/compressedDepth") == 1 and rig.get("field_of_view") == 70
        assert (list(rig.get("detector.classes")), rig.get("follow")) == (["person", "0"], "target")
        rig.status(lambda status: "/yolo/detections has no publisher" in status.message, name="detector")
    assert run.said("finished cleanly") and not run.said("unknown parameter")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("tracker.launch.py params_file:=/no/such.yaml", "no such file: /no/such.yaml"),
        (f"tracker.launch.py image:=rtsp://me:{PASSWORD}@127.0.0.1/1", "give a camera's address as source"),
        (f"cameras.launch.py cameras:=left=rtsp://me:{PASSWORD}@127.0.0.1/1", "give a camera's address as source"),
        ("demo.launch.py preset:=prats", "preset must be one of"),
        ("demo.launch.py rviz:=true", "rviz2 is not installed"),
        ("tracker.launch.py rviz:=true", "rviz2 is not installed"),
        ("viewer.launch.py view_transport:=theora", "must be raw or compressed"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(ros, launch, words, cause):
    if "rviz2" in cause and is_installed("rviz2"):
        pytest.skip("rviz2 is installed")
    run = launch(*words.split())
    assert run.wait(PATIENCE) == 1
    assert run.said(cause) and not run.said("process started") and not run.said(PASSWORD)


def test_the_common_options_are_arguments_and_an_unknown_one_is_named(rig, launch, tmp_path):
    (tmp_path / "ball.yaml").write_text("/**:\n  ros__parameters:\n    targets.ball.width: 0.2\n")
    words = ["rotate:=180", "parts.layout:=strips", "view_rate:=5", "box:=60,80,40,60", "target_width:=0.3", "widht:=1"]
    words += [f"namespace:={rig.namespace}", f"params_file:={tmp_path}/ball.yaml"]
    with launch("tracker.launch.py", *words) as run:
        keys = "rotate", "parts.layout", "view_rate", "targets.ball.box", "targets.ball.width"
        assert [*map(rig.get, keys)] == [180, "strips", 5, BOX, 0.3]
    assert [line for line in run.lines if "is ignored" in line and "widht" not in line] == []
    assert run.said("widht is not an argument of tracker.launch.py")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_follow_launch_drives_and_stops_however_the_launch_is_ended(rig, launch, tmp_path, number):
    rig.camera, commands = rig.client.create_publisher(Image, "image", 5), rig.listen(Twist, "wheels")
    words = ["box:=60,80,40,60", "target_width:=0.5", "field_of_view:=60", "max_speed:=0.2", "cmd_vel:=wheels"]
    limits = {"/**/colorpf_follower": {"ros__parameters": {"max_speed": 0.3, "max_turn": 0.01}}}
    (tmp_path / "p.yaml").write_text(yaml.dump({"/**": {"ros__parameters": {"seed": 1}}, **limits}))
    words.append(f"params_file:={tmp_path}/p.yaml")
    with launch("follow.launch.py", f"namespace:={rig.namespace}", *words, "scan:=lidar/ranges", "tf:=/one/tf") as run:
        rig.until(lambda: commands and commands[-1].linear.x == 0.2, lambda: rig.send(picture(BOX)))
        heard = dict(rig.client.get_subscriber_names_and_types_by_node("colorpf_follower", rig.namespace))
        assert {f"{rig.namespace}/lidar/ranges", f"{rig.namespace}/odom"} <= {*heard} and "/tf" not in heard
        assert commands[-1].angular.z == 0.01
        started = [int(line.split("[")[-1][:-1]) for line in run.lines if "pid [" in line]
        run.process.send_signal(number)
        rig.until(lambda: commands[-1] == Twist(), lambda: rig.send(picture(BOX)))
        rig.until(lambda: not rig.client.count_publishers(f"{rig.namespace}/wheels"))
        for orphan in started:
            with contextlib.suppress(ProcessLookupError):
                os.kill(orphan, signal.SIGTERM)
    assert not run.said("is ignored")


def test_one_command_follows_a_person_from_a_bare_camera(rig, launch, tmp_path):
    import graphs  # which skips without ONNX

    model = graphs.yolox(tmp_path / "yolox.onnx", [([each * 0.4 for each in BOX], 0.9, 0)])
    commands, words = rig.listen(Twist, "cmd_vel"), [f"namespace:={rig.namespace}", "follow:=person"]
    (tmp_path / "frames").mkdir()
    for index in range(900):
        cv2.imwrite(str(tmp_path / f"frames/{index}.jpg"), picture(moved(BOX, index % 3)))
    with launch("follow.launch.py", f"source:={tmp_path}/frames", f"detector.model:={model}", *words) as run:
        rig.until(lambda: commands and commands[-1].linear.x > 0.2)
    assert run.said("following 'person_1'") and not run.said("is ignored")


@pytest.mark.parametrize(("in_file", "given"), [(18090, []), (18070, ["port:=18090"])])
def test_web_gives_each_camera_a_page_whose_key_is_in_no_log(
    rig, launch, workspace, tmp_path, monkeypatch, in_file, given
):
    pytest.importorskip("aiohttp", reason="aiohttp is not installed")
    monkeypatch.setitem(workspace[1], "ROS_LOG_DIR", str(tmp_path / "log"))
    (tmp_path / "p.yaml").write_text(f"/**/colorpf_web:\n  ros__parameters: {{address: 127.0.0.2, port: {in_file}}}")
    words = f"cameras:={rig.namespace}/a,{rig.namespace}/b", *given, f"params_file:={tmp_path}/p.yaml"
    with launch("cameras.launch.py", "web:=true", *words) as run:
        links = rig.until(lambda: len(found := re.findall(r"Open (http\S+)", " ".join(run.lines))) == 2 and found)
        assert sorted(link.split("/")[2] for link in links) == ["127.0.0.2:18090", "127.0.0.2:18091"]
        assert b"Stop" in urllib.request.build_opener(urllib.request.ProxyHandler({})).open(links[0]).read()
    logs = "".join(file.read_text() for file in tmp_path.glob("log/**/*.log"))
    assert "listening on" in logs and not any(link.split("/")[3] in logs for link in links)
    assert not run.said("is ignored") and not run.said("has died")


def test_a_missing_model_ends_the_launch_with_the_cure(ros, launch, workspace, tmp_path, monkeypatch):
    monkeypatch.setitem(workspace[1], "COLORPF_MODELS", str(tmp_path))
    run = launch("follow.launch.py", "follow:=person", "detector.model:=yolox_nano")
    assert run.wait(PATIENCE) == 1 and run.said("download it with: colorpf models get yolox_nano")


def test_a_launch_fails_and_ends_when_its_tracker_dies(ros, launch):
    run = launch("demo.launch.py", "box:=1,2,3")
    assert run.wait(PATIENCE) == 1
    assert run.said("four numbers") and run.said("the tracker ended with exit code 2")


def test_a_tracker_that_is_not_required_leaves_the_others_running(rig, launch):
    with launch("cameras.launch.py", f"cameras:={rig.namespace}/a,{rig.namespace}", "required:=false") as run:
        rig.until(lambda: sum("ready" in line for line in run.lines) == 2)
        os.kill(int(next(line for line in run.lines if "pid [" in line).split("[")[-1][:-1]), signal.SIGKILL)
        rig.until(lambda: run.said("process has died"))
        assert rig.state() == "active" and run.running


def test_launch_arguments_win_over_a_section_with_the_nodes_name(rig, launch, tmp_path):
    sections = {"/**": {"seed": 1}, f"{rig.namespace}/colorpf": {"preset": "rgb", "seed": 2}}
    (tmp_path / "p.yaml").write_text(yaml.dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    with launch("tracker.launch.py", f"namespace:={rig.namespace}", f"params_file:={tmp_path}/p.yaml", "preset:=hue"):
        assert (rig.get("preset"), rig.get("seed")) == ("hue", 2)


def test_the_viewer_is_given_full_names_and_the_trackers_calibration(ros, launch, tmp_path):
    arguments = ["viewer.launch.py", "namespace:=robot/left", "image:=cam/image_raw"]
    assert launch(*arguments, having=["rviz2", "compressed_image_transport"]).wait(PATIENCE) == 0
    picture, overlay = yaml.safe_load((tmp_path / "shown.rviz").read_text())["Visualization Manager"]["Displays"]
    assert [display["Topic"]["Value"] for display in (picture, *overlay["Displays"])] == [
        "/robot/left/colorpf/image/compressed", "/robot/left/colorpf/markers", "/robot/left/colorpf/world_markers",
        "/robot/left/colorpf_follower/markers", "/robot/left/cam/image_raw/compressed",
    ]  # fmt: skip
    given = (tmp_path / "arguments").read_text().split()
    assert "/robot/left/cam/camera_info:=/robot/left/colorpf/camera_info" in given
    assert not Path(given[1]).exists()


@pytest.mark.parametrize(("world", "fixed"), [("", "eye"), ("odom", "odom")])
def test_rviz_beside_the_tracker_has_the_raw_picture_its_tf_and_a_view_from_above(rig, launch, tmp_path, world, fixed):
    (tmp_path / "p.yaml").write_text(f"/**:\n  ros__parameters: {{world_frame: '{world}', frame_id: eye}}")
    words = f"namespace:={rig.namespace}", "rviz:=true", "tf:=/one/tf", f"params_file:={tmp_path}/p.yaml"
    with launch("tracker.launch.py", *words, having=["rviz2"]) as run:
        rig.until(lambda: run.said("ready"))
    shown, given = (tmp_path / "shown.rviz").read_text(), (tmp_path / "arguments").read_text()
    assert f"Value: {rig.namespace}/colorpf/image\n" in shown
    assert all(words in given for words in (f" -f {fixed} ", "-r /tf:=/one/tf ", "-r /tf_static:=/one/tf_static"))
    is_on_the_side_of_positive_z = yaml.safe_load(shown)["Visualization Manager"]["Views"]["Current"]["Pitch"] > 0
    assert is_on_the_side_of_positive_z == bool(world)


def test_demo_launch_tracks_the_drawn_scene(rig, launch):
    with launch("demo.launch.py", f"namespace:={rig.namespace}"):
        rig.until(lambda: len(rig.boxes) > 10)
    assert box_of(rig.boxes[10])


def test_cameras_launch_gives_each_camera_its_own_tracker(rig, launch):
    others = rig.listen(PolygonStamped, "right/colorpf/box")
    rig.camera = rig.client.create_publisher(Image, "image_raw", 5)
    cameras = f"cameras:={rig.namespace}/right={rig.namespace}/elsewhere,{rig.namespace}"
    with launch("cameras.launch.py", cameras, "box:=60,80,40,60"):
        assert near(rig.show(picture(BOX)), BOX)
        assert not others
        rig.camera = rig.client.create_publisher(Image, "elsewhere", 5)
        rig.until(lambda: others, lambda: rig.send(picture(BOX)))
    assert near(box_of(others[0]), BOX)


def test_the_manuals_file_gives_each_camera_its_own_source(rig, launch, tmp_path):
    page = (Path(__file__).parents[2] / "docs/ros.md").read_text(encoding="utf-8")
    text = page.partition("### Several cameras")[2].split("```")[1].removeprefix("yaml")
    left, right = (rig.listen(PolygonStamped, f"{side}/colorpf/box") for side in ("left", "right"))
    with MjpegCamera(lambda _: picture(BOX)).start() as one, MjpegCamera(lambda _: picture(BOX)).start() as other:
        text = text.replace("/dev/video0", one.address()).replace("rtsp://user:password@host/stream", other.address())
        (tmp_path / "cameras.yaml").write_text(re.sub(r"(?m)^(?=/\w)", rig.namespace, text))
        cameras = f"cameras:={rig.namespace}/left,{rig.namespace}/right"
        with launch("cameras.launch.py", cameras, f"params_file:={tmp_path}/cameras.yaml") as run:
            rig.until(lambda: left and right)
            assert len(one.clients) == len(other.clients) == 1
    assert [each[0].header.frame_id for each in (left, right)] == [
        f"{rig.namespace[1:]}/{side}/camera" for side in ("left", "right")
    ]
    assert sum("field_of_view=62" in line for line in run.lines) == 2 and not run.said(PASSWORD)


@pytest.mark.parametrize("file", ["tracker.launch.py", "demo.launch.py"])
def test_a_launch_gives_the_node_an_address_and_does_not_print_its_password(rig, launch, file):
    with MjpegCamera(lambda index: picture(BOX)).start() as camera:
        words = [f"source:={camera.address()}", "source_size:=160x120", "source_rate:=10", "frame_id:=eye"]
        with launch(file, f"namespace:={rig.namespace}", "box:=30,40,20,30", *words) as run:
            box = rig.until(lambda: rig.boxes)[-1]
            assert near(box_of(box), [side / 2 for side in BOX]) and box.header.frame_id == "eye"
            assert rig.get("source") == camera.address("***")
    assert run.said("source_rate=10.0") and not run.said(PASSWORD)
