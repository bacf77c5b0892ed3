"""The executables, as processes of their own."""

import contextlib
import os
import re
import signal
import sys
import time
from argparse import Namespace
from pathlib import Path

import cv2
import pytest
from numba.core import caching
from ros_rig import BOX, PATIENCE, Rig, box_of, depth_of, moved, near, picture

from colorpf_ros.compute import compiled
from colorpf_ros.io.files.params import load_params
from colorpf_ros.io.sources import open_source
from colorpf_ros.ros.runtime.dds import claim_domain
from colorpf_ros.ros.tools.child import NODE, PLAYER, Child, parameter_arguments
from colorpf_ros.ros.tools.demo import _plan

# isort: split
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

DEMO = (sys.executable, "-m", "colorpf_ros.ros.demo")


def inside(rig, *arguments):
    return ["--ros-args", "-r", f"__ns:={rig.namespace}", *map(str, arguments)]


def score(child):
    assert child.wait(5 * PATIENCE) == 0, child.lines
    return float(re.search(r"AUC ([\d.]+)", "\n".join(child.lines))[1])


def cpu_seconds(child):
    fields = Path(f"/proc/{child.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@pytest.fixture
def clip(tmp_path):
    folder = tmp_path / "clip"
    folder.mkdir()
    for index in range(12):
        cv2.imwrite(str(folder / f"{index}.png"), picture(moved(BOX, 3 * index)))
    return folder


def assert_ends_quietly(child, number):
    child.process.send_signal(number)  # under `ros2 launch`, Ctrl-C comes twice
    assert child.stop(number) == 0
    assert all(re.match(r"\[(INFO|WARN)\]", line) for line in child.lines), child.lines


def test_ctrl_c_ends_a_busy_node_quietly_and_sigterm_the_player(rig):
    with Child([*NODE, *inside(rig)]) as node, Child([*PLAYER, "demo", "--loop", *inside(rig)]) as player:
        rig.until(lambda: rig.boxes)
        assert_ends_quietly(node, signal.SIGINT)
        assert_ends_quietly(player, signal.SIGTERM)


def test_no_thread_spins_once_the_frames_stop_and_sigterm_ends_the_node_quietly(rig):
    rig.camera = rig.client.create_publisher(Image, "image", 5)
    settings = ["-p", "targets.cup.box:=[60,80,40,60]", "-p", "threads:=4", "-p", "particles:=20000"]
    with Child([*NODE, *inside(rig, *settings)]) as node:
        for _ in range(3):
            rig.show(picture(BOX))
        before = cpu_seconds(node)
        time.sleep(2)
        assert cpu_seconds(node) - before < 0.2
        for _ in range(3):  # so that it is at work again
            rig.send(picture(BOX))
        assert_ends_quietly(node, signal.SIGTERM)


def test_a_cold_start_says_that_it_compiles_answers_meanwhile_and_can_be_interrupted(rig, tmp_path):
    with Child([*NODE, *inside(rig)], environment={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}) as node:
        rig.until(lambda: node.said("compiling") and any(tmp_path.rglob("*.nbi")))
        assert (rig.state(), rig.get("preset")) == ("unconfigured", "default")
        assert not rig.client.count_subscribers(f"{rig.namespace}/image")
        assert node.stop() == 0
    assert not node.said("Traceback") and not node.said("ready")


def test_kernels_compile_where_no_cache_folder_is_writable(monkeypatch):
    def read_only(locator):
        raise PermissionError("read-only file system")

    def double(value: int) -> int:
        return 2 * value

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    monkeypatch.setattr(compiled, "KERNELS", [])
    kernel = compiled.kernel(double)
    assert "writable" in compiled.cache_trouble()
    assert kernel(21) == 42


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ([*NODE, "--ros-args", "-p", "particles:=0"], "particles must be"),
        ([*NODE, "--ros-args", "-p", "targets.cup.image:=/no/such.png"], "/no/such.png"),
        ([*NODE, "--ros-args", "--params-file", "/no/such.yaml"], "cannot read the parameter file /no/such.yaml"),
        ([*PLAYER, "/no/such.mp4"], "no such file"),
        ([*PLAYER, "demo", "--rate", "0"], "--rate"),
        ([*DEMO, "--box", "1,2,3,4"], "needs a source"),
    ],
)
def test_bad_input_exits_2_with_one_line(ros, command, cause):
    child = Child(command)
    assert child.wait(PATIENCE) == 2
    assert cause in child.lines[-1]
    assert all(line.startswith("[") for line in child.lines[:-1]), child.lines


