"""Stands in for the tracker and the base, to give the follower any evidence at all."""

import math
import time

from ros_rig import rclpy  # noqa: F401 - which skips without ROS

from colorpf_ros.ros.tools.child import FOLLOWER, parameter_arguments

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, Vector3Stamped
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import SetBool


class Robot:
    """A tracker's topics and a base's."""

    def __init__(self, rig, has_base=True):
        self.rig, self.commands = rig, rig.listen(Twist, "cmd_vel") if has_base else []
        services = {"enable": SetBool, "set_parameters": SetParameters}.items()
        self.clients = {name: rig.client.create_client(kind, f"colorpf_follower/{name}") for name, kind in services}
        self.reports = rig.listen(DiagnosticArray, "/diagnostics")
        kinds = {"status": DiagnosticArray, "bearing": Vector3Stamped, "pose": PoseWithCovarianceStamped}
        self.topics = {name: rig.client.create_publisher(kind, f"colorpf/{name}", 5) for name, kind in kinds.items()}

    def command(self, **parameters):
        return [*FOLLOWER, "--ros-args", "-r", f"__ns:={self.rig.namespace}", *parameter_arguments(parameters)]

    @property
    def speeds(self):
        return (self.commands[-1].linear.x, self.commands[-1].angular.z) if self.commands else (0, 0)

    def see(self, left=0.3, metres=3.0, error=0.1, age=0.0, stamp=None, status="tracking"):
        bearing, pose = Vector3Stamped(), PoseWithCovarianceStamped()
        nanoseconds = round((time.time() - age if stamp is None else stamp) * 1e9)
        bearing.header.stamp.sec, bearing.header.stamp.nanosec = divmod(nanoseconds, 10**9)
        bearing.header.frame_id = "camera"
        bearing.vector.x, bearing.vector.z, pose.header = -math.sin(left), math.cos(left), bearing.header
        self.topics["status"].publish(DiagnosticArray(status=[DiagnosticStatus(message=status)]))
        self.topics["bearing"].publish(bearing)
        if metres is not None:
            pose.pose.pose.position.z, pose.pose.covariance[14] = metres, error**2
            self.topics["pose"].publish(pose)

    def drive_off(self, **seen):
        self.commands.clear()
        self.rig.until(lambda: min(self.speeds) > 0, lambda: self.see(**seen), every=0.03)

    def frames(self, count, **seen):
        """The commands that answer so many frames."""
        shown, start = [], len(self.commands)
        self.rig.until(lambda: len(shown) == count, lambda: shown.append(self.see(**seen)), every=0.03)
        return [(each.linear.x, each.angular.z) for each in self.commands[start:]]

    def says(self, text, meanwhile=lambda: None, name="follower"):
        """The next diagnostic status with that text."""
        self.reports.clear()
        full = f"{self.rig.namespace[1:]}/colorpf_follower: {name}"

        def found():
            statuses = (each for report in self.reports for each in report.status)
            return [each for each in statuses if each.name == full and text in each.message]

        return self.rig.until(found, meanwhile, every=0.03)[0]

    def call(self, name, **fields):
        client, calls = self.clients[name], []
        self.rig.until(client.service_is_ready)
        request = client.srv_type.Request(**fields)
        self.rig.until(lambda: calls and calls[-1].done(), lambda: calls.append(client.call_async(request)), every=2)
        return calls[-1].result()

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call("set_parameters", parameters=parameters).results[0]
