"""Whether a viewer on another host, behind a slow link, holds up the boxes.

    python benchmarks/slow_link.py [--link 20mbit] [--size 640x480] [--seconds 10] [VIEWER...]

The robot and the laptop are two network namespaces of this program's own, joined by a veth pair that tc throttles, so
nothing leaves the machine. It needs iproute2, and root or user namespaces. Exits 1 if a figure is missed.
"""

import argparse
import contextlib
import itertools
import json
import os
import subprocess
import sys
import time

import numpy as np
import rclpy
from dds_client import Client, start_node, verdict
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PolygonStamped
from node_cost import Footage
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from visualization_msgs.msg import MarkerArray

from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly
from colorpf_ros.ros.tools.child import Child
from colorpf_ros.ros.tools.selector import LiveSelection

RAW, JPEG = "/colorpf/image", "/colorpf/image/compressed"
SMALL = {
    "/colorpf/markers": MarkerArray, "/colorpf/camera_info": CameraInfo, "/colorpf/box": PolygonStamped,
    "/diagnostics": DiagnosticArray,
}
VIEWERS = {
    "none": {},
    "raw": {RAW: Image},
    "raw-best-effort": {RAW: Image},
    "compressed": {JPEG: CompressedImage},
    "compressed-best-effort": {JPEG: CompressedImage},
    "raw-and-small-topics": {RAW: Image, **SMALL},
    "compressed-and-small-topics": {JPEG: CompressedImage, **SMALL},
    "raw-and-compressed": {RAW: Image, JPEG: CompressedImage},
    "select": {},
}
RATE = 30
SETTLING_SECONDS = 3


def shell(command, host=()):
    subprocess.run([*host, *command.split()], check=True)


def isolate():
    """Start this program again in a network namespace of its own, with --isolated."""
    as_root = ["--map-root-user"] if os.geteuid() else []
    os.execvp("unshare", ["unshare", "--net", *as_root, sys.executable, *sys.argv, "--isolated"])


@contextlib.contextmanager
def laptop(link):
    """A second host. Yields the words that run a command on it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; read _"], **pipes) as holder:
        holder.stdout.readline()
        there = ("nsenter", "--target", str(holder.pid), "--net")
        shell(f"ip link add wifi type veth peer name wifi netns {holder.pid}")
        for number, host in enumerate([(), there], 1):
            shell("ip link set lo up", host)
            shell(f"ip address add 192.0.2.{number}/24 dev wifi", host)
            shell("ip link set wifi up", host)
            shell("ip route add 224.0.0.0/4 dev wifi", host)
            shell(f"tc qdisc add dev wifi root tbf rate {link} burst 64kb latency 200ms", host)
        yield there


def watch(viewer):
    """On the laptop: print the time at which each picture comes."""
    if viewer == "select":
        with LiveSelection("/image") as live:
            for count in itertools.count():
                if live.latest(1.0) is not None:
                    print(time.time(), flush=True)
                if count == 5:
                    live.send((100.0, 100.0, 60.0, 60.0))
    with ros_context([]):
        node = rclpy.create_node("viewer")
        reliability = ReliabilityPolicy.BEST_EFFORT if "best-effort" in viewer else ReliabilityPolicy.RELIABLE
        counted = JPEG if JPEG in VIEWERS[viewer] else RAW
        for topic, kind in VIEWERS[viewer].items():
            callback = (lambda _: print(time.time(), flush=True)) if topic == counted else (lambda _: None)
            node.create_subscription(kind, topic, callback, QoSProfile(depth=1, reliability=reliability), raw=True)
        while True:
            rclpy.spin_once(node, timeout_sec=0.2)


def measure(client, footage, viewer, there, seconds):
    latencies, sent = {}, []

    def on_box(message):
        stamp = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
        latencies[stamp] = (time.time_ns() - stamp) / 1e6

    def play(frames):
        due = time.monotonic()
        for message in itertools.islice(footage.messages, frames):
            sent.append(time.time_ns())
            client.send(message, sent[-1])
            due += 1 / RATE
            client.spin(due - time.monotonic())

    subscription = client.node.create_subscription(PolygonStamped, "/colorpf/box", on_box, 100)
    command = [*there, "env", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4", sys.executable, __file__, f"--watch={viewer}"]
    with start_node({"targets.target.box": footage.box}) as node, Child(command) as watcher:
        for _ in range(20):  # until the viewer has been heard of
            play(RATE)
            if any(name in client.node.get_node_names() for name in ("viewer", "colorpf_select")):
                break
        play(SETTLING_SECONDS * RATE)
        del sent[:]
        play(round(seconds * RATE))
        client.spin(0.3)
    client.node.destroy_subscription(subscription)
    answered = [latencies[stamp] for stamp in sent if stamp in latencies]
    times = [float(line) * 1e9 for line in watcher.lines if line[:1].isdigit()]
    return {
        "answered": len(answered) / len(sent),
        "latency": float(np.percentile(answered or [np.inf], 95)),
        "pictures": sum(sent[0] <= each <= sent[-1] for each in times) / seconds,
        "selected": node.said("selected"),
    }


def is_met(viewer, result):
    compressed = JPEG in VIEWERS[viewer] or viewer == "select"
    boxes = result["answered"] >= 0.95 and result["latency"] < 33
    return boxes and (result["pictures"] >= 10 or not compressed) and result["selected"] == (viewer == "select")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("viewers", nargs="*", metavar="VIEWER", help=", ".join(VIEWERS))
    parser.add_argument("--link", default="20mbit", help="as tc takes it (default: 20mbit)")
    parser.add_argument("--size", default="640x480")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--json", action="store_true", help="print each result as JSON")
    parser.add_argument("--watch", help=argparse.SUPPRESS)
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.watch:
        return watch(args.watch)
    if not args.isolated:
        isolate()
    stay_on_loopback()
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET")  # which here is the two namespaces
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    footage, missed = Footage(*map(int, args.size.split("x"))), False
    with laptop(args.link) as there, ros_context([]), contextlib.closing(Client()) as client:
        for viewer in args.viewers or VIEWERS:
            result = measure(client, footage, viewer, there, args.seconds)
            missed |= not is_met(viewer, result)
            line = "{answered:6.1%} answered, 95% within {latency:6.1f} ms, {pictures:4.1f} pictures a second"
            text = f"{viewer:28}{line.format(**result)}  {verdict(is_met(viewer, result))}"
            print(json.dumps(result) if args.json else text, flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(run_quietly("slow_link", main))