NAMESPACE = f"/files{os.getpid()}"
WILD, NAMED = "/**:\n  ros__parameters:", f"{NAMESPACE}/colorpf:\n  ros__parameters:"
FILES = {
    "windows": "\ufeff/**:\r\n  ros__parameters:\r\n    seed: 7\r\n"
    "    targets:\r\n      007:\r\n        box: [60, 80.0, 40, 60]\r\n",
    "other": "tracker:\n  ros__parameters:\n    seed: 9\n",
    "named_first": f"{NAMED} {{recovery.patience: 1, rounds: 1, parts.edges: []}}\n"
    f"{WILD} {{recovery.patience: 2, memory: 1, targets.cup: {{width: 0.0, box: []}}}}\n",
    "named_last": f"{WILD} {{recovery.places: 2, parts.visible: 1, targets.jug: {{width: 0.0, box: []}}}}\n"
    f"{NAMED} {{recovery.places: 1, parts.count: 4, parts.boxes: []}}\n",
    "odd": f"{WILD}\n    histogram.samples: 1\n    histogram.samples: 010\n    targets.cup.widht: 0.1\n",
    "empty": "",
    "earlier": f"{WILD} {{field_of_view: 0.0, view_rate: 5}}",
    "later": f"{WILD} {{field_of_view: '70'}}",
}


@pytest.fixture(scope="class")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parameters")


@pytest.fixture(scope="class")
def node(ros, folder):
    command = [*NODE, "--ros-args", "-r", f"__ns:={NAMESPACE}"]
    for name, text in FILES.items():
        (folder / f"{name}.yaml").write_bytes(text.encode())
        command += ["--params-file", str(folder / f"{name}.yaml")]
    with Child([*command, *parameter_arguments({"rounds": 2, "parts.count": 2, "view_rate": 2.5})]) as child:
        yield child


class TestParameterFiles:
    """A node takes seconds to start, so one is given all of FILES. Each file has parameters of its own."""

    @pytest.fixture
    def rig(self, node, capfd):
        with contextlib.closing(Rig(NAMESPACE, capfd)) as made:
            made.until(lambda: node.said("ready") or not node.running)
            assert node.running, node.lines
            yield made

    def test_one_saved_on_windows_with_a_mixed_list_works_in_any_namespace(self, rig, node):
        rig.camera = rig.client.create_publisher(Image, "image", 5)
        assert near(rig.show(picture(BOX)), BOX)
        assert node.said("seed=7") and node.said("targets.007.box=[60.0")

    def test_one_for_another_node_is_not_ignored_in_silence(self, rig, node):
        assert node.said(f"has parameters for /tracker but not for {rig.namespace}/colorpf")

    @pytest.mark.parametrize(
        ("name", "in_both", "only_wild", "also_an_argument"),
        [
            ("named_first", "recovery.patience", "memory", "rounds"),
            ("named_last", "recovery.places", "parts.visible", "parts.count"),
        ],
    )
    def test_the_node_and_the_command_line_read_one_alike_and_arguments_win(
        self, rig, node, folder, name, in_both, only_wild, also_an_argument
    ):
        read = load_params(folder / f"{name}.yaml", f"{rig.namespace}/colorpf")
        assert (rig.get(in_both), rig.get(only_wild), rig.get(also_an_argument)) == (1, 1.0, 2)
        assert (read.settings[in_both], read.settings[only_wild]) == (1, 1)
        has_warned = any(f"{name}.yaml" in line and "put /** first" in line for line in node.lines)
        assert has_warned == bool(read.warnings) == (name == "named_first")

    def test_one_that_ros_reads_but_the_command_line_refuses_still_starts_the_node(self, rig, node):
        assert rig.get("histogram.samples") == 8
        assert all(map(node.said, ["given twice", "octal", "did you mean width", "holds no parameters"]))

    def test_a_later_value_wins_whatever_its_type(self, rig):
        assert (rig.get("field_of_view"), rig.get("view_rate")) == (70, 2.5)


def test_the_calibration_follows_a_remapped_image_topic_from_the_player_to_the_node(rig):
    poses = rig.listen(PoseWithCovarianceStamped, "colorpf/pose")
    rig.start({"targets.target.width": 0.2}, remap=["image:=cam/image_raw"], camera=False)
    with Child([*PLAYER, "demo", "--loop", *inside(rig, "-r", "image:=cam/image_raw")]):
        rig.logged(f"on {rig.namespace}/cam/camera_info")
    with Child([*PLAYER, "demo", "--loop", "--fov=60", *inside(rig, "-r", "image:=cam/image_raw")]):
        rig.until(lambda: poses, lambda: rig.set({"targets.target.box": BOX}), every=0.5)
    assert poses[0].pose.pose.position.z > 0


