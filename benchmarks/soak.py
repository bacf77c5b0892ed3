"""Sends the node 100,000 frames over DDS with faults mixed in. It must live, answer after each, and not grow.

    python benchmarks/soak.py [--frames 100000]

Each good frame waits for its answer, so none is dropped. Takes about three minutes, on loopback. Exits 1 on a failure.
"""

import argparse
import contextlib
import itertools
import random
import sys
import time
from collections import Counter, deque

import cv2
import numpy as np
from dds_client import Client, megabytes, start_node, verdict
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PoseWithCovarianceStamped, Vector3Stamped
from growth import steady_growth
from rclpy.logging import LoggingSeverity
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, RegionOfInterest
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from colorpf_ros.demo.scene import DemoScene
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.geometry.camera import Camera
from colorpf_ros.presets import PRESETS
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly
from colorpf_ros.settings import SPECS, Settings

SIZES = ((320, 240), (160, 120), (426, 240), (640, 480))
FAULT_EVERY = 100  # frames
PATIENCE = 20.0  # seconds
MOST_GROWTH = 10.0  # MB
SAMPLES = 18
OUTPUTS = {
    "image": Image, "image/compressed": CompressedImage, "markers": MarkerArray, "camera_info": CameraInfo,
    "pose": PoseWithCovarianceStamped, "bearing": Vector3Stamped, "status": DiagnosticArray,
    **({"detections": messages.vision.Detection2DArray} if messages.vision else {}),
}


