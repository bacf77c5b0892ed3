"""The executables that colcon makes, among whatever libraries this environment has."""

import subprocess

import numpy as np
from ros_rig import PATIENCE, box_of

from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation.scoring import success_auc
from colorpf_ros.io.files.box_files import read_box_file
from colorpf_ros.io.sources import open_source
from colorpf_ros.ros.tools.child import Child

# isort: split
from sensor_msgs.msg import Image


def start(workspace, rig, name, *arguments, box=None):
    programs, environment = workspace
    target = ["-p", f"targets.target.box:={[float(value) for value in box]}"] if box is not None else []
    command = [programs / name, *arguments, "--ros-args", "-r", f"__ns:={rig.namespace}", *target]
    return Child(command, None, environment)


def test_the_command_line_runs_from_the_install(workspace, tmp_path):
    programs, environment = workspace
    run = subprocess.run([programs / "colorpf", "compile"], cwd=tmp_path, env=environment, capture_output=True)
    assert run.returncode == 0, run.stderr
    assert any(programs.parent.rglob("*.nbi")), "it ran some other copy of the package"


def test_the_node_answers_the_player(workspace, rig):
    scene = DemoScene()
    with start(workspace, rig, "colorpf_node", box=scene.boxes(0)["robot"]) as node:
        rig.until(lambda: node.said("ready") or not node.running)
        assert node.running, node.lines
        with start(workspace, rig, "colorpf_player", "demo") as player:
            rig.until(lambda: len(rig.boxes) > 10 or not player.running)
    assert box_of(rig.boxes[10]), player.lines
    assert (node.wait(PATIENCE), player.wait(PATIENCE)) == (0, 0)


def test_the_node_holds_vot_ball(workspace, rig, sequences):
    truth = np.array([row.box for row in read_box_file(sequences / "vot_ball/groundtruth_rect.txt").rows])
    rig.camera = rig.client.create_publisher(Image, "image", 5)
    with start(workspace, rig, "colorpf_node", box=truth[0]), open_source(sequences / "vot_ball") as source:
        found = [rig.show(picture) or (np.nan,) * 4 for picture, _ in source]
    assert success_auc(found, truth) >= 0.65
