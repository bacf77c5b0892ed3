"""What node_cost.py and soak.py share: a camera and subscriber for a node in another process. Linux only."""

import contextlib
import time
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from colorpf_ros.ros.tools.child import NODE, Child, parameter_arguments


def cpu_seconds(child):
    """Of all its threads and children, to the nanosecond. The id is what clock_getcpuclockid gives."""
    pids = [child.process.pid]
    for status in Path("/proc").glob("[0-9]*/status"):
        with contextlib.suppress(OSError):
            pids += [int(status.parent.name)] * (f"PPid:\t{pids[0]}\n" in status.read_text())
    return sum(time.clock_gettime(~pid << 3 | 2) for pid in pids)


def megabytes(child, field="VmRSS"):
    lines = Path(f"/proc/{child.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def start_node(parameters):
    """The node, once it is ready."""
    node = Child([*NODE, "--ros-args", *parameter_arguments(parameters)])
    while not node.said("ready"):
        if not node.running:
            raise ValueError("the node did not start: " + " / ".join(node.lines[-3:]))
        time.sleep(0.01)
    return node


def verdict(met):
    return "ok" if met else "MISSED"


class Client:
    def __init__(self, kind=Image, topic="image"):
        self.node = rclpy.create_node("benchmark", start_parameter_services=False)
        self.camera = self.node.create_publisher(kind, topic, 2)
        self.box = None  # the newest
        self.answers = 0
        self.reports = []  # (message, values) of the tracker's diagnostics
        self.node.create_subscription(PolygonStamped, "/colorpf/box", self._on_box, 100)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        self._services = {}
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def send(self, message, stamp=None, publisher=None):
        message.header = Header(frame_id="camera")
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(
            time.time_ns() if stamp is None else stamp, 10**9
        )
        (publisher or self.camera).publish(message)

    def spin(self, seconds, until=lambda: False):
        """Whether `until` came true in that time."""
        deadline = time.monotonic() + seconds
        while not until():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._executor.spin_once(timeout_sec=min(left, 0.05))
        return True

    def call(self, kind, name, request):
        if name not in self._services:
            self._services[name] = self.node.create_client(kind, f"/colorpf/{name}")
        self._services[name].wait_for_service(30)
        future = self._services[name].call_async(request)
        if not self.spin(30, future.done):
            raise ValueError(f"the node did not answer {name}")
        return future.result()

    def set(self, key, value):
        request = SetParameters.Request(parameters=[Parameter(key, value=value).to_parameter_msg()])
        return self.call(SetParameters, "set_parameters", request).results[0].successful

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()

    def _on_box(self, message):
        self.box = message
        self.answers += 1

    def _on_diagnostics(self, message):
        status = message.status[0]
        self.reports.append((status.message, {pair.key: pair.value for pair in status.values}))
