"""An example to copy: points a pan-tilt head at the followed target, and at where it should be while it is not seen.

python3 pan_tilt.py --ros-args -r head/commands:=/head_controller/commands

It sends [pan, tilt] in radians, to the left and down, as ros2_control's position controller takes them.
"""

import contextlib
import math
import signal
import threading

import rclpy
from geometry_msgs.msg import Vector3Stamped
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

LIMITS = 2.6, 0.8  # radians to either side
GAIN, MOST_STEP = 0.1, 0.05  # for each frame: the share of the error that is corrected, and at most these radians


class PanTilt(Node):
    def __init__(self) -> None:
        super().__init__("pan_tilt")
        self.angles, self.head = [0.0, 0.0], self.create_publisher(Float64MultiArray, "head/commands", 1)
        for topic in ("colorpf/bearing", "colorpf/expected_bearing"):
            self.create_subscription(Vector3Stamped, topic, self.on_bearing, 1)

    def on_bearing(self, message: Vector3Stamped) -> None:
        ray = message.vector
        for joint, error in enumerate((math.atan2(-ray.x, ray.z), math.atan2(ray.y, math.hypot(ray.x, ray.z)))):
            self.angles[joint] = within(self.angles[joint] + within(GAIN * error, MOST_STEP), LIMITS[joint])
        self.head.publish(Float64MultiArray(data=self.angles))


def within(angle: float, most: float) -> float:
    return min(max(angle, -most), most)


if __name__ == "__main__":
    # rclpy's own handlers can leave `spin` asleep for good: they wake it first, and only then shut ROS down.
    ended = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: ended.set())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with contextlib.suppress(KeyboardInterrupt):
        node = PanTilt()
        while not ended.is_set():
            rclpy.spin_once(node, timeout_sec=0.2)
    rclpy.shutdown()
