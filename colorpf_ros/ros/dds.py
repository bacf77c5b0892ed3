"""Environment variables that set DDS up: the profile for large frames, and a domain that stays on this machine."""

import os
import re
import secrets
import shutil
import sys
from pathlib import Path

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # Fast DDS 3, then 2
_OWN_SETUP_VARIABLES = (*_PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER")
_SMALL_SEGMENT = 8 << 20  # holds one 1080p picture
_SHARED_MEMORY_NEEDED = 128 << 20  # a container has 64 MiB unless told otherwise


def profile_path() -> Path | None:
    """The shipped Fast DDS profile that suits this environment's discovery range."""
    local = "1" in os.environ.get("ROS_LOCALHOST_ONLY", "") or (
        os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    )
    name = "fastdds_localhost.xml" if local else "fastdds.xml"
    here = Path(__file__).resolve()
    prefixes = [*here.parents[2:], Path(sys.prefix)]
    folders = [here.parents[2] / "config", *(prefix / "share/colorpf_ros/config" for prefix in prefixes)]
    return next((folder / name for folder in folders if (folder / name).is_file()), None)


def profile_variable() -> str:
    """The variable that the installed Fast DDS reads. Version 3, whose library is libfastdds, warns of the old one."""
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    for prefix in filter(None, prefixes):
        for variable, library in zip(_PROFILE_VARIABLES, ("libfastdds", "libfastrtps")):
            if any(any(Path(prefix).glob(f"{folder}/{library}.so*")) for folder in ("lib", "lib/*-linux-*")):
                return variable
    return _PROFILE_VARIABLES[1]  # both versions read it


def use_large_frame_profile(small_copy: Path | None = None) -> None:
    """Point Fast DDS at the shipped profile, unless the user has set DDS up or shared memory is short.

    A segment is resident whether used or not, so a process that seldom sends pictures names a place for a copy of the
    profile with a small one.
    """
    if any(name in os.environ for name in _OWN_SETUP_VARIABLES):
        return
    if any(Path(f"DEFAULT_{name}_PROFILES.xml").exists() for name in ("FASTRTPS", "FASTDDS")):
        return
    path = profile_path()
    if path and os.path.isdir("/dev/shm") and shutil.disk_usage("/dev/shm").free >= _SHARED_MEMORY_NEEDED:
        if small_copy:
            small_copy.write_text(re.sub(r"(?<=<segment_size>)\d+", str(_SMALL_SEGMENT), path.read_text()))
            path = small_copy
        os.environ[profile_variable()] = str(path)


def stay_on_loopback() -> None:
    """Keep this process and its children off the network, in a domain of their own."""
    os.environ["ROS_DOMAIN_ID"] = str(20 + secrets.randbelow(80))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", *_OWN_SETUP_VARIABLES):
        os.environ.pop(name, None)
