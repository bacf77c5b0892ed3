"""The topics that choose a target."""

from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point, PolygonStamped
from sensor_msgs.msg import RegionOfInterest

from colorpf_ros.base.boxes import Box
from colorpf_ros.pipeline.pipeline import Pipeline
from colorpf_ros.pipeline.target_manager import Selection, TargetManager
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.conversions.stamps import seconds
from colorpf_ros.ros.inputs.mounting import Mounting
from colorpf_ros.ros.runtime.subscriber import Subscriber

_FINGER = 0.03  # of the picture's width, by which a tap on a phone may miss a small track
_STREAM = 5  # messages in a row with a class and no id


class Selections:
    def __init__(self, node: Any, pipeline: Pipeline, mounting: Mounting) -> None:
        self._node, self._pipeline, self._mounting = node, pipeline, mounting
        self._unnamed = 0
        self._outcomes = node.create_publisher(DiagnosticArray, "~/chosen", 5)
        self._subscribers = [
            Subscriber(node, PolygonStamped, "~/choose", 5, self._on_points),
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
        self._node.destroy_publisher(self._outcomes)

    def _on_points(self, message: Any) -> None:
        stamp, points = seconds(message.header.stamp), [(each.x, each.y) for each in message.polygon.points]
        if not points:
            self._pipeline.submit(lambda targets: targets.hold(stamp))  # if it is gone, the choice will say so
            return
        if len(points) == 1:
            outcome = self._by_hand("click", lambda targets: targets.click(*points[0], stamp, _FINGER))
        else:
            xs, ys = zip(*points)
            box = min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)
            outcome = self._by_hand("region", lambda targets: targets.choose(box, stamp))
        self._outcomes.publish(DiagnosticArray(header=message.header, status=[outcome]))

    def _on_region(self, region: Any) -> None:
        box = float(region.x_offset), float(region.y_offset), float(region.width), float(region.height)
        self._by_hand("region", lambda targets: targets.choose(box))

    def _on_click(self, point: Any) -> None:
        self._by_hand("click", lambda targets: targets.click(point.x, point.y))

    def _by_hand(self, what: str, select: Callable[[TargetManager], Box]) -> Any:
        try:
            box, name = self._pipeline.submit(lambda targets: (select(targets), targets.first)).result()
        except ValueError as error:
            self._node.get_logger().warning(f"refused the {what}: {error}")
            return DiagnosticStatus(level=DiagnosticStatus.ERROR, message=str(error))
        self._node.get_logger().info(f"selected {name!r} at ({', '.join(f'{value:.0f}' for value in box)})")
        return DiagnosticStatus(level=DiagnosticStatus.OK, name=name, message="selected")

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
