"""Turns toward the followed target and keeps its distance, but only while enabled and on fresh, sound evidence.

It cannot say stop if it is killed or loses power. Only a timeout in the base's own driver guards against that.
"""

import math
import os
import signal
import sys
import time
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidParameterValueException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import SetBool

from colorpf_ros.ros.outputs.velocity import VelocityPublisher

PARAMETERS: dict[str, tuple[Any, str]] = {
    "start_enabled": (True, "Whether the robot may drive before ~/enable is first called."),
    "distance": (1.0, "Metres to keep from the target."),
    "max_distance": (25.0, "If the target seems more metres away than this, the robot turns but does not drive."),
    "max_speed": (0.5, "The top speed, in metres a second. At 0 the robot does not turn either."),
    "max_turn": (1.5, "The fastest turn, in radians a second."),
    "max_acceleration": (1.0, "How fast the speed may rise, in metres a second squared."),
    "max_turn_acceleration": (4.0, "How fast the rate of turn may rise, in radians a second squared."),
    "max_delay": (1.0, "The robot stops if frames are older than this many seconds. 0 ignores their stamps."),
    "look_for": (0.0, "Seconds to spend turning toward a lost target. The tracker needs a world_frame."),
    "stamped": ("auto", "true sends TwistStamped on cmd_vel, false sends Twist, and auto sends what the base takes."),
}
TURN_GAIN, DRIVE_GAIN = 2.5, 1.5  # per second, while frames come promptly
SILENCE = 0.3  # seconds after which a bearing or a pose no longer counts
STOPPING = 0.7  # seconds for which a stop is repeated. After that, cmd_vel is left free for a joystick
ANOTHER_CLOCK = 3e7  # seconds; a stamp that is a year out is not late, but counts from a boot or a simulation's start
SWING = 0.1  # radians to either side
ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")
# The reasons for standing still or only turning that someone should mend.
SILENT = "standing still: nothing new comes from the tracker"
NO_BEARING = "standing still: the bearing is not a direction"
STUCK = "standing still: the frames' stamps are stuck; mend the camera's driver, or set max_delay to 0"
LATE = "standing still: the frames are late; check the camera's delay and the computers' clocks, or change max_delay"
NO_DISTANCE = "only turning: there is no distance; it needs a depth image, or the target's width and the camera's lens"
DOUBTFUL = "only turning: the distance is doubtful, or is over max_distance"
FAULTS = SILENT, NO_BEARING, STUCK, LATE, NO_DISTANCE, DOUBTFUL


