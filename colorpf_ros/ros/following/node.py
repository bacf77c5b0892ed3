"""Drives after the followed target, but only while enabled and on fresh, sound evidence.

It cannot say stop if it is killed or loses power. Only a timeout in the base's own driver guards against that.
"""

import json
import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped, Vector3Stamped
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from colorpf_ros.base.vectors import ZERO
from colorpf_ros.following.planner import ASTRAY, BLOCKED, LOOKING, NEAR, Limits, Plan, Planner
from colorpf_ros.following.ranging import Sighting
from colorpf_ros.following.stall import StallCheck
from colorpf_ros.following.swings import SWING
from colorpf_ros.ros.conversions.cdr import Reader
from colorpf_ros.ros.conversions.stamps import age_of
from colorpf_ros.ros.following.parameters import PARAMETERS, accepted, refusal_of
from colorpf_ros.ros.following.plan_markers import plan_markers
from colorpf_ros.ros.following.senses import Senses
from colorpf_ros.ros.following.velocity import VelocityPublisher
from colorpf_ros.ros.runtime.subscriber import NeverExecuted, Subscriber

SILENCE = 0.3  # seconds after which a bearing or a pose no longer counts
STOPPING = 0.7  # seconds for which a stop is repeated. After that, cmd_vel is left free for a joystick
# The reasons for standing still or only turning that someone should mend.
SILENT = "standing still: nothing new comes from the tracker"
NO_BEARING = "standing still: the bearing is not a direction"
STUCK = "standing still: the frames' stamps are stuck; mend the camera's driver, or set max_delay to 0"
LATE = "standing still: the frames are late; check the camera's delay and the computers' clocks, or change max_delay"
NO_DISTANCE = "only turning: there is no distance; it needs a depth image, or the target's width and the camera's lens"
DOUBTFUL = "only turning: the distance is doubtful, or is over max_distance"
JAMMED = "standing still: it did not move by its odometry, so it pauses"
SLIPPING = "only turning: it did not move by the picture, so it pauses"
SENSOR = "standing still: the sensor on "
SENSES = "it has odometry, and a sensor for obstacles"
FAULTS = SILENT, NO_BEARING, STUCK, LATE, NO_DISTANCE, DOUBTFUL, JAMMED, SLIPPING, SENSOR, BLOCKED, ASTRAY


