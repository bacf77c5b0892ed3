"""The launch files under the real `ros2 launch`, on a package laid out as colcon installs it."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from ros_rig import BOX, PATIENCE, box_of, near, picture

from colorpf_ros.ros.tools.child import Child

# isort: split
from geometry_msgs.msg import PolygonStamped
from sensor_msgs.msg import Image

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytest.importorskip("ros2launch", reason="the ros2 launch command is not installed")
ROOT = Path(__file__).parents[2]


@pytest.fixture
def launch(tmp_path):
    for folder in ("launch", "config"):
        shutil.copytree(ROOT / folder, tmp_path / "share/colorpf_ros" / folder)
    for name in ("share/ament_index/resource_index/packages", "lib/colorpf_ros"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "share/ament_index/resource_index/packages/colorpf_ros").touch()
    for name, module in (("colorpf_node", "node_main"), ("colorpf_player", "player")):
        script = tmp_path / "lib/colorpf_ros" / name
        script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m colorpf_ros.ros.{module} "$@"\n')
        script.chmod(0o755)
    environment = dict(os.environ)
    for variable, first in (("AMENT_PREFIX_PATH", tmp_path), ("PYTHONPATH", ROOT)):
        environment[variable] = os.pathsep.join(filter(None, [str(first), environment.get(variable)]))
    return lambda *words: Child(["ros2", "launch", "--noninteractive", "colorpf_ros", *words], None, environment)


def test_tracker_launch_passes_its_arguments_on(rig, launch):
    rig.camera = rig.client.create_publisher(Image, "/cam/image_raw", 5)
    arguments = ["image:=/cam/image_raw", "box:=60,80,40,60", "preset:=hue", "use_sim_time:=true"]
    with launch("tracker.launch.py", f"namespace:={rig.namespace}", *arguments) as run:
        assert near(rig.show(picture(BOX)), BOX)
        assert (rig.get("preset"), rig.get("use_sim_time")) == ("hue", True)
        assert rig.client.count_subscribers("/cam/camera_info") == 1
    assert run.said("finished cleanly") and not run.said("unknown parameter")


def test_tracker_launch_refuses_a_missing_parameter_file(ros, launch):
    run = launch("tracker.launch.py", "params_file:=/no/such.yaml")
    assert run.wait(PATIENCE) != 0
    assert run.said("no such file: /no/such.yaml")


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