def test_1080p_frames_reach_the_node_from_a_best_effort_player_that_ctrl_c_ends_quietly(rig, tmp_path):
    cv2.imwrite(str(tmp_path / "0.bmp"), cv2.resize(picture(BOX), (1920, 1080)))
    rig.start(box=[360, 360, 240, 270], camera=False)
    with Child([*PLAYER, str(tmp_path), "--loop", "--best-effort", *inside(rig)]) as player:
        rig.until(lambda: len(rig.boxes) >= 20)
        assert_ends_quietly(player, signal.SIGINT)
    assert near(box_of(rig.boxes[-1]), [360, 360, 240, 270])


def test_the_player_sends_each_frame_once_with_its_camera_info(rig, clip):
    infos, frames = rig.listen(CameraInfo, "camera_info"), rig.listen(CompressedImage, "image/compressed")
    with Child([*PLAYER, str(clip), "--compressed", "--fov", "90", "--frame-id", "eye", *inside(rig)]) as player:
        rig.until(lambda: len(frames) == 12 and infos and infos[-1].header == frames[-1].header)
        assert player.wait(PATIENCE) == 0
    assert (infos[-1].header.frame_id, infos[-1].width, infos[-1].k[0]) == ("eye", 320, pytest.approx(160))
    assert bytes(frames[0].data[:2]) == b"\xff\xd8"


def test_the_player_starts_and_stops_where_it_is_told(rig, clip):
    with Child([*PLAYER, str(clip), "--start", "3", "--stop", "7", "--no-wait", *inside(rig)]) as player:
        assert player.wait(PATIENCE) == 0 and "played 5 frames" in "".join(player.lines)


def test_the_demo_scores_the_drawn_scene_and_saves_a_video(ros, tmp_path):
    assert score(Child([*DEMO, "--rate", "60", "--video", str(tmp_path / "out.mp4")])) > 0.5
    with open_source(tmp_path / "out.mp4") as video:
        assert sum(1 for _ in video) > 60


def test_the_demo_takes_the_users_footage_and_marks(ros, clip, tmp_path):
    marks = ["{},{},{},{},{}".format(index, *moved(BOX, 3 * index)) for index in (0, 6, 11)]
    (tmp_path / "truth.txt").write_text("\n".join(["frame,x,y,w,h", *marks]))
    arguments = [f"--source={clip}", "--box=60,80,40,60", f"--truth={tmp_path}/truth.txt", f"--video={tmp_path}/o.avi"]
    demo = Child([*DEMO, *arguments, "--rate=6"])
    assert score(demo) > 0.6 and demo.said("over 12 frames"), demo.lines


def test_the_demo_takes_a_line_a_frame_as_the_truth_too(clip, tmp_path):
    boxes = [moved(BOX, 3 * index) for index in range(12)]
    (tmp_path / "truth.txt").write_text("\n".join(",".join(map(str, box)) for box in boxes))
    targets, truth, _ = _plan(Namespace(source=str(clip), box=None, truth=tmp_path / "truth.txt"))
    assert targets == {"target": tuple(BOX)} and truth.tolist() == boxes


def test_demos_that_run_at_once_never_share_a_domain():
    domains = range(1000 * os.getpid(), 1000 * os.getpid() + 20)  # no other run of this test has these
    assert sorted(claim_domain(domains) for _ in domains) == list(domains)


@pytest.mark.parametrize("transport", ["raw", "compressed"])
def test_the_player_sends_depth_that_gives_a_pose_with_no_width(rig, clip, tmp_path, transport):
    (tmp_path / "depth").mkdir()
    for index in range(12):
        cv2.imwrite(str(tmp_path / f"depth/{index}.png"), (depth_of((moved(BOX, 3 * index), 1.5)) * 1000).astype("u2"))
    poses, remap = rig.listen(PoseWithCovarianceStamped, "colorpf/pose"), "depth:=cam/aligned"
    rig.start({"image_transport": transport}, remap=[remap], camera=False)
    options = ["--depth", str(tmp_path / "depth"), "--fov", "60", "--loop", *["--compressed"] * (transport != "raw")]
    with Child([*PLAYER, str(clip), *options, *inside(rig, "-r", remap)]):
        assert rig.until(lambda: poses)[0].pose.pose.position.z == pytest.approx(1.5)
