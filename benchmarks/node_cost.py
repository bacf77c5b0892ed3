"""What the node costs: CPU a frame beside an empty rclpy subscriber, idle CPU, memory, start-up time and latency.

    python benchmarks/node_cost.py [--rounds 5]

Takes about a minute, on loopback. Exits 1 if a figure is missed.
"""

import argparse
import contextlib
import itertools
import sys
import time
from statistics import median

from dds_client import Client, cpu_seconds, megabytes, start_node, verdict
from sensor_msgs.msg import CameraInfo, Image

from colorpf_ros import Settings, Tracker
from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly
from colorpf_ros.ros.tools.child import Child

EMPTY_SUBSCRIBER = """
import contextlib, rclpy, sensor_msgs.msg
rclpy.init()
node = rclpy.create_node("empty")
node.create_subscription(sensor_msgs.msg.Image, "{topic}", lambda message: None, 2)
with contextlib.suppress(BaseException):
    rclpy.spin(node)
node.destroy_node()
"""
# What the node does to glibc. With it, the empty subscriber shows what the node's own code adds.
REUSED_BUFFERS = "import ctypes; [ctypes.CDLL(None).mallopt(option, 32 << 20) for option in (-1, -3)]"
BLOCK = 60  # frames a measurement


class Footage:
    """The first frames of the drawn scene, played to and fro."""

    def __init__(self, width, height, frames=30):
        scene = DemoScene(width, height)
        self.pictures = [scene.frame(index) for index in range(frames)]
        self.box = [float(value) for value in scene.boxes(0)["robot"]]
        self.order = [*range(frames), *range(frames - 2, 0, -1)]
        images = [messages.image_message(Image().header, picture) for picture in self.pictures]
        self.messages = itertools.cycle([images[index] for index in self.order])


def play(client, footage, frames, rate=30, publisher=None, info=None):
    due = time.monotonic()
    for message in itertools.islice(footage.messages, frames):
        client.send(message, publisher=publisher)
        if info:
            info.publish(CameraInfo(header=message.header, width=message.width, height=message.height))
        due += 1 / rate
        client.spin(due - time.monotonic())


def connected(client, parameters):
    node = start_node(parameters)
    client.reports.clear()
    client.spin(30, lambda: client.reports and client.camera.get_subscription_count())
    return node


def tracker_milliseconds(footage):
    """The tracker alone, frame after frame, with its caches warm."""
    tracker, seconds = Tracker(Settings.preset()), []
    tracker.add(footage.pictures[0], footage.box)
    for index in footage.order * 5:
        started = time.perf_counter()
        tracker.update(footage.pictures[index])
        seconds.append(time.perf_counter() - started)
    return median(seconds) * 1e3


def cpu_a_frame(client, rounds):
    footage = Footage(640, 480)
    own = tracker_milliseconds(footage)
    info = client.node.create_publisher(CameraInfo, "camera_info", 2)
    if messages.vision:
        client.node.create_subscription(messages.vision.Detection2DArray, "/colorpf/detections", lambda _: None, 10)
    with contextlib.ExitStack() as stack:
        node = stack.enter_context(connected(client, {"targets.target.box": footage.box}))
        subjects = {"node": (node, client.camera)}
        for name, preamble in (("empty", ""), ("empty_reusing", REUSED_BUFFERS)):
            child = stack.enter_context(Child([sys.executable, "-c", preamble + EMPTY_SUBSCRIBER.format(topic=name)]))
            subjects[name] = child, client.node.create_publisher(Image, name, 2)
            client.spin(30, subjects[name][1].get_subscription_count)
        costs = {name: [] for name in subjects}
        for _, (name, (child, publisher)) in itertools.product(range(rounds + 1), subjects.items()):
            before, answers = cpu_seconds(child), client.answers
            play(client, footage, len(footage.order), publisher=publisher, info=info if child is node else None)
            frames = client.answers - answers if child is node else len(footage.order)
            costs[name].append((cpu_seconds(child) - before) / frames * 1e3)
        cost = {name: median(values[1:]) for name, values in costs.items()}  # the first round warms up
        inside = median(float(values["track median ms"]) for _, values in client.reports if "track median ms" in values)
        client.spin(3)
        before = cpu_seconds(node)
        client.spin(5)
        idle = (cpu_seconds(node) - before) / 5
    added = cost["node"] - cost["empty"]
    print(f"CPU a frame at 640x480 and 30 Hz, with ~/box{' and ~/detections' * bool(messages.vision)} subscribed")
    print(f"  the tracker alone               {own:6.2f} ms   (inside the node, at 30 Hz: {inside:.2f} ms)")
    print(f"  an empty rclpy subscriber       {cost['empty']:6.2f} ms")
    print(f"  the same, reusing its buffers   {cost['empty_reusing']:6.2f} ms")
    print(f"  the node                        {cost['node']:6.2f} ms")
    print(
        f"  added to the empty subscriber   {added / own:6.2f} x the tracker (at most 2)  {verdict(added <= 2 * own)}"
    )
    print(f"  added to the one that reuses    {(cost['node'] - cost['empty_reusing']) / own:6.2f} x the tracker")
    print(f"Idle                              {idle:6.2%} of a core (under 1%)  {verdict(idle < 0.01)}")
    return added <= 2 * own and idle < 0.01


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
    parser.add_argument("--rounds", type=int, default=5, help="turns that each subscriber takes (default: 5)")
    rounds = parser.parse_args().rounds
    warm_up()
    stay_on_loopback()
    with ros_context([]), contextlib.closing(Client()) as client:
        return int(not all([cpu_a_frame(client, rounds), memory_and_start(client), overload(client)]))


if __name__ == "__main__":
    sys.exit(run_quietly("node_cost", main))
