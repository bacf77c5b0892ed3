"""An example to copy: turns toward the first target, keeps its distance, and stops when the target is not seen."""

import math
import signal
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped, Vector3Stamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

TURN_GAIN, DRIVE_GAIN = 2.5, 1.5  # per second. Lower them if the robot swings
SILENCE = 0.3  # seconds with no bearing, as when the camera dies


class Follower(Node):
    def __init__(self) -> None:
        super().__init__("colorpf_follower", automatically_declare_parameters_from_overrides=True)
        self.distance: float | None = None  # while there is no pose, the robot only turns
        self.stamped = self.setting("stamped", False)
        self.wheels = self.create_publisher(TwistStamped if self.stamped else Twist, "cmd_vel", 1)
        self.create_subscription(Vector3Stamped, "colorpf/bearing", self.on_bearing, 1)
        self.create_subscription(PoseWithCovarianceStamped, "colorpf/pose", self.on_pose, 1)
        self.create_subscription(DiagnosticArray, "colorpf/status", self.on_status, 1)
        self.watchdog = self.create_timer(SILENCE, self.stop)

    def setting(self, name: str, default: Any) -> Any:
        return self.get_parameter(name).value if self.has_parameter(name) else default

    def on_bearing(self, message: Vector3Stamped) -> None:
        self.watchdog.reset()
        angle = math.atan2(-message.vector.x, message.vector.z)  # the camera's x points right, and a left turn is +
        gap = 0.0 if self.distance is None else self.distance - self.setting("distance", 1.0)
        self.drive(min(max(DRIVE_GAIN * gap, 0.0), self.setting("max_speed", 0.5)), TURN_GAIN * angle)

    def on_pose(self, message: PoseWithCovarianceStamped) -> None:
        position = message.pose.pose.position
        self.distance = math.hypot(position.x, position.z)

    def on_status(self, message: DiagnosticArray) -> None:
        if not message.status or message.status[0].message != "tracking":
            self.stop()

    def stop(self) -> None:
        self.distance = None
        self.drive(0.0, 0.0)

    def drive(self, forward: float, turn: float) -> None:
        command = TwistStamped()
        command.header.stamp = self.get_clock().now().to_msg()
        command.twist.linear.x, command.twist.angular.z = float(forward), turn
        self.wheels.publish(command if self.stamped else command.twist)


def main() -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # so that it can still say stop after Ctrl-C
    signals: list[int] = []
    for number in signal.SIGINT, signal.SIGTERM:  # an exception could land in the middle of a call into rclpy
        signal.signal(number, lambda received, _: signals.append(received))
    follower, executor = Follower(), SingleThreadedExecutor()
    executor.add_node(follower)
    try:
        while not signals:
            executor.spin_once(SILENCE)
    finally:
        follower.stop()
        follower.destroy_node()


if __name__ == "__main__":
    main()
