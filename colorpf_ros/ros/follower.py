"""An example to copy: turns toward the followed target and keeps its distance, but only on fresh, sound evidence.

It cannot say stop if it is killed or loses power. Only a timeout in the base's own driver guards against that.
"""

import math
import os
import signal
import sys
import time
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped, Vector3Stamped
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidParameterValueException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

PARAMETERS = {
    "distance": (1.0, "Metres to keep from the target."),
    "max_distance": (25.0, "The robot only turns to a target that seems further than this, as a unit may be wrong."),
    "max_speed": (0.5, "The top speed, in metres a second."),
    "max_turn": (1.5, "The fastest turn, in radians a second."),
    "max_acceleration": (1.0, "How fast the speed may rise, in metres a second squared."),
    "max_turn_acceleration": (4.0, "How fast the rate of turn may rise, in radians a second squared."),
    "max_delay": (1.0, "The robot stands still while frames are more seconds old than this. 0 ignores their stamps."),
    "look_for": (0.0, "Seconds for which to turn toward a target that has gone. The tracker needs a world_frame."),
    "stamped": (False, "Send TwistStamped on cmd_vel instead of Twist."),
}
TURN_GAIN, DRIVE_GAIN = 2.5, 1.5  # per second, while frames come promptly
SILENCE = 0.3  # seconds after which a bearing or a pose no longer counts
STOPPING = 0.7  # seconds for which a stop is repeated. After that, cmd_vel is left free for a joystick
ANOTHER_CLOCK = 3e7  # seconds; a stamp that is a year out is not late, but counts from a boot or a simulation's start
SWING = 0.1  # radians to either side
ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")


