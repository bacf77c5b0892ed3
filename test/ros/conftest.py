import gc
import os
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

# Later releases skip the type checks on message fields that Humble always makes.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


@pytest.fixture(scope="session")
def ros():
    rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from colorpf_ros.demo.warmup import warm_up
    from colorpf_ros.ros.runtime.process import ros_context

    warm_up()  # so that no process started by a test has to compile
    gc.collect()
    gc.freeze()  # so that the collection after each test is quick
    with ros_context([]):
        # The participant ends with its last node, and Fast DDS 3.2 can hang if it is discovering others just then.
        keeper = rclpy.create_node("keeper", start_parameter_services=False)
        yield
        keeper.destroy_node()


@pytest.fixture
def rig(ros, capfd):
    """A camera and a subscriber, in a namespace of their own. `rig.start()` adds the node."""
    from ros_rig import Rig

    made = Rig(f"/t{uuid.uuid4().hex[:8]}", capfd)
    yield made
    made.close()


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    """The package as `colcon build` installs it: its folder of executables, and the environment once it is sourced."""
    pytest.importorskip("colcon_ros", reason="colcon is not installed")
    folder = tmp_path_factory.mktemp("workspace")
    build = [sys.executable, "-m", "colcon", "build", "--base-paths", Path(__file__).parents[2]]
    built = subprocess.run(build, cwd=folder, capture_output=True, text=True)
    assert built.returncode == 0, built.stdout + built.stderr
    sourced = subprocess.check_output(["sh", "-c", ". install/setup.sh && env -0"], cwd=folder, text=True)
    environment = dict(entry.split("=", 1) for entry in sourced.split("\0") if entry)
    return folder / "install/colorpf_ros/lib/colorpf_ros", environment
