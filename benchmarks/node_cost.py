"""What the node costs: CPU a frame beside a CSRT node, depth, odometry, idle CPU, memory, start-up time and latency.

    python benchmarks/node_cost.py [--rounds 5]

Takes about five minutes, on loopback. Exits 1 if a figure is missed.
"""

import argparse
import contextlib
import functools
import itertools
import sys
import time
from pathlib import Path
from statistics import median

import cv2
import numpy as np
from dds_client import Client, cpu_seconds, megabytes, start_node, verdict
from geometry_msgs.msg import PolygonStamped, PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from visualization_msgs.msg import MarkerArray

from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly
from colorpf_ros.ros.tools.child import NODE, Child, parameter_arguments

sys.path.append(str(Path(__file__).parents[1] / "test"))
from camera_servers import MjpegCamera

CSRT_NODE = Path(__file__).with_name("csrt_node.py")
CASES = (  # the size, the encoding, whether the picture and markers are watched, and the ratio to reach
    ((640, 480), "bgr8", False, 22), ((640, 480), "rgb8", False, 18), ((640, 480), "bgr8", True, 15),
    ((1280, 720), "jpeg", False, 18), ((1920, 1080), "jpeg", False, 10),
)
BLOCK = 60  # frames a measurement


class Footage:
    """The first frames of the drawn scene, played to and fro."""

    def __init__(self, width, height, frames=30, encoding="bgr8"):
        scene = DemoScene(width, height)
        pictures, jpeg = [scene.frame(index) for index in range(frames)], encoding == "jpeg"
        self.info = CameraInfo(width=width, height=height)
        self.box = [float(value) for value in scene.boxes(0)["robot"]]
        self.order = [*range(frames), *range(frames - 2, 0, -1)]
        images = [compressed(each) if jpeg else raw(each, encoding) for each in pictures]
        self.kind, self.topic = (CompressedImage, "image/compressed") if jpeg else (Image, "image")
        self.messages = itertools.cycle([images[index] for index in self.order])


def raw(picture, encoding):
    message = messages.image_message(Image().header, picture if encoding == "bgr8" else picture[:, :, ::-1].copy())
    message.encoding = encoding
    return message


def compressed(picture):
    """At the quality that ROS's cameras default to."""
    data = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
    return CompressedImage(format="jpeg", data=messages.byte_array(data))


def play(client, footage, frames, rate=30):
    due = time.monotonic()
    for message in itertools.islice(footage.messages, frames):
        client.send(message)
        due += 1 / rate
        client.spin(due - time.monotonic())


def connected(client, parameters):
    node = start_node(parameters)
    client.reports.clear()
    client.spin(30, lambda: client.reports and client.camera.get_subscription_count())
    return node


def milliseconds_a_frame(client, footage, child, camera, info, before_each=lambda: None):
    """At 30 Hz, or as fast as it answers, so that no frame is received in vain."""
    before, first = cpu_seconds(child), client.answers
    for count, message in enumerate(itertools.islice(footage.messages, len(footage.order)), first + 1):
        due = time.monotonic() + 1 / 30
        before_each()
        client.send(message, publisher=camera)
        info.publish(footage.info)
        if not client.spin(5, lambda count=count: client.answers >= count):
            raise ValueError(f"a frame on {camera.topic_name} was not answered")
        client.spin(due - time.monotonic())
    return (cpu_seconds(child) - before) / len(footage.order) * 1e3


def cpu_a_frame(size, encoding, watched, wanted, rounds, is_control=False):
    """The control takes the CSRT node's place. It only receives and answers, which any rclpy node must."""
    footage, costs, jpeg = Footage(*size, encoding=encoding), [], encoding == "jpeg"
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(contextlib.closing(Client(footage.kind, footage.topic)))
        info = client.node.create_publisher(CameraInfo, "camera_info", 2)
        for kind, topic in [(Image, "image"), (MarkerArray, "markers")] if watched else []:
            client.node.create_subscription(kind, f"/colorpf/{topic}", lambda _: None, 2, raw=True)
        parameters = {"targets.target.box": footage.box, "image_transport": "compressed" if jpeg else "raw"}
        node = stack.enter_context(connected(client, parameters))
        peer = stack.enter_context(csrt_node("none" if is_control else "jpeg" if jpeg else "raw", footage.box))
        peer_camera = client.node.create_publisher(footage.kind, "csrt_image", 2)
        client.spin(30, peer_camera.get_subscription_count)
        client.spin(2)
        for _ in range(rounds + 1):
            pairs = (peer, peer_camera), (node, client.camera)
            costs.append([milliseconds_a_frame(client, footage, *pair, info) for pair in pairs])
    label = f"{encoding} {size[0]}x{size[1]}{', picture and markers' * watched}{', the control' * is_control}"
    return compared(label, costs[1:], wanted)  # the first round warms up


