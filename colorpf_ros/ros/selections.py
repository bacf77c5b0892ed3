"""The topics that choose a target."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point
from sensor_msgs.msg import RegionOfInterest

from colorpf_ros.ros import messages
from colorpf_ros.ros.inlet import Inlet
from colorpf_ros.ros.pipeline import Pipeline


class Selections:
    def __init__(self, node: Any, pipeline: Pipeline) -> None:
        self._node, self._lock, self._targets = node, pipeline.lock, pipeline.targets
        self._inlets = [
            Inlet(node, RegionOfInterest, "~/select_roi", 5, self._on_region),
            Inlet(node, Point, "~/image_mouse_left", 5, self._on_click),
            Inlet(node, Point, "~/image/compressed_mouse_left", 5, self._on_click),
        ]
        if messages.vision:
            self._inlets.append(Inlet(node, messages.vision.Detection2DArray, "~/select", 5, self._on_detections))

    def follow_publishers(self) -> None:
        for inlet in self._inlets:
            if inlet.is_mismatched():
                inlet.reopen()

    def close(self) -> None:
        for inlet in self._inlets:
            inlet.close()

    def _on_region(self, region: Any) -> None:
        def select() -> tuple[float, ...]:
            box = (float(region.x_offset), float(region.y_offset), float(region.width), float(region.height))
            self._targets.choose(box)
            return box

        self._by_hand("region", select)

    def _on_click(self, point: Any) -> None:
        self._by_hand("click", lambda: self._targets.click(point.x, point.y))

    def _by_hand(self, what: str, select: Callable[[], tuple[float, ...]]) -> None:
        try:
            with self._lock:
                box = ", ".join(f"{value:.0f}" for value in select())
            self._node.get_logger().info(f"selected {self._targets.first!r} at ({box})")
        except ValueError as error:
            self._node.get_logger().warning(f"refused the {what}: {error}")

    def _on_detections(self, message: Any) -> None:
        for name, (box, stamp) in messages.detected_boxes(message, self._targets.first).items():
            try:
                with self._lock:
                    self._targets.select(name, box, stamp)
            except ValueError as error:
                self._node.log_once.warning(f"refused the detection {name!r}: {error}")
