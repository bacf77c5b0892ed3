"""Turns one machine's timings into the settings to start from."""

from collections.abc import Mapping

from colorpf_ros.cli.bench.measure import Timing

_BUDGET = 0.5  # of one core: the rest is for receiving frames, and for the robot's other work
_WORTHWHILE_GAIN = 1.2


def advise(results: Mapping[str, Timing], thread_gain: float, fps: float) -> str:
    """The most accurate preset that fits the budget, as a parameter file with its reasons."""
    load = {name: results[name].cpu * fps / 1000 for name in ("default", "rgb")}
    preset = "default" if load["default"] <= max(_BUDGET, load["rgb"]) else "rgb"
    lines = [f"Advice for {fps:g} frames a second:", f"- default takes {load['default']:.1%} of a core a target."]
    if preset != "default":
        lines.append(f"- That leaves too little; rgb is less accurate and takes {load['rgb']:.1%}.")
    if load[preset] <= _BUDGET:
        lines.append(f"- Half a core holds up to {int(_BUDGET / load[preset])} targets.")
    else:
        lines.append(f"- Slow the camera to {fps * _BUDGET / load[preset]:.0f} frames a second, or frames will drop.")
    threaded = thread_gain >= _WORTHWHILE_GAIN
    lines.append(
        f"- With several targets, all cores are {thread_gain:.1f} times as fast as one"
        + ("." if threaded else ", so threads are not worth their CPU.")
    )
    parameters = ["/**:", "  ros__parameters:", f"    preset: {preset}", f"    threads: {int(not threaded)}"]
    return "\n".join([*lines, "", *parameters])