def own_source(rounds, wanted=15):
    """Each node in turn opens an MJPEG camera on loopback. Its CPU includes that of the process that reads it."""
    footage, costs = Footage(1280, 720, encoding="jpeg"), []
    jpegs = [bytes(each.data) for each in itertools.islice(footage.messages, len(footage.order))]
    camera = MjpegCamera(lambda index: jpegs[index % len(jpegs)])
    with camera.start(), contextlib.closing(Client()) as client:

        def cost(child):
            with child:
                client.answers = 0
                if not client.spin(60, lambda: client.answers > BLOCK // 2):
                    raise ValueError("a node gave no boxes from the MJPEG camera")
                before, client.answers = cpu_seconds(child), 0
                client.spin(60, lambda: client.answers >= 2 * BLOCK)
                return (cpu_seconds(child) - before) / client.answers * 1e3

        parameters = {"targets.target.box": footage.box, "source": camera.address()}
        for _ in range((rounds + 1) // 2):
            costs.append([cost(csrt_node(camera.address(), footage.box)), cost(start_node(parameters))])
    return compared("its own MJPEG source, 1280x720", costs, wanted)


def csrt_node(source, box):
    return Child([sys.executable, str(CSRT_NODE), source, *map(str, box)])


def compared(label, costs, wanted):
    theirs, ours = map(median, zip(*costs))
    is_met = not wanted or theirs >= wanted * ours
    judged = f" (at least {wanted})  {verdict(is_met)}" if wanted else ""
    print(f"  {label:34}{theirs:5.2f} / {ours:.2f} ms = {theirs / ours:.2f}x{judged}", flush=True)
    return is_met


def depth_cost(client, rounds):
    """One node takes turns with no depth, with depth that is too old to be used, and with depth and a pose."""
    footage, costs, poses = Footage(640, 480), [], []
    info, depths = (client.node.create_publisher(*each, 2) for each in ((CameraInfo, "camera_info"), (Image, "depth")))
    noisy = np.random.default_rng(0).normal(2000, 10, (480, 640)).astype(np.uint16)
    depth = messages.depth_message(Image().header, noisy)
    with connected(client, {"targets.target.box": footage.box, "field_of_view": 60}) as node:
        turn = functools.partial(milliseconds_a_frame, client, footage, node, client.camera, info)
        for _ in range(rounds + 1):
            none, received = turn(), turn(lambda: client.send(depth, 10**9, depths))
            pose = client.node.create_subscription(PoseWithCovarianceStamped, "/colorpf/pose", poses.append, 2)
            client.spin(0.5)
            used = turn(lambda: client.send(depth, publisher=depths))
            client.node.destroy_subscription(pose)
            client.spin(0.5)
            costs.append((none, received - none, used - received))
    none, receiving, own = map(median, zip(*costs[1:]))
    met = own <= 0.5 and len(poses) > 0.9 * rounds * len(footage.order)
    print(f"Depth at 640x480, on {none:.2f} ms a frame: {receiving:.2f} ms to receive it, and {len(poses)} poses")
    print(f"  using it, and sending the pose  {own:6.2f} ms (at most 0.5)  {verdict(met)}", flush=True)
    return met


def odometry_cost(client, rounds):
    """Two nodes get the same frames at 30 Hz, half a frame apart, beside TF at 100 Hz. One has a world_frame."""
    if not messages.TFMessage:
        print("Odometry is not measured, as tf2_msgs is not installed")
        return True
    footage, costs, node = Footage(640, 480), [], client.node
    info, tf = node.create_publisher(CameraInfo, "camera_info", 2), node.create_publisher(messages.TFMessage, "/tf", 9)
    moved, mount = (messages.turn_message(*link, 0) for link in (("odom", "base_link"), ("base_link", "camera")))
    turn = mount.transform.rotation
    turn.x, turn.y, turn.z, turn.w = -0.5, 0.5, -0.5, 0.5
    stored = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_publisher(messages.TFMessage, "/tf_static", stored).publish(messages.TFMessage(transforms=[mount]))

    def send_tf():
        moved.header.stamp.sec, moved.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
        tf.publish(messages.TFMessage(transforms=[moved]))

    parameters = {"targets.target.box": footage.box, "field_of_view": 60}
    with contextlib.ExitStack() as stack:
        children, cameras = [], []
        for name, own in ("plain", {}), ("posed", {"world_frame": "odom"}):
            remaps = "-r", f"image:={name}_image", "-r", f"colorpf/box:={name}_box"
            command = [*NODE, "--ros-args", *remaps, *parameter_arguments(parameters | own)]
            children.append(stack.enter_context(Child(command)))
            cameras.append(node.create_publisher(Image, f"{name}_image", 2))
            node.create_subscription(PolygonStamped, f"{name}_box", lambda _: None, 2, raw=True)
        stack.callback(node.destroy_timer, node.create_timer(0.01, send_tf))
        client.spin(60, lambda: all(camera.get_subscription_count() for camera in cameras))
        for _ in range(2 * rounds + 2):
            before = [*map(cpu_seconds, children)]
            for message, camera in itertools.product(itertools.islice(footage.messages, BLOCK), cameras):
                due = time.monotonic() + 1 / 60
                client.send(message, publisher=camera)
                if camera is cameras[0]:
                    info.publish(footage.info)
                client.spin(due - time.monotonic())
            costs.append([(cpu_seconds(child) - then) / BLOCK * 1e3 for child, then in zip(children, before)])
        is_used = not any(children[1].said(fault) for fault in ("no pose", "the poses"))
    ratio, without = median(ours / theirs for theirs, ours in costs[2:]), median(each[0] for each in costs[2:])
    met = ratio <= 1.15 and is_used
    print(f"TF at 100 Hz, on {without:.2f} ms a frame  {ratio:6.2f}x (at most 1.15)  {verdict(met)}")
    return met


def idle(client):
    footage = Footage(640, 480)
    with connected(client, {"targets.target.box": footage.box}) as node:
        play(client, footage, BLOCK)
        client.spin(3)
        before = cpu_seconds(node)
        client.spin(5)
        share = (cpu_seconds(node) - before) / 5
    print(f"Idle                              {share:6.2%} of a core (under 1%)  {verdict(share < 0.01)}")
    return share < 0.01


def memory_and_start(client):
    footage, started = Footage(1920, 1080, frames=8), time.monotonic()
    with start_node({"targets.target.box": footage.box}) as node:
        ready = time.monotonic() - started
        client.reports.clear()
        client.spin(30, lambda: client.reports and client.camera.get_subscription_count())
        answers = client.answers
        play(client, footage, 2 * BLOCK)
        peak, shared = megabytes(node, "VmHWM"), megabytes(node, "RssShmem")
    print(f"Ready with a warm cache           {ready:6.2f} s (under 3)  {verdict(ready < 3)}")
    print(
        f"Peak memory at 1920x1080          {peak:6.0f} MB (under 300)  {verdict(peak < 300)}   "
        f"{shared:.0f} MB of it is DDS shared memory; {client.answers - answers} of {2 * BLOCK} frames answered"
    )
    return ready < 3 and peak < 300


def overload(client):
    footage = Footage(640, 480)
    with connected(client, {"targets.target.box": footage.box, "preset": "rgb", "particles": 200000, "threads": 1}):
        play(client, footage, 1000, rate=200)
    reports = client.reports[2:]
    work, slow_work, latency, worst = (
        median(float(values[key]) for _, values in reports)
        for key in ("total median ms", "total p95 ms", "latency median ms", "latency p95 ms")
    )
    met = latency <= 2 * work and worst <= 2 * slow_work
    said = all("cannot keep up" in message for message, _ in reports)
    print(f"Overloaded at 200 Hz, with {work:.1f} ms of work a frame")
    ratios = f"{latency / work:6.2f} and {worst / slow_work:.2f}"
    print(f"  latency, median and 95th        {ratios} frames' work (at most 2)  {verdict(met)}")
    print(f"  diagnostics: {reports[-1][0]}  {verdict(said)}")
    return met and said


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5, help="turns that each node takes (default: 5)")
    rounds = parser.parse_args().rounds
    warm_up()
    stay_on_loopback()
    with ros_context([]):
        print("CPU a frame, CSRT node / this node, each with its box subscribed")
        met = [cpu_a_frame(*case, rounds) for case in CASES] + [own_source(rounds)]
        cpu_a_frame(*CASES[0][:3], None, rounds, is_control=True)
        with contextlib.closing(Client()) as client:
            met += [depth_cost(client, rounds), odometry_cost(client, rounds)]
            met += [idle(client), memory_and_start(client), overload(client)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(run_quietly("node_cost", main))
