"""What the small networks cost: CPU beside the network alone on every frame, and the node's latency and memory.

    python benchmarks/networks.py MODELS CROWD TRACKS...

MODELS is a folder with the three networks. The node runs on loopback. Exits 1 if a figure is missed.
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
from chosen_people import people_to_choose
from dds_client import Client, cpu_seconds, megabytes, start_node, verdict
from sensor_msgs.msg import Image

from colorpf_ros import DetectionTracker, DetectorSettings, Settings
from colorpf_ros.demo.warmup import warm_up
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.evaluation.crowds import Crowd
from colorpf_ros.evaluation.runs import Contender, run_track, seeded
from colorpf_ros.inference.detector import Detector
from colorpf_ros.inference.verifier import Verifier
from colorpf_ros.ros.conversions import messages
from colorpf_ros.ros.runtime.dds import stay_on_loopback
from colorpf_ros.ros.runtime.process import ros_context, run_quietly

ROUNDS, WIDTH = 3, 640


class NanoTrackAlone:
    """For its time only. It looks round the first box in every frame."""

    def __init__(self, verifier):
        self.verifier = verifier

    def start(self, frame, box, stamp):
        self.box, self.template = box, self.verifier.template(frame, box)

    def step(self, frame, stamp):
        return self.verifier.match(frame, self.box, self.template).box, True

    def close(self):
        pass


def reported(label, ours, theirs, unit, most):
    ratio = ours / theirs
    print(f"{label:46}{ours:6.2f} / {theirs:.2f} {unit} = {ratio:.2f}x (at most {most})  {verdict(ratio <= most)}")
    return ratio <= most


def verifier_cpu(models, folders):
    alone = Contender("", None, lambda: NanoTrackAlone(Verifier(models)))
    contenders = *seeded("", Settings(threads=1), [100], str(models)), alone
    times = [[run.ms for run in run_track(track, contenders)] for track in find_tracks(folders)]
    return reported("With the verifier / NanoTrack on every frame", *np.mean(times, axis=0), "ms", 0.3)


def detector_cpu(model, crowd, frames):
    period, detector = round(crowd.rate / 5), Detector(model)
    settings = DetectorSettings(model=str(model), classes=["person"])
    tracker = DetectionTracker(Settings(threads=1, seed=100), settings, pace=(period, period))
    ours = theirs = 0.0
    for first in range(0, len(frames), 25):
        began = time.process_time()
        for number, frame in enumerate(frames[first : first + 25], first):
            tracker.update(frame, number / crowd.rate)
        between = time.process_time()
        for frame in frames[first : first + 25]:
            detector.detect(frame, 0.3)
        ours, theirs = ours + between - began, theirs + time.process_time() - between
    label = f"With the detector / alone, at {crowd.rate:.0f} Hz"
    return reported(label, 1e3 * ours / len(frames), 1e3 * theirs / len(frames), "ms", 0.4)


def node_run(client, parameters, images, rate):
    """The 95th percentile of milliseconds from sending a frame to its box, the share of a core, and the peak MB."""
    with start_node(parameters) as node:
        client.spin(30, client.camera.get_subscription_count)
        client.spin(2)
        delays, began, before = [], time.monotonic(), cpu_seconds(node)
        for message in images:
            sent, answers = time.monotonic(), client.answers
            client.send(message)
            client.spin(1, lambda answers=answers: client.answers > answers)
            delays.append(time.monotonic() - sent)
            client.spin(sent + 1 / rate - time.monotonic())
        share = (cpu_seconds(node) - before) / (time.monotonic() - began)
        return 1e3 * np.percentile(delays[10:], 95), share, megabytes(node, "VmHWM")


def node_cost(networks, crowd, frames):
    """The node follows the person who stays longest, in that stretch of the footage played to and fro."""
    first, truth = max(people_to_choose(crowd), key=lambda each: np.isfinite(each[1]).sum())
    scale, shown = WIDTH / frames[0].shape[1], frames[first : first + int(np.isfinite(truth[:, 0]).sum())]
    images = [messages.image_message(Image().header, cv2.resize(each, None, fx=scale, fy=scale)) for each in shown]
    images = [*itertools.islice(itertools.cycle(images + images[-2:0:-1]), round(15 * crowd.rate))]
    plain = {"targets.target.box": (scale * truth[0]).tolist()}
    cases = {
        "no network": plain,
        "all three": plain | networks,
        "all three, and no other tracks": plain | networks | {"detector.start_tracks": False},
    }
    with contextlib.closing(Client()) as client:
        rounds = [[node_run(client, each, images, crowd.rate) for each in cases.values()] for _ in range(ROUNDS)]
    figures = [[*map(median, zip(*case))] for case in zip(*rounds)]
    for name, (latency, share, peak) in zip(cases, figures):
        print(f"The node with {name + ':':32}{latency:6.2f} ms, {share:.0%} of a core, {peak:.0f} MB")
    (without, _, _), (latency, _, peak), _ = figures
    print(f"Peak memory with all three: {peak:.0f} MB (at most 450)  {verdict(peak <= 450)}")
    return reported("95th-percentile latency, all three / none", latency, without, "ms", 1.5) and peak <= 450


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", type=Path)
    parser.add_argument("crowd", type=Path)
    parser.add_argument("tracks", nargs="*")
    args = parser.parse_args()
    crowd, detector = Crowd.load(args.crowd), args.models / "yolox_nano.onnx"
    frames = [*crowd.frames()]
    networks = {
        "detector.model": str(detector), "reid.model": str(args.models / "osnet_x0_25_msmt17.onnx"),
        "verifier.model": str(args.models), "detector.classes": ["person"],
    }  # fmt: skip
    warm_up()
    cv2.setNumThreads(1)
    met = [verifier_cpu(args.models, args.tracks), detector_cpu(detector, crowd, frames)] if args.tracks else []
    stay_on_loopback()
    with ros_context([]):
        met.append(node_cost(networks, crowd, frames))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(run_quietly("networks", main))
