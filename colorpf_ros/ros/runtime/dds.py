"""Environment variables that set DDS up: the profile for large frames, and a domain that stays on this machine."""

import contextlib
import os
import re
import secrets
import shutil
import socket
import sys
from pathlib import Path

from colorpf_ros.ros.runtime import rcl

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # Fast DDS 3, then 2
_OWN_SETUP_VARIABLES = (*_PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER")
_SMALL_SEGMENT = 8 << 20  # holds one 1080p picture
_SHARED_MEMORY_NEEDED = 128 << 20  # a container has 64 MiB unless told otherwise
# Each variable that confines discovery: the value that does, and the function by which a release reads it.
# Humble has only the first, Jazzy both, and Kilted only the second.
_CONFINEMENTS = {
    "ROS_LOCALHOST_ONLY": ("1", "rcl_get_localhost_only"),
    "ROS_AUTOMATIC_DISCOVERY_RANGE": ("LOCALHOST", "rcl_get_automatic_discovery_range"),
}
_claims: list[socket.socket] = []


def _is_confined_to_localhost() -> bool:
    return any(os.environ.get(name) == value and rcl.has(reader) for name, (value, reader) in _CONFINEMENTS.items())


def ignored_confinement() -> str | None:
    """A warning if the environment asks for localhost only in a way that this release does not read."""
    asked = [f"{name}={value}" for name, (value, _) in _CONFINEMENTS.items() if os.environ.get(name) == value]
    if not asked or _is_confined_to_localhost():
        return None
    return f"this ROS release ignores {asked[0]}, so other hosts see the node; it reads {'='.join(_confinement())}"


def _confinement() -> tuple[str, str]:
    """The newest variable that the installed release reads, and its value for localhost."""
    return [(name, value) for name, (value, reader) in _CONFINEMENTS.items() if rcl.has(reader)][-1]


def profile_path() -> Path | None:
    """The shipped Fast DDS profile that suits this environment's discovery range."""
    name = "fastdds_localhost.xml" if _is_confined_to_localhost() else "fastdds.xml"
    here = Path(__file__).resolve()
    prefixes = [*here.parents[3:], Path(sys.prefix)]
    folders = [here.parents[3] / "config", *(prefix / "share/colorpf_ros/config" for prefix in prefixes)]
    return next((folder / name for folder in folders if (folder / name).is_file()), None)


def profile_variable() -> str:
    """The variable that the installed Fast DDS reads. Version 3, whose library is libfastdds, warns of the old one."""
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    for prefix in filter(None, prefixes):
        for variable, library in zip(_PROFILE_VARIABLES, ("libfastdds", "libfastrtps")):
            if any(any(Path(prefix).glob(f"{folder}/{library}.so*")) for folder in ("lib", "lib/*-linux-*")):
                return variable
    return _PROFILE_VARIABLES[1]  # both versions read it


def large_frame_advice() -> str:
    from rclpy.utilities import get_rmw_implementation_identifier

    return advice_for(get_rmw_implementation_identifier())


def advice_for(middleware: str) -> str:
    if "fastrtps" in middleware or "fastdds" in middleware:
        return f"start the camera with {profile_variable()}={profile_path() or 'config/fastdds.xml'}"
    if "cyclonedds" in middleware:
        return (
            "run `sudo sysctl -w net.core.rmem_max=16777216`, and set Cyclone DDS's SocketReceiveBufferSize "
            "to at least 10MB in CYCLONEDDS_URI"
        )
    return f"raise the buffer sizes of {middleware}, send compressed images, or open the camera with `source`"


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


def claim_domain(domains: range) -> int:
    """One that no other process here has claimed, for as long as this one runs. Two demos would hear each other."""
    claim = socket.socket(socket.AF_UNIX)
    _claims.append(claim)
    for domain in secrets.SystemRandom().sample(domains, len(domains)):
        with contextlib.suppress(OSError):
            claim.bind(f"\0colorpf-domain-{domain}")
            break
    return domain


def stay_on_loopback() -> None:
    """Keep this process and its children off the network, in a domain of their own."""
    os.environ["ROS_DOMAIN_ID"] = str(claim_domain(range(20, 100)))
    os.environ.update([_confinement()])
    for name in ("ROS_STATIC_PEERS", *_OWN_SETUP_VARIABLES):
        os.environ.pop(name, None)
