"""The other end of the node's topics and services, on real rclpy and DDS."""

# ruff: noqa: E402
import array
import functools
import gc
import time

import numpy as np
import pytest

from colorpf_ros.base.boxes import overlap

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from colorpf_ros.ros.node import TrackerNode

PATIENCE = 60.0
WIDTH, HEIGHT = 320, 240
BOX = [60.0, 80.0, 40.0, 60.0]


@functools.cache
def _room():
    coarse = np.random.default_rng(0).integers(70, 130, (HEIGHT // 8, WIDTH // 8, 1), np.uint8)
    return np.tile(coarse.repeat(8, 0).repeat(8, 1), 3)


def picture(*boxes):
    """A grey room with a chequered red and yellow thing in the first box, and a blue and green one in the second."""
    canvas = _room().copy()
    for box, colours in zip(boxes, [((20, 20, 230), (20, 220, 240)), ((230, 60, 20), (40, 200, 40))]):
        x, y, w, h = map(int, box)
        canvas[y : y + h, x : x + w] = colours[0]
        canvas[y + h // 4 : y + h // 2, x + w // 4 : x + 3 * w // 4] = colours[1]
        canvas[y + 2 * h // 3 : y + 5 * h // 6, x + w // 8 : x + w // 2] = colours[1]
    return canvas


def depth_of(*placed, background=4.0):
    """Metres, at half the picture's size, with each (box, depth) in front of a wall."""
    depth = np.full((HEIGHT // 2, WIDTH // 2), background, np.float32)
    for box, metres in placed:
        x, y, w, h = (int(side / 2) for side in box)
        depth[y : y + h, x : x + w] = metres
    return depth


def moved(box, across):
    return [box[0] + across, *box[1:]]


def image(bgr, **fields):
    fields = {"height": bgr.shape[0], "width": bgr.shape[1], "step": bgr[0].nbytes, "encoding": "bgr8", **fields}
    message = Image(**fields)
    message.data = array.array("B", bgr.tobytes())
    return message


def pixels(message):
    return np.frombuffer(message.data, np.uint8).reshape(message.height, message.width, 3)


def camera_info(focal=300.0, d=(), model="plumb_bob", **fields):
    k = np.array([[focal, 0, 150], [0, focal, 125], [0, 0, 1.0]])
    fields = {"width": WIDTH, "height": HEIGHT, "k": k.ravel(), "p": (k @ np.eye(3, 4)).ravel(), **fields}
    return CameraInfo(distortion_model=model, d=list(d), **fields)


def box_of(message):
    corners = message.polygon.points
    return (corners[0].x, corners[0].y, corners[2].x - corners[0].x, corners[2].y - corners[0].y) if corners else None


def near(box, truth, least=0.5):
    return box is not None and overlap(box, truth) > least


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def header_of(message):
    return message.markers[0].header if getattr(message, "markers", None) else getattr(message, "header", None)


class Rig:
    def __init__(self, namespace, capfd):
        self.namespace = namespace
        self.client = rclpy.create_node("rig", namespace=namespace, start_parameter_services=False)
        self.node = self.camera = self.header = None
        self.clock = 100 * 10**9
        self._capfd, self._log, self._clients = capfd, "", {}
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.client)
        self.boxes = self.listen(PolygonStamped, "colorpf/box")

    def start(self, parameters=None, box=BOX, remap=(), camera=True):
        """Run the node in this process."""
        given = {**({"targets.target.box": box} if box else {}), **(parameters or {})}
        if camera:
            self.camera = self.camera or self.client.create_publisher(Image, "image", 5)
        self.node = TrackerNode(
            namespace=self.namespace,
            parameter_overrides=[Parameter(key, value=value) for key, value in given.items()],
            cli_args=["--ros-args", *(part for rule in remap for part in ("-r", rule))],
        )
        self._executor.add_node(self.node)
        self.node.autostart()

    def stop(self):
        if self.node:
            self._executor.remove_node(self.node)
            self.node.destroy_node()
        self.node = None

    def close(self):
        self.stop()
        self._executor.shutdown()
        self.client.destroy_node()
        gc.collect()  # rclpy keeps a lifecycle node in the graph until then, and each new process must discover it

    @property
    def targets(self):
        """The node's TargetManager, once no frame is under way."""
        return self.node._runner.pipeline.submit(lambda targets: targets).result()

    def until(self, condition, meanwhile=lambda: None, every=0.05):
        deadline, due = time.monotonic() + PATIENCE, 0
        while not (result := condition()):
            assert time.monotonic() < deadline, f"gave up waiting; the log says:\n{self.log}"
            if time.monotonic() >= due:
                meanwhile()
                due = time.monotonic() + every
            self._executor.spin_once(timeout_sec=min(every, 0.02))
        return result

    @property
    def log(self):
        captured = self._capfd.readouterr()
        self._log += captured.out + captured.err
        return self._log

    def logged(self, text, meanwhile=lambda: None):
        self.until(lambda: text in self.log, meanwhile)

    def listen(self, kind, topic, depth=1000):
        received = []
        self.client.create_subscription(kind, topic, received.append, depth)
        return received

    def publisher(self, kind, topic, qos=5):
        """A publisher that the node has matched."""
        made = self.client.create_publisher(kind, topic, qos)
        self.until(made.get_subscription_count)
        return made

    def send(self, message, stamp=None):
        """Publish a picture or a message, a thirtieth of a second after the last unless a stamp is given."""
        message = image(message) if isinstance(message, np.ndarray) else message
        self.clock = self.clock + 33_333_333 if stamp is None else stamp
        message.header = self.header = Header(frame_id="optical")
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(self.clock, 10**9)
        self.camera.publish(message)

    def show(self, message, stamp=None):
        """Send a frame, and return the box that answers it."""
        self.boxes.clear()
        self.until(self.camera.get_subscription_count)
        self.send(message, stamp)
        resend_at = time.monotonic() + 1

        def resend():
            if time.monotonic() > resend_at:
                self.send(message, self.clock)

        self.until(lambda: self.boxes and self.boxes[-1].header == self.header, resend)
        return box_of(self.boxes[-1])

    def output(self, received, message):
        """Show a frame until an output under its header arrives in `received`."""
        headers = []

        def show():
            self.show(message)
            headers.append(self.header)

        return self.until(lambda: next((m for m in received if header_of(m) in headers), None), show, every=0.2)

    def status(self, condition=lambda status: True, meanwhile=lambda: None, name="tracker", every=0.05):
        """The next diagnostic status of this node that meets the condition."""
        reports = self.listen(DiagnosticArray, "/diagnostics")
        full = f"{self.namespace[1:]}/colorpf: {name}"

        def found():
            return next((s for report in reports for s in report.status if s.name == full and condition(s)), None)

        return self.until(found, meanwhile, every)

    def call(self, kind, name, request=None):
        if name not in self._clients:
            self._clients[name] = self.client.create_client(kind, f"colorpf/{name}")
        self.until(self._clients[name].service_is_ready)
        future = self._clients[name].call_async(request or kind.Request())
        self.until(future.done)
        return future.result()

    def trigger(self, name):
        return self.call(Trigger, name)

    def set(self, values):
        parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
        request = SetParametersAtomically.Request(parameters=parameters)
        return self.call(SetParametersAtomically, "set_parameters_atomically", request).result

    def get(self, key):
        values = self.call(GetParameters, "get_parameters", GetParameters.Request(names=[key])).values
        return parameter_value_to_python(values[0]) if values else None

    def transition(self, label="", number=0):
        request = ChangeState.Request()
        request.transition.label, request.transition.id = label, number
        return self.call(ChangeState, "change_state", request).success

    def state(self):
        return self.call(GetState, "get_state").current_state.label
