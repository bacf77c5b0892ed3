"""The topics that choose a target."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Point
from sensor_msgs.msg import RegionOfInterest

from colorpf_ros.base.boxes import Box
from colorpf_ros.pipeline.pipeline import Pipeline
from colorpf_ros.pipeline.target_manager import Selection, TargetManager
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.inputs.mounting import Mounting
from colorpf_ros.ros.runtime.subscriber import Subscriber

_STREAM = 5  # messages in a row with a class and no id


class Selections:
    def __init__(self, node: Any, pipeline: Pipeline, mounting: Mounting) -> None:
        self._node, self._pipeline, self._mounting = node, pipeline, mounting
        self._unnamed = 0
        self._subscribers = [
            Subscriber(node, RegionOfInterest, "~/select_roi", 5, self._on_region),
            Subscriber(node, Point, "~/image_mouse_left", 5, self._on_click),
            Subscriber(node, Point, "~/image/compressed_mouse_left", 5, self._on_click),
        ]
        if messages.vision:
            detections = messages.vision.Detection2DArray
            self._subscribers.append(Subscriber(node, detections, "~/select", 5, self._on_detections))

    def follow_publishers(self) -> None:
        for subscriber in self._subscribers:
            if subscriber.is_mismatched():
                subscriber.reopen()

    def close(self) -> None:
        for subscriber in self._subscribers:
            subscriber.close()

    def _on_region(self, region: Any) -> None:
        box = float(region.x_offset), float(region.y_offset), float(region.width), float(region.height)
        self._by_hand("region", lambda targets: targets.choose(box))

    def _on_click(self, point: Any) -> None:
        self._by_hand("click", lambda targets: targets.click(point.x, point.y))

    def _by_hand(self, what: str, select: Callable[[TargetManager], Box]) -> None:
        try:
            box, name = self._pipeline.submit(lambda targets: (select(targets), targets.first)).result()
        except ValueError as error:
            self._node.get_logger().warning(f"refused the {what}: {error}")
        else:
            self._node.get_logger().info(f"selected {name!r} at ({', '.join(f'{value:.0f}' for value in box)})")

    def _on_detections(self, message: Any) -> None:
        self._unnamed = self._unnamed + 1 if any(each.results and not each.id for each in message.detections) else 0
        if messages.is_raw_detector_output(message) or self._unnamed >= _STREAM:
            self._node.log_once.warning(
                "~/select seems to have a detector's raw output, and makes one target of each class, which can hop "
                "from one thing to another; give it to the detector topic instead"
            )
        self._pipeline.submit(lambda targets: self._obey(message, targets)).result()

    def _obey(self, message: Any, targets: TargetManager) -> None:
        rotate = self._mounting.turn_of_selection(message.header.frame_id)
        for name, (box, stamp) in messages.detected_boxes(message, targets.first).items():
            try:
                targets.select(name, Selection(box, stamp, rotate))
            except ValueError as error:
                self._node.log_once.warning(f"refused the detection {name!r}: {error}")
