import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from colorpf_ros.base.libraries import tune_for_a_program
from colorpf_ros.ros.runtime.dds import claim_domain

tune_for_a_program()
# Set before any test imports rclpy, and inherited by the processes that tests start.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":  # later releases warn that it is deprecated
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_DOMAIN_ID"] = str(claim_domain(range(215, 232)))  # their ports are above Linux's ephemeral ones
for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(name, None)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sequences():
    """The folder of annotated tracks."""
    folder = os.environ.get("COLORPF_SEQUENCES")
    if not folder:
        pytest.skip("COLORPF_SEQUENCES is not set to a folder of annotated tracks")
    if not Path(folder).is_dir():
        pytest.fail(f"COLORPF_SEQUENCES is not a folder: {folder}")
    return Path(folder).resolve()