class Follower(Node):
    def __init__(self) -> None:
        super().__init__("colorpf_follower")
        self.add_on_set_parameters_callback(self.check_parameters)
        for name, (default, meaning) in PARAMETERS.items():
            self.declare_parameter(name, default, ParameterDescriptor(description=meaning, dynamic_typing=True))
        self.is_enabled = self.setting("start_enabled")
        self.forward = self.turn = self.commanded_at = 0.0
        self.moved_at = time.monotonic()  # so it begins with a stop, in case the last follower was killed
        self.is_seen, self.stamp = True, 0.0  # by the last status, and of the last bearing
        self.bearing, self.stamp_at = None, -math.inf  # so a driver that leaves its stamps at 0 is stuck from the start
        self.distance = self.deviation = self.distance_stamp = self.distance_at = 0.0
        self.side = self.side_at = self.hidden_delay = 0.0
        self.seen_at, self.is_looking, self.frames_unguided = -math.inf, False, 0
        self.reason, self.reason_at = SILENT, -math.inf  # what the last frame led to
        self.reported, self.reported_at = "", -math.inf
        self.wheels = VelocityPublisher(self, self.setting("stamped"))
        self.diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(SetBool, "~/enable", self.on_enable)
        self.create_subscription(DiagnosticArray, "colorpf/status", self.on_status, 1)
        self.create_subscription(PoseWithCovarianceStamped, "colorpf/pose", self.on_pose, 1)
        self.create_subscription(Vector3Stamped, "colorpf/bearing", self.on_bearing, 1)
        self.create_subscription(Vector3Stamped, "colorpf/expected_bearing", self.on_expected_bearing, 1)
        # On the steady clock, which runs on when a simulation's clock stops or the time of day is set.
        self.create_timer(0.05, self.watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def setting(self, name: str) -> Any:
        return self.get_parameter(name).value

    def check_parameters(self, parameters: list[Any]) -> SetParametersResult:
        for each in parameters:
            if refusal := refusal_of(each.name, each.value):
                return SetParametersResult(reason=refusal)
            if each.name == "start_enabled" and self.has_parameter(each.name) and each.value != self.setting(each.name):
                return SetParametersResult(reason="start_enabled is read only at the start; call ~/enable")
        return SetParametersResult(successful=True)

    def now(self) -> float:
        return seconds(self.get_clock().now().to_msg())

    def on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self.is_enabled = request.data
        if not self.is_enabled:
            self.stop()
            self.moved_at = time.monotonic()  # so that the stop is repeated
        response.success, response.message = True, "enabled" if self.is_enabled else "disabled"
        self.report()
        self.get_logger().info(response.message)
        return response

    def on_status(self, message: DiagnosticArray) -> None:
        status = message.status[0].message if message.status else "not chosen yet"
        self.is_seen = status == "tracking"
        self.frames_unguided += 1  # a frozen camera gives no expected bearing. One status may overtake its own
        if not self.is_seen and not (self.is_looking and self.frames_unguided <= 2):
            self.halt(f"standing still: the target is {status}")

    def on_pose(self, message: PoseWithCovarianceStamped) -> None:
        position, covariance = message.pose.pose.position, message.pose.covariance
        distance, variance = math.hypot(position.x, position.z), covariance[0] + covariance[14]
        is_sound = distance < self.setting("max_distance") and variance < distance**2 / 4
        if not is_sound and self.is_seen:  # NaN fails both tests
            self.get_logger().warning(f"not driving: a distance of {distance:.1f} m is doubtful", once=True)
        self.distance, self.distance_stamp = distance if is_sound else 0.0, seconds(message.header.stamp)
        self.deviation, self.distance_at = math.sqrt(abs(variance)), time.monotonic()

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
            self.halt(self.reason)

    def steer(self, message: Vector3Stamped, may_move: bool) -> None:
        if self.stamp and message == self.bearing:  # the same message again is no news
            return
        self.bearing, ray = message, message.vector
        stamp_before, self.stamp = self.stamp, seconds(message.header.stamp)
        if self.stamp != stamp_before:
            self.stamp_at = time.monotonic()
        if not may_move:
            return self.halt(self.reason)
        if not 0 < math.hypot(ray.x, ray.z) < math.inf:
            return self.halt(NO_BEARING)
        age, most = self.now() - self.stamp, self.setting("max_delay")
        if not most or abs(age) > ANOTHER_CLOCK:
            age = 0.0
        is_stuck = 0 < most < since(self.stamp_at)
        if is_stuck or abs(age) > most:
            self.halt(STUCK if is_stuck else LATE)  # first, because logging can block
            self.get_logger().warning(STUCK if is_stuck else f"{LATE} ({age:.1f} s)", throttle_duration_sec=10)
            return
        angle = math.atan2(-ray.x, ray.z)  # the camera's x points right, and a left turn is positive
        # Only the pose of this frame or the one before is sure to be this target's. With none, the robot only turns.
        has_pose = self.distance_stamp in (self.stamp, stamp_before) and since(self.distance_at) < SILENCE
        gap, reason = self.gap(has_pose)
        if self.hold():
            return self.halt(reason)
        # Correcting more than half of an error within one delay overshoots, and three times that swings ever wider.
        most_gain = 0.5 / max(age + self.delay_by_swings(angle), 0.01)
        forward = min(DRIVE_GAIN, most_gain) * gap * max(math.cos(angle), 0.0)
        self.drive(forward, min(TURN_GAIN, most_gain) * angle, reason)

    def hold(self) -> str:
        """Why the user has it stand still, if they do."""
        if not self.is_enabled:
            return "standing still: it is disabled; call ~/enable"
        return "" if self.setting("max_speed") else "standing still: max_speed is 0"

    def gap(self, has_pose: bool) -> tuple[float, str]:
        """The metres to close, and the reason."""
        if self.is_looking:
            return 0.0, "only turning: it is looking for the target"
        if not (has_pose and self.distance):
            return 0.0, DOUBTFUL if has_pose else NO_DISTANCE
        kept = self.setting("distance")
        gap = self.distance - max(kept, kept / 2 + 2 * self.deviation)  # it may be nearer than it seems
        return (gap, "driving") if gap > 0 else (0.0, "only turning: the target is, or may be, near enough")

    def delay_by_swings(self, angle: float) -> float:
        """Stamps do not show a network camera's delay, nor a sluggish base's. Each quick swing adds to a guess."""
        self.hidden_delay *= math.exp(-min(since(self.moved_at), SILENCE) / 60)
        if abs(angle) > SWING:
            if angle * self.side < 0 and since(self.side_at) < 1.5:
                self.hidden_delay = min(self.hidden_delay + 0.35, 3.0)
            self.side, self.side_at = angle, time.monotonic()
        return self.hidden_delay

    def drive(self, forward: float, turn: float, reason: str) -> None:
        now = self.now()
        step, self.commanded_at, self.moved_at = min(max(now - self.commanded_at, 0.0), 0.1), now, time.monotonic()
        self.reason, self.reason_at = reason, self.moved_at
        if not self.wheels.is_heard:  # so that a base which starts now is not thrown into full speed
            self.forward = self.turn = 0.0
        self.send(
            limited(forward, self.forward, self.setting("max_speed"), self.setting("max_acceleration") * step),
            limited(turn, self.turn, self.setting("max_turn"), self.setting("max_turn_acceleration") * step),
        )

    def watch(self) -> None:
        if since(self.moved_at) > SILENCE and (self.forward or self.turn or since(self.moved_at) < SILENCE + STOPPING):
            self.stop()
        if self.wheels.match_subscribers(self.setting("stamped")):
            self.send(0.0, 0.0)  # each base begins with a stop, and speeds up from there
            self.moved_at = time.monotonic()
        if since(self.reported_at) > (1.0 if self.state() == self.reported else 0.2):
            self.report()

    def halt(self, reason: str) -> None:
        self.reason, self.reason_at = reason, time.monotonic()
        if self.forward or self.turn:
            self.stop()

    def stop(self) -> None:
        self.distance_at, self.is_looking = -math.inf, False
        self.send(0.0, 0.0)

    def send(self, forward: float, turn: float) -> None:
        self.forward, self.turn = float(forward), float(turn)
        self.wheels.publish(self.forward, self.turn)

    def state(self) -> str:
        return self.hold() or (SILENT if since(self.reason_at) > SILENCE else self.reason)

    def report(self) -> None:
        self.reported, self.reported_at = self.state(), time.monotonic()
        trouble = self.wheels.trouble
        values = {"enabled": str(self.is_enabled).lower(), "speed": f"{self.forward:.3f}", "turn": f"{self.turn:.3f}"}
        message = DiagnosticArray(status=[
            self.status("follower", self.reported in FAULTS, self.reported, values),
            self.status("cmd_vel", bool(trouble), trouble or "connected", {"type": self.wheels.type_name}),
        ])  # fmt: skip
        message.header.stamp = self.get_clock().now().to_msg()
        self.diagnostics.publish(message)

    def status(self, name: str, warns: bool, text: str, values: dict[str, str]) -> DiagnosticStatus:
        node, level = self.get_fully_qualified_name(), DiagnosticStatus.WARN if warns else DiagnosticStatus.OK
        pairs = [KeyValue(key=key, value=value) for key, value in values.items()]
        return DiagnosticStatus(level=level, name=f"{node[1:]}: {name}", message=text, hardware_id=node, values=pairs)


def limited(wanted: float, present: float, most: float, rise: float) -> float:
    """A speed may fall at once, but rises by steps."""
    return min(max(wanted, -most, min(present, 0.0) - rise), most, max(present, 0.0) + rise)


def refusal_of(name: str, value: object) -> str:
    if name == "start_enabled":
        return "" if isinstance(value, bool) else "start_enabled must be true or false"
    if name == "stamped":
        return "" if isinstance(value, bool) or value == "auto" else "stamped must be auto, true or false"
    is_number = isinstance(value, (int, float)) and not isinstance(value, bool) and 0 <= value < math.inf
    return "" if is_number or name not in PARAMETERS else f"{name} must be a number, 0 or more"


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
