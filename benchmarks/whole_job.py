"""Following a person, from the camera to cmd_vel, beside a node that runs the same detector on every frame.

    python benchmarks/whole_job.py MODEL VIDEO [--rounds 3] [--seconds 20]

MODEL is a detector's ONNX file, and VIDEO shows people. Its first frames are played to and fro at 640x480 and 30 Hz, on
loopback. The CPU and the memory are those of all the processes. Exits 1 if a figure is missed.
"""

import argparse
import contextlib
import itertools
import sys
import time
from pathlib import Path
from statistics import median

import cv2
import numpy as np
from dds_client import Client, cpu_seconds, megabytes, start_node, verdict
from geometry_msgs.msg import TwistStamped
from node_cost import raw

from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.io.sources import open_source
from colorpf_ros.ros.conversions.stamps import seconds
from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly
from colorpf_ros.ros.tools.child import FOLLOWER, Child

RATE, FRAMES, SETTLING = 30, 120, 6  # the last is in seconds
MOST = {"CPU, % of a core": 0.2, "Median latency, ms": 0.2, "95th percentile, ms": None, "Peak memory, MB": None}


def ours(model):
    given = {"detector.model": model, "detector.classes": ["person"], "follow": "person", "field_of_view": 60}
    return [start_node(given), Child([*FOLLOWER, "--ros-args", "-p", "stamped:=true"])]


def theirs(model):
    return [Child([sys.executable, str(Path(__file__).with_name("bytetrack_node.py")), model])]


def measure(client, children, images, length):
    """The figures of MOST, and the commands a second."""
    commands, sent = [], []
    listener = client.node.create_subscription(
        TwistStamped, "cmd_vel", lambda each: commands.append((time.time(), seconds(each.header.stamp))), 10
    )

    def play(frames):
        for message in itertools.islice(images, frames):
            sent.append(time.time())
            client.send(message)
            client.spin(sent[-1] + 1 / RATE - time.time())

    with contextlib.ExitStack() as stack:
        for child in children:
            stack.enter_context(child)
        play(SETTLING * RATE)
        before, began, commands[:] = sum(map(cpu_seconds, children)), time.time(), []
        play(round(length * RATE))
        length = time.time() - began
        share = (sum(map(cpu_seconds, children)) - before) / length
        peak = sum(megabytes(child, "VmHWM") for child in children)
    client.node.destroy_subscription(listener)
    if len(commands) < length:
        raise ValueError("there were hardly any commands; the video must show someone to follow")
    # Theirs has its frame's stamp, and ours the time of sending. Either way its frame is the last one before that.
    delays = [1e3 * (came - sent[np.searchsorted(sent, stamp, "right") - 1]) for came, stamp in commands]
    return 100 * share, median(delays), np.percentile(delays, 95), peak, len(commands) / length


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("video")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=20)
    args = parser.parse_args()
    with open_source(args.video) as source:
        images = [raw(cv2.resize(picture, (640, 480)), "bgr8") for picture, _ in itertools.islice(source, FRAMES)]
    warm_up()
    stay_on_loopback()
    with ros_context([]), contextlib.closing(Client()) as client:

        def turn(start):
            return measure(client, start(args.model), itertools.cycle(images + images[-2:0:-1]), args.seconds)

        rounds = [[turn(ours), turn(theirs)] for _ in range(args.rounds)]
    print(f"{'':24}{'colorpf':>9}{'ByteTrack':>11}")
    is_met = True
    for (name, most), (our, their) in zip([*MOST.items(), ("Commands a second", None)], np.median(rounds, axis=0).T):
        judged = f"(at most {most})  {verdict(our <= most * their)}" if most else ""
        print(f"{name:24}{our:9.1f}{their:11.1f}{our / their:7.2f}x {judged}")
        is_met &= not most or our <= most * their
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(run_quietly("whole_job", main))
