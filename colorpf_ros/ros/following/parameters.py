"""The follower's parameters, each with its default and its meaning."""

import math
from typing import Any

PARAMETERS: dict[str, tuple[Any, str]] = {
    "start_enabled": (True, "Whether the robot may drive before ~/enable is first called."),
    "distance": (1.0, "Metres to keep from the target."),
    "radius": (0.25, "Metres from the robot's centre of turning to its farthest corner."),
    "max_distance": (25.0, "If the target seems more metres away than this, the robot turns but does not drive."),
    "max_speed": (0.5, "The top speed, in metres a second. At 0 the robot does not turn either."),
    "max_turn": (1.5, "The fastest turn, in radians a second."),
    "max_acceleration": (1.0, "How fast the speed may rise, in metres a second squared."),
    "max_turn_acceleration": (4.0, "How fast the rate of turn may rise, in radians a second squared."),
    "max_delay": (1.0, "The robot stops if frames are older than this many seconds. 0 ignores their stamps."),
    "look_for": (0.0, "Seconds to spend looking for a lost target. It needs odom, or the tracker's world_frame."),
    "base_frame": ("base_link", "The robot's frame on TF, in which its sensors are placed."),
    "stamped": ("auto", "true sends TwistStamped on cmd_vel, false sends Twist, and auto sends what the base takes."),
}


def accepted(name: str) -> str:
    if name == "stamped":
        return "one of auto, true, false"
    return "a number, 0 or more" if isinstance(PARAMETERS[name][0], float) else ""


def refusal_of(name: str, value: object) -> str:
    if name == "start_enabled":
        return "" if isinstance(value, bool) else "start_enabled must be true or false"
    if name == "stamped":
        return "" if isinstance(value, bool) or value == "auto" else "stamped must be auto, true or false"
    if name == "base_frame":
        return "" if isinstance(value, str) and value else "base_frame must be the name of a frame"
    is_number = isinstance(value, (int, float)) and not isinstance(value, bool) and 0 <= value < math.inf
    return "" if is_number or name not in PARAMETERS else f"{name} must be a number, 0 or more"