class Follower(Node):
    def __init__(self) -> None:
        super().__init__("colorpf_follower")
        self.add_on_set_parameters_callback(check_parameters)
        for name, (default, meaning) in PARAMETERS.items():
            self.declare_parameter(name, default, ParameterDescriptor(description=meaning, dynamic_typing=True))
        self.forward = self.turn = self.commanded_at = 0.0
        self.moved_at = time.monotonic()  # so it begins with a stop, in case the last follower was killed
        self.is_seen, self.stamp = True, 0.0  # by the last status, and of the last bearing
        self.bearing, self.same_stamps = None, 0
        self.distance = self.distance_stamp = self.distance_at = 0.0
        self.side = self.side_at = self.hidden_delay = 0.0
        self.seen_at, self.is_looking, self.frames_unguided = -math.inf, False, 0
        self.wheels = self.create_publisher(TwistStamped if self.setting("stamped") else Twist, "cmd_vel", 1)
        self.create_subscription(DiagnosticArray, "colorpf/status", self.on_status, 1)
        self.create_subscription(PoseWithCovarianceStamped, "colorpf/pose", self.on_pose, 1)
        self.create_subscription(Vector3Stamped, "colorpf/bearing", self.on_bearing, 1)
        self.create_subscription(Vector3Stamped, "colorpf/expected_bearing", self.on_expected_bearing, 1)
        # On the steady clock, which runs on when a simulation's clock stops or the time of day is set.
        self.create_timer(0.05, self.watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def setting(self, name: str) -> Any:
        return self.get_parameter(name).value

    def now(self) -> float:
        return seconds(self.get_clock().now().to_msg())

    def on_status(self, message: DiagnosticArray) -> None:
        self.is_seen = bool(message.status) and message.status[0].message == "tracking"
        self.frames_unguided += 1  # a frozen camera gives no expected bearing. One status may overtake its own
        if not self.is_seen and not (self.is_looking and self.frames_unguided <= 2):
            self.halt()

    def on_pose(self, message: PoseWithCovarianceStamped) -> None:
        position, covariance = message.pose.pose.position, message.pose.covariance
        distance = math.hypot(position.x, position.z)
        is_sound = distance < self.setting("max_distance") and covariance[0] + covariance[14] < distance**2 / 4
        if not is_sound and self.is_seen:  # NaN fails both tests
            self.get_logger().warning(f"not driving: a distance of {distance:.1f} m is doubtful", once=True)
        self.distance, self.distance_stamp = distance if is_sound else 0.0, seconds(message.header.stamp)
        self.distance_at = time.monotonic()

    def on_bearing(self, message: Vector3Stamped) -> None:
        self.is_looking, self.seen_at = False, self.now()
        self.steer(message, self.is_seen)

    def on_expected_bearing(self, message: Vector3Stamped) -> None:
        """It only turns, as the target is not seen."""
        is_aside, self.frames_unguided = abs(math.atan2(message.vector.x, message.vector.z)) > SWING, 0
        self.is_looking = is_aside and abs(self.now() - self.seen_at) < self.setting("look_for")
        if self.is_looking:
            self.steer(message, True)
        elif not self.is_seen:
            self.halt()

    def steer(self, message: Vector3Stamped, may_move: bool) -> None:
        if self.stamp and message == self.bearing:  # the same message again is no news
            return
        self.bearing, ray = message, message.vector
        stamp_before, self.stamp = self.stamp, seconds(message.header.stamp)
        if not (may_move and 0 < math.hypot(ray.x, ray.z) < math.inf):
            return self.halt()
        age, most = self.now() - self.stamp, self.setting("max_delay")
        self.same_stamps = self.same_stamps + 1 if self.stamp == stamp_before else 0
        if not most or abs(age) > ANOTHER_CLOCK or self.same_stamps > 5:  # such stamps tell nothing
            age = 0.0
        if abs(age) > most:
            self.halt()  # first, because logging can block
            advice = "check the camera's delay and the computers' clocks, or change max_delay"
            self.get_logger().warning(f"standing still: a frame is {age:.1f} s old; {advice}", throttle_duration_sec=10)
            return
        angle = math.atan2(-ray.x, ray.z)  # the camera's x points right, and a left turn is positive
        # Only the pose of this frame or the one before is sure to be this target's. With none, the robot only turns.
        has_distance = self.distance_stamp in (self.stamp, stamp_before) and since(self.distance_at) < SILENCE
        has_distance = has_distance and not self.is_looking
        gap = max(self.distance * has_distance - self.setting("distance"), 0.0) * max(math.cos(angle), 0.0)
        # Correcting more than half of an error within one delay overshoots, and three times that swings ever wider.
        most_gain = 0.5 / max(age + self.delay_by_swings(angle), 0.01)
        self.drive(min(DRIVE_GAIN, most_gain) * gap, min(TURN_GAIN, most_gain) * angle)

    def delay_by_swings(self, angle: float) -> float:
        """Stamps do not show a network camera's delay, nor a sluggish base's. Each quick swing adds to a guess."""
        self.hidden_delay *= math.exp(-min(since(self.moved_at), SILENCE) / 60)
        if abs(angle) > SWING:
            if angle * self.side < 0 and since(self.side_at) < 1.5:
                self.hidden_delay = min(self.hidden_delay + 0.35, 3.0)
            self.side, self.side_at = angle, time.monotonic()
        return self.hidden_delay

    def drive(self, forward: float, turn: float) -> None:
        now = self.now()
        step, self.commanded_at, self.moved_at = min(max(now - self.commanded_at, 0.0), 0.1), now, time.monotonic()
        self.send(
            limited(forward, self.forward, self.setting("max_speed"), self.setting("max_acceleration") * step),
            limited(turn, self.turn, self.setting("max_turn"), self.setting("max_turn_acceleration") * step),
        )

    def watch(self) -> None:
        if since(self.moved_at) > SILENCE and (self.forward or self.turn or since(self.moved_at) < SILENCE + STOPPING):
            self.stop()

    def halt(self) -> None:
        if self.forward or self.turn:
            self.stop()

    def stop(self) -> None:
        self.distance, self.is_looking = 0.0, False
        self.send(0.0, 0.0)

    def send(self, forward: float, turn: float) -> None:
        kind = TwistStamped if self.setting("stamped") else Twist
        if self.wheels.msg_type is not kind:
            self.wheels.publish(self.wheels.msg_type())  # a stop for whatever listened until now
            self.destroy_publisher(self.wheels)
            self.wheels = self.create_publisher(kind, "cmd_vel", 1)
        command = TwistStamped()
        command.header.stamp = self.get_clock().now().to_msg()
        command.twist.linear.x, command.twist.angular.z = self.forward, self.turn = float(forward), float(turn)
        self.wheels.publish(command if kind is TwistStamped else command.twist)


def limited(wanted: float, present: float, most: float, rise: float) -> float:
    """A speed may fall at once, but rises by steps."""
    return min(max(wanted, -most, min(present, 0.0) - rise), most, max(present, 0.0) + rise)


def check_parameters(parameters: list[Any]) -> SetParametersResult:
    for each in parameters:
        if each.name == "stamped" and type(each.value) is not bool:
            return SetParametersResult(reason="stamped must be true or false")
        if each.name in PARAMETERS.keys() - {"stamped"} and not (
            type(each.value) in (int, float) and 0 <= each.value < math.inf
        ):
            return SetParametersResult(reason=f"{each.name} must be a number, 0 or more")
    return SetParametersResult(successful=True)


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def since(moment: float) -> float:
    return time.monotonic() - moment


def main() -> None:
    # nohup, or a script's `&`, asks it to outlive its parent. Otherwise it ends when `ros2 launch` is killed.
    ignored = {name for name in ("SIGHUP", "SIGINT") if signal.getsignal(signal.Signals[name]) == signal.SIG_IGN}
    parent, received = os.getppid(), []
    for name in set(ENDINGS) - (ignored & {"SIGHUP"}):  # an exception could land in the middle of a call into rclpy
        signal.signal(signal.Signals[name], lambda number, _: received.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # so that it can still say stop after Ctrl-C
    try:
        follower, executor = Follower(), SingleThreadedExecutor()
    except InvalidParameterValueException as error:
        print(f"colorpf_follower: {error.args[-1]}", file=sys.stderr)
        sys.exit(2)
    executor.add_node(follower)
    try:
        while not received and (ignored or os.getppid() == parent):
            executor.spin_once()
    finally:
        for _ in range(5):  # one message can be lost, and a process that has ended cannot send it again
            follower.stop()
            time.sleep(0.05)
        follower.destroy_node()


if __name__ == "__main__":
    main()