class Follower(Node):
    def __init__(self) -> None:
        super().__init__("colorpf_follower")
        self.add_on_set_parameters_callback(self.check_parameters)
        for name, (default, meaning) in PARAMETERS.items():
            shown = ParameterDescriptor(description=meaning, additional_constraints=accepted(name), dynamic_typing=True)
            self.declare_parameter(name, default, shown)
        self.is_enabled = self.setting("start_enabled")
        self.forward = self.turn = self.commanded_at = self.sensed_at = 0.0
        self.moved_at = time.monotonic()  # so it begins with a stop, in case the last follower was killed
        self.target, self.is_seen, self.stamp, self.stamp_before = "", True, 0.0, 0.0  # the stamps are of frames
        self.bearing, self.stamp_at = ZERO, -math.inf  # so a driver that leaves its stamps at 0 is stuck from the start
        self.distance = self.deviation = self.distance_stamp = self.distance_at = 0.0
        self.seen_at, self.is_looking, self.frames_unguided = -math.inf, False, 0
        self.reason, self.reason_at = SILENT, -math.inf  # what the last frame led to
        self.reported, self.reported_at, self.blind_spots = "", -math.inf, ""
        self.ticks, self.plan, self.first_frame_at = 0, Plan(0.0, 0.0, ""), math.inf
        self.planner, self.stall = Planner(), StallCheck()
        self.senses = Senses(self, self.planner)
        self.diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.markers = self.create_publisher(MarkerArray, "~/markers", 1)
        self.create_service(SetBool, "~/enable", self.on_enable)
        self.create_service(Trigger, "~/get_changes", self.on_get_changes)
        self.create_subscription(DiagnosticArray, "colorpf/status", self.on_status, 1, raw=True)
        self.poses = Subscriber(self, PoseWithCovarianceStamped, "colorpf/pose", 1, reliability="reliable")
        self.create_subscription(Vector3Stamped, "colorpf/bearing", self.on_bearing, 1, raw=True)
        self.create_subscription(Vector3Stamped, "colorpf/expected_bearing", self.on_expected_bearing, 1, raw=True)
        for handler in self.waitables:  # of mismatched QoS. To poll them all would cost more than planning
            handler.callback_group = NeverExecuted()
        self.wheels = VelocityPublisher(self, self.setting("stamped"))
        # On the steady clock, which runs on when a simulation's clock stops or the time of day is set.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.watchdog = self.create_timer(SILENCE, self.on_silence, clock=steady)  # each command puts it off
        self.create_timer(0.2, self.watch, clock=steady)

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
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self.is_enabled, self.stall = request.data, self.stall if self.is_enabled else StallCheck()
        if not self.is_enabled:
            self.stop()
            self.moved_at = time.monotonic()  # so that the stop is repeated
        response.success, response.message = True, "enabled" if self.is_enabled else "disabled"
        self.report()
        self.get_logger().info(response.message)
        return response

    def on_get_changes(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        changed = [name for name, (default, _) in PARAMETERS.items() if self.setting(name) != default]
        response.success, response.message = True, json.dumps({name: self.setting(name) for name in changed})
        return response

    def on_status(self, payload: bytes) -> None:
        message, name, status = Reader(payload), "", "not chosen yet"
        if message.number("I"):
            _level, name, status = message.number("B"), message.text(), message.text()
        if name != self.target:
            self.target, self.seen_at = name, -math.inf
            self.planner.forget(only_target=True)
        self.is_seen, self.first_frame_at = status == "tracking", min(self.first_frame_at, time.monotonic())
        self.frames_unguided += 1  # a frozen camera gives only its status, and one may overtake what goes with it
        if self.is_seen:
            return
        if self.looks_by_trail():
            self.sense()
            self.frames_unguided *= not self.senses.read_people(self.sensed_at, self.setting("max_delay"))
            if self.age_of_frame(message.stamp) is None:
                return
            if self.frames_unguided <= 1:
                self.act(self.planner.look(self.sensed_at))
                return
        if not (self.is_looking and self.frames_unguided <= 2):
            self.halt(f"standing still: the target is {status}")

    def on_pose(self, message: Reader) -> None:
        distance, covariance = abs(self.senses.direction(message.numbers("d", 7)[:3])), message.numbers("d", 36)
        variance = covariance[0] + covariance[14]
        is_sound = distance < self.setting("max_distance") and variance < math.inf  # NaN fails both tests
        self.distance, self.distance_stamp = distance if is_sound else 0.0, message.stamp
        self.deviation, self.distance_at = math.sqrt(abs(variance)), time.monotonic()

    def on_bearing(self, payload: bytes) -> None:
        self.is_looking, self.seen_at, self.frames_unguided = False, self.now(), 0
        if taken := self.poses.take():
            self.on_pose(Reader(taken[0]))
        if not (seen := self.sighting(payload, self.is_seen)):
            return
        # Only the pose of this frame or the one before is sure to be this target's. With none, the robot only turns.
        has_pose = self.distance_stamp in (self.stamp, self.stamp_before) and since(self.distance_at) < SILENCE
        is_known = self.planner.note_target(seen._replace(distance=self.distance * has_pose, deviation=self.deviation))
        self.senses.read_people(self.sensed_at, self.setting("max_delay"))
        if has_pose and not is_known:
            self.get_logger().warning(DOUBTFUL, once=True)
        self.act(self.planner.follow() if is_known else self.planner.turn(DOUBTFUL if has_pose else NO_DISTANCE))

    def on_expected_bearing(self, payload: bytes) -> None:
        """This serves where there is no trail, as for a target of unknown width."""
        if self.looks_by_trail():
            return
        right, _, ahead = Reader(payload).numbers("d", 3)
        is_aside, self.frames_unguided = abs(math.atan2(right, ahead)) > SWING, 0
        self.is_looking = is_aside and abs(self.now() - self.seen_at) < self.setting("look_for")
        if self.is_looking and (seen := self.sighting(payload, True)):
            self.planner.note_target(seen)
            self.act(self.planner.turn(LOOKING))
        elif not (self.is_seen or self.is_looking):
            self.halt(self.reason)

    def looks_by_trail(self) -> bool:
        unseen = abs(self.now() - self.planner.target.seen_at)
        return bool(self.planner.has_odometry and unseen < self.setting("look_for"))

    def sighting(self, payload: bytes, may_move: bool) -> Sighting | None:
        """Or None, once the robot has been stopped."""
        message = Reader(payload)
        bearing = message.numbers("d", 3)
        if message.stamp and (message.stamp, bearing) == (self.stamp, self.bearing):  # the same again is no news
            return None
        self.bearing, self.senses.camera_frame = bearing, message.frame_id
        if (age := self.age_of_frame(message.stamp)) is None:
            return None
        self.sense()
        ray = self.senses.direction(bearing)
        if not (may_move and 0 < abs(ray) < math.inf):
            self.halt(NO_BEARING if may_move else self.reason)
            return None
        self.planner.frame_age = max(age, 0.0)
        then = self.sensed_at - self.planner.frame_age
        return Sighting(then, self.senses.pose_at(then), ray / abs(ray))

    def age_of_frame(self, stamp: float) -> float | None:
        """Or None, once the robot has been stopped."""
        self.stamp_before, self.stamp = self.stamp, stamp
        if self.stamp != self.stamp_before:
            self.stamp_at = time.monotonic()
        most = self.setting("max_delay")
        age, is_stuck = age_of(self.stamp, self.now(), most), 0 < most < since(self.stamp_at)
        if not (is_stuck or abs(age) > most):
            return age
        self.halt(STUCK if is_stuck else LATE)  # first, because logging can block
        self.get_logger().warning(STUCK if is_stuck else f"{LATE} ({age:.1f} s)", throttle_duration_sec=10)
        return None

    def sense(self) -> None:
        """Bring the planner up to date."""
        planner, now = self.planner, self.now()
        step, self.sensed_at = min(max(now - self.sensed_at, 0.0), 1.0), now
        planner.limits = Limits(*map(self.setting, Limits._fields))
        self.senses.mounts.base = self.setting("base_frame")
        self.senses.update(now, self.setting("max_delay"), planner.pose.driven(self.forward, self.turn, step))
        position = planner.pose.position if planner.has_odometry else None
        self.stall.update(self.forward * self.wheels.is_heard, step, position, self.senses.has_view_moved())

    def act(self, plan: Plan) -> None:
        self.plan, fault = plan, self.senses.fault(self.sensed_at)
        if plan.reason == NEAR and self.stall.pause_left:  # they have come back, and may have cleared the way
            self.stall = StallCheck()
        is_jammed = self.stall.pause_left and self.stall.is_jammed
        if reason := self.hold() or (fault and SENSOR + fault) or (JAMMED if is_jammed else ""):
            self.halt(reason)
        elif self.stall.pause_left:
            self.drive(0.0, self.planner.turn(SLIPPING).turn * self.is_seen, SLIPPING)
        else:
            self.drive(plan.forward, plan.turn, plan.reason)

    def hold(self) -> str:
        """Why the user has it stand still, if they do."""
        if not self.is_enabled:
            return "standing still: it is disabled; call ~/enable"
        return "" if self.setting("max_speed") else "standing still: max_speed is 0"

    def drive(self, forward: float, turn: float, reason: str) -> None:
        now = self.now()
        step, self.commanded_at, self.moved_at = min(max(now - self.commanded_at, 0.0), 0.1), now, time.monotonic()
        self.reason, self.reason_at = reason, self.moved_at
        self.watchdog.reset()
        if not self.wheels.is_heard:  # so that a base which starts now is not thrown into full speed
            self.forward = self.turn = 0.0
        self.send(
            limited(forward, self.forward, self.setting("max_speed"), self.setting("max_acceleration") * step),
            limited(turn, self.turn, self.setting("max_turn"), self.setting("max_turn_acceleration") * step),
        )

    def on_silence(self) -> None:
        if self.forward or self.turn:
            self.stop()

    def watch(self) -> None:
        self.ticks += 1
        if not (self.forward or self.turn) and SILENCE / 2 < since(self.moved_at) < SILENCE + STOPPING:
            self.stop()  # again, as one message can be lost
        if self.wheels.match_subscribers(self.setting("stamped")):
            self.send(0.0, 0.0)  # each base begins with a stop, and speeds up from there
            self.moved_at = time.monotonic()
        if self.ticks % 5 == 1:
            self.senses.follow_publishers()
        if abs(self.now() - self.sensed_at) > SILENCE:  # so that no message lies waiting until it is stale
            self.sense()
        if self.senses.camera_frame and self.markers.get_subscription_count():
            trail, plan = self.planner.pose.to_robot(self.planner.target.trail.points), self.plan
            shown = plan._replace(forward=self.forward, turn=self.turn)
            self.markers.publish(plan_markers(trail, shown, self.senses.camera_frame, self.senses.camera))
        if since(self.first_frame_at) > 1 and self.senses.blind_spots != self.blind_spots:
            self.blind_spots = self.senses.blind_spots
            self.get_logger().info(self.blind_spots or SENSES)
        if since(self.reported_at) > 0.9 or self.state() != self.reported:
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
            self.status("follower", self.reported.startswith(FAULTS), self.reported, values),
            self.status("cmd_vel", bool(trouble), trouble or "connected", {"type": self.wheels.type_name}),
            self.status("senses", False, self.senses.blind_spots or SENSES, {}),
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


def since(moment: float) -> float:
    return time.monotonic() - moment
