"""`make demo`: runs the player and the node as two processes over DDS, and reports what a subscriber receives."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import Image

from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.evaluation.annotated import truths
from colorpf_ros.evaluation.scoring import precision, success_auc
from colorpf_ros.io.files.box_files import parse_box, read_box_file
from colorpf_ros.io.files.outputs import refuse_overwrite
from colorpf_ros.io.files.video import VideoOut
from colorpf_ros.io.sources import open_source
from colorpf_ros.ros.conversions.wire import read_image
from colorpf_ros.ros.runtime.process import ros_context
from colorpf_ros.ros.tools.child import NODE, PLAYER, Child, parameter_arguments

_DISCOVERY_SECONDS = 30.0
_DRAIN_SECONDS = 0.5


def _plan(options: argparse.Namespace) -> tuple[dict[str, Box], np.ndarray | None, float]:
    """The first boxes, the truth for the first of them, and the frame rate."""
    if not options.source:
        if options.box or options.truth:
            raise ValueError("a box or a truth file needs a source: make demo SOURCE=clip.mp4 BOX=x,y,w,h")
        scene = DemoScene()
        first = next(iter(scene.boxes(0)))
        return scene.boxes(0), np.array([scene.boxes(index)[first] for index in range(len(scene))]), scene.fps
    with open_source(options.source) as source:
        picture, _ = next(iter(source), (None, 0))
        fps = source.fps
        truth = _read_truth(Path(options.truth), source.length) if options.truth else None
    if picture is None:
        raise ValueError(f"{options.source} has no frames")
    if options.box is None and truth is None:
        raise ValueError("a source needs a box: make demo SOURCE=clip.mp4 BOX=x,y,w,h")
    box = parse_box(options.box) if options.box is not None or truth is None else truth[0]
    if np.isnan(box).any():
        raise ValueError(f"{options.truth} has no box on the first frame, so give --box")
    return {"target": boxes.checked(box, picture.shape[1], picture.shape[0])}, truth, fps


def _read_truth(path: Path, length: int | None) -> np.ndarray:
    rows = read_box_file(path).rows
    counts_from_one = all(row.frame == number for number, row in enumerate(rows, start=1))
    (truth, _), *others = truths(rows, path, lambda count: counts_from_one or count == length).values()
    if others:
        raise ValueError(f"{path} has {len(others) + 1} targets and the demo follows one; use colorpf evaluate")
    return truth


def run(options: argparse.Namespace) -> int:
    refuse_overwrite(options.video, [options.source, options.truth])
    targets, truth, fps = _plan(options)
    parameters = {f"targets.{name}.box": [float(value) for value in box] for name, box in targets.items()}
    with contextlib.ExitStack() as stack:
        stamps = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "stamps.txt"
        video = stack.enter_context(VideoOut(options.video, fps))
        stack.enter_context(ros_context([]))
        listener = stack.enter_context(contextlib.closing(_Listener(video, next(iter(targets)))))
        arguments = parameter_arguments({"preset": options.preset, **parameters})
        node = stack.enter_context(Child([*NODE, "--ros-args", *arguments], _echo))
        listener.spin_while(lambda: node.running and not node.said("ready"))
        listener.spin_while(lambda: node.running and not listener.is_connected, _DISCOVERY_SECONDS)
        pace = [f"--rate={options.rate}"] if options.rate else []
        player = stack.enter_context(Child([*PLAYER, f"--stamps={stamps}", *pace, options.source or "demo"], _echo))
        with contextlib.suppress(KeyboardInterrupt):  # the only end that a live camera has
            listener.spin_while(lambda: node.running and player.running)
            listener.spin_while(lambda: True, _DRAIN_SECONDS)
        if node.process.poll() or player.stop():
            raise ValueError("the node or the player failed; its last line is above")
        _summarise(listener, [int(line) for line in stamps.read_text().split()], truth)
    print(f"Annotated video: {options.video}")
    return 0


def _echo(line: str) -> None:
    if "settings in force" not in line:
        print(line, flush=True)


def _summarise(listener: _Listener, stamps: list[int], truth: np.ndarray | None) -> None:
    answered = sum(stamp in listener.boxes for stamp in stamps)
    if not answered:
        raise ValueError("no boxes arrived from the node")
    print(f"\n{answered} of {len(stamps)} frames were answered on /colorpf/box, each under its image's stamp.")
    if truth is None:
        return
    found, last = [], (np.nan,) * 4
    for stamp in stamps[: len(truth)]:
        last = listener.boxes.get(stamp) or last  # a frame with no box keeps the one before
        found.append(last)
    truth = truth[: len(found)]
    print(
        f"Against the truth for {listener.target!r} over {len(found)} frames: AUC {success_auc(found, truth):.3f}, "
        f"centre within 20 px in {precision(found, truth):.0%}."
    )


class _Listener:
    """What a user's own node would be: it subscribes to the boxes, the annotated picture and the diagnostics."""

    def __init__(self, video: VideoOut, target: str) -> None:
        self.target = target
        self.boxes: dict[int, Box | None] = {}
        self._video = video
        self._newest: Box | None = None
        # The node sends diagnostics only to a subscriber that it knows of, and that subscription is made last.
        self.is_connected = False
        self._node = rclpy.create_node("colorpf_demo", start_parameter_services=False)
        self._node.create_subscription(PolygonStamped, "/colorpf/box", self._on_box, 100)
        self._node.create_subscription(Image, "/colorpf/image", self._on_image, 30, raw=True)
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)

    def spin_while(self, condition: Callable[[], bool], seconds: float = np.inf) -> None:
        deadline = time.monotonic() + seconds
        while condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.1)

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()

    def _on_box(self, message: Any) -> None:
        corners, stamp = message.polygon.points, message.header.stamp
        self._newest = None
        if corners:
            self._newest = corners[0].x, corners[0].y, corners[2].x - corners[0].x, corners[2].y - corners[0].y
        self.boxes[stamp.sec * 10**9 + stamp.nanosec] = self._newest

    def _on_image(self, payload: bytes) -> None:
        self._video.write(read_image(payload).decode().bgr())

    def _on_diagnostics(self, message: Any) -> None:
        self.is_connected = True
        values = {pair.key: pair.value for pair in message.status[0].values}
        if "track median ms" not in values:
            return
        box = ", ".join(f"{value:3.0f}" for value in self._newest) if self._newest else "lost"
        states = ", ".join(f"{each.name.split('target ', 1)[1]} {each.message}" for each in message.status[1:])
        print(
            f"{len(self.boxes):5d} boxes  {float(values['output rate Hz']):4.1f} Hz  "
            f"{float(values['track median ms']):.2f} ms a frame  {self.target} ({box})  {states}",
            flush=True,
        )
