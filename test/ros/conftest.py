import os
import uuid

import pytest

# Later releases skip the type checks on message fields that Humble always makes.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


@pytest.fixture(scope="session")
def ros():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from colorpf_ros.ros.process import ros_context
    from colorpf_ros.warmup import warm_up

    warm_up()  # so that no process started by a test has to compile
    with ros_context([]):
        yield


@pytest.fixture
def rig(ros, capfd):
    """A camera and a subscriber, in a namespace of their own. `rig.start()` adds the node."""
    from ros_rig import Rig

    made = Rig(f"/t{uuid.uuid4().hex[:8]}", capfd)
    yield made
    made.close()