class Soak:
    def __init__(self, client):
        self.client, self.random = client, random.Random(0)
        self.scenes = [DemoScene(*size) for size in SIZES]
        self.scene, self.cache = self.scenes[0], {}
        self.index, self.stamp, self.step = 0, 10**18, 33_333_333
        self.compressed = False
        self.recent = deque(maxlen=10)
        self.regions = client.node.create_publisher(RegionOfInterest, "/colorpf/select_roi", 5)
        self.clicks = client.node.create_publisher(Point, "/colorpf/image_mouse_left", 5)
        self.calibration = client.node.create_publisher(CameraInfo, "camera_info", 1)
        self.depths = client.node.create_publisher(Image, "depth", 2)
        self.faults = [
            self.corrupt_frame, self.stamp_jump, self.size_change, self.reselection, self.parameter_change,
            self.covered_lens, self.bad_selection, self.viewer, self.preset_change, self.reset, self.depth,
        ]  # fmt: skip
        if messages.vision:
            self.detections = client.node.create_publisher(messages.vision.Detection2DArray, "/colorpf/select", 5)
            self.faults.append(self.late_detection)

    def message(self, picture):
        if not self.compressed:
            return messages.image_message(Image().header, picture)
        return CompressedImage(format="jpeg", data=messages.byte_array(cv2.imencode(".jpg", picture)[1]))

    def frame(self, picture=None):
        """Send the next frame, again if a restart swallowed it, until it is answered."""
        self.index, self.stamp = (self.index + 1) % len(self.scene), self.stamp + self.step
        key = self.scene.width, self.index
        if key not in self.cache:
            self.cache[key] = self.scene.frame(self.index)
        message, client = self.message(self.cache[key] if picture is None else picture), self.client
        client.box, deadline = None, time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            client.send(message, self.stamp)
            if client.spin(0.25, lambda: client.box and client.box.header == message.header):
                self.recent.append((message.header, self.truth()))
                return
        raise TimeoutError

    def truth(self):
        return self.scene.boxes(self.index)["drone"]

    def corrupt_frame(self):
        message = self.message(self.scene.frame(0))
        changes = [{"data": message.data[: self.random.randrange(200)]}]
        if not self.compressed:
            changes += [{"encoding": "32FC1"}, {"encoding": f"made_up{self.stamp}"}, {"step": 1}, {"width": 2**31}]
        for field, value in self.random.choice(changes).items():
            setattr(message, field, value)
        self.client.send(message, self.stamp)
        self.client.spin(0.005)

    def stamp_jump(self):
        self.stamp = self.random.choice([0, 10**9, self.stamp + 3600 * 10**9, self.stamp // 2, 10**18])
        self.step = self.random.choice([0, 33_333_333, 33_333_333, 200_000_000])

    def size_change(self):
        self.scene = self.random.choices(self.scenes, weights=(6, 3, 2, 1))[0]

    def reselection(self):
        x, y, w, h = map(round, self.truth())
        if self.random.random() < 0.5:
            self.regions.publish(RegionOfInterest(x_offset=x, y_offset=y, width=w, height=h))
        else:
            self.clicks.publish(Point(x=x + w / 2, y=y + h / 2))

    def bad_selection(self):
        self.regions.publish(RegionOfInterest(x_offset=self.random.choice([0, 9999]), width=1, height=2**32 - 1))
        self.clicks.publish(Point(x=float("nan"), y=-1.0))

    def late_detection(self):
        header, (x, y, w, h) = self.recent[0]
        detection = messages.vision.Detection2D(id=self.random.choice(["target", "second"]))
        box = detection.bbox
        box.center.position.x, box.center.position.y, box.size_x, box.size_y = x + w / 2, y + h / 2, w, h
        self.detections.publish(messages.vision.Detection2DArray(header=header, detections=[detection]))

    def parameter_change(self):
        """Any setting, to a value near its default or to a bad one, and then back to the preset's."""
        spec = self.random.choice(list(SPECS.values()))
        default = Settings().flat()[spec.name]
        others = [default * 2, default // 2] if spec.kind in (int, float) else spec.choices or (True, False)
        self.client.set(spec.name, self.random.choice([*others, "nonsense"]))
        for _ in range(5):
            self.frame()
        self.client.set(spec.name, None)

    def preset_change(self):
        self.client.set("preset", self.random.choice([*PRESETS, "default", "default"]))

    def covered_lens(self):
        for _ in range(20):
            self.frame(np.zeros((self.scene.height, self.scene.width, 3), np.uint8))

    def viewer(self):
        node, info = self.client.node, Camera.assumed(self.scene.width, self.scene.height)
        subscriptions = [
            node.create_subscription(kind, f"/colorpf/{topic}", lambda _: None, 1, raw=True)
            for topic, kind in OUTPUTS.items()
        ]
        self.calibration.publish(messages.camera_info_message(Image().header, info))
        for _ in range(10):
            self.frame()
        for subscription in subscriptions:
            node.destroy_subscription(subscription)

    def depth(self):
        """For a while: in either unit, on time or late, and now and then of a cover or cut short."""
        kind, metre = self.random.choice([(np.uint16, 1000), (np.float32, 1)])
        late = self.random.choice([0, 0, 10**9])
        for _ in range(40):
            distance = self.random.choices([2, 1, 0], weights=(8, 1, 1))[0] * metre
            message = messages.depth_message(Image().header, np.full((240, 320), distance, kind))
            message.height += self.random.random() < 0.1
            self.client.send(message, max(self.stamp + self.step - late, 0), self.depths)
            self.frame()

    def reset(self):
        self.client.call(Trigger, "reset", Trigger.Request())
        self.reselection()

    def camera_restart(self, compressed=None):
        """It may come back with another reliability or transport."""
        self.compressed = self.random.random() < 0.2 if compressed is None else compressed
        kind, topic = (CompressedImage, "image/compressed") if self.compressed else (Image, "image")
        self.client.node.destroy_publisher(self.client.camera)
        self.client.camera = self.client.node.create_publisher(
            kind, topic, self.random.choice([2, qos_profile_sensor_data])
        )
        self.client.set("image_transport", "compressed" if self.compressed else "raw")

    def warm_up(self):
        """Every preset at every size, so that what is allocated once has been."""
        for scene, preset in itertools.product(self.scenes, reversed(PRESETS)):
            self.scene = scene
            self.client.set("preset", preset)
            self.reselection()
            self.viewer()
            self.covered_lens()
            self.depth()
        self.scene = self.scenes[0]

    def settled_megabytes(self, node):
        """The node's memory in a fixed state: it holds more for a larger picture, and for a second target."""
        self.scene, self.step = self.scenes[0], 33_333_333
        self.camera_restart(compressed=False)
        self.client.set("preset", "default")
        self.frame()
        self.reset()
        end = time.monotonic() + 2.1  # it hands free memory back once a second
        while time.monotonic() < end:
            self.frame()
        return megabytes(node)


def run(soak, node, frames):
    client, counts, fault, started = soak.client, Counter(), soak.warm_up, time.monotonic()
    faults, sizes = itertools.cycle([soak.camera_restart, *soak.faults, *soak.faults]), []
    try:
        soak.warm_up()
        first = client.answers
        while (done := client.answers - first) < frames:
            fault, end = next(faults), client.answers + FAULT_EVERY
            fault()
            counts[fault.__name__] += 1
            while client.answers < end:
                soak.frame()
            if done * SAMPLES // frames != (client.answers - first) * SAMPLES // frames:
                counted = client.answers
                sizes.append(soak.settled_megabytes(node))
                first += client.answers - counted
                print(f"{client.answers - first:7d} frames  {time.monotonic() - started:4.0f} s  {sizes[-1]:.1f} MB")
    except TimeoutError:
        state = "gave no answer" if node.running else "died"
        print(f"FAILED: the node {state} after {fault.__name__}. Its last lines:", *node.lines[-10:], sep="\n")
        return False
    growth = steady_growth(sizes)
    surprises = [line for line in node.lines if "Error" in line or "Traceback" in line]
    print("Answered after every fault:", ", ".join(f"{count} {name}" for name, count in counts.items()))
    print(f"Memory swung by {max(sizes) - min(sizes):.1f} MB")
    print(f"It grew steadily by {growth:.1f} MB (under {MOST_GROWTH:g})  {verdict(growth < MOST_GROWTH)}")
    print(f"Peak memory: {megabytes(node, 'VmHWM'):.0f} MB")
    print(f"Unexpected errors in the node's log: {len(surprises)}  {verdict(not surprises)}", *surprises[:10], sep="\n")
    return growth < MOST_GROWTH and not surprises


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--frames", type=int, default=100_000, help="1000 or more (default: 100000)")
    frames = max(parser.parse_args().frames, 1000)
    stay_on_loopback()
    warm_up()  # a node that has had to compile is larger
    with ros_context([]), contextlib.closing(Client()) as client:
        return soak_node(client, frames)


def soak_node(client, frames):
    with start_node({"targets.target.width": 0.2}) as node:
        client.node.get_logger().set_level(LoggingSeverity.ERROR)  # it would warn of each mismatched restart
        passed = run(Soak(client), node, frames)
        return int(node.stop() != 0 or not passed)


if __name__ == "__main__":
    sys.exit(run_quietly("soak", main))
