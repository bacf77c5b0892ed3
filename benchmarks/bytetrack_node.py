"""What a user would write instead, for whole_job.py: a detector on every frame, ByteTrack and a P controller.

python benchmarks/bytetrack_node.py MODEL

ByteTrack is from Zhang et al. (2022). Its Kalman filter is an alpha-beta filter here, which can only make it cheaper.
"""

import contextlib
import sys
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import numpy as np
import rclpy
from geometry_msgs.msg import TwistStamped
from rclpy.executors import ExternalShutdownException
from scipy.optimize import linear_sum_assignment
from sensor_msgs.msg import Image

from colorpf_ros.base.boxes import overlap
from colorpf_ros.inference.detector import Detector

LOW, HIGH, PATIENCE = 0.1, 0.5, 30  # two scores, and frames


@dataclass(eq=False)
class Tracklet:
    box: np.ndarray
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(4))
    missed: int = 0


def matched(tracks, boxes, least):
    """Correct the tracks that match a box, and give the tracks and the boxes that are left."""
    overlaps = np.reshape([overlap(track.box, box) for track in tracks for box in boxes], (len(tracks), len(boxes)))
    pairs = {row: at for row, at in zip(*linear_sum_assignment(overlaps, maximize=True)) if overlaps[row, at] > least}
    for row, at in pairs.items():
        track, innovation = tracks[row], boxes[at] - tracks[row].box
        track.box, track.velocity, track.missed = track.box + 0.7 * innovation, track.velocity + 0.2 * innovation, 0
    left = [box for at, box in enumerate(boxes) if at not in pairs.values()]
    return [track for row, track in enumerate(tracks) if row not in pairs], left


def step(tracks, people):
    for track in tracks:
        track.box, track.missed = track.box + track.velocity, track.missed + 1
    left, new = matched(tracks, [np.array(box) for box, score in people if score >= HIGH], 0.2)
    matched([each for each in left if each.missed == 1], [np.array(box) for box, score in people if score < HIGH], 0.5)
    return [each for each in tracks if each.missed < PATIENCE] + [*map(Tracklet, new)]


def main():
    cv2.setNumThreads(1)
    rclpy.init()
    node, detector, tracks, followed = rclpy.create_node("bytetrack"), Detector(Path(sys.argv[1])), [], None
    commands = node.create_publisher(TwistStamped, "cmd_vel", 1)

    def on_image(message):
        nonlocal tracks, followed
        picture = np.frombuffer(message.data, np.uint8).reshape(message.height, -1, 3)
        tracks = step(tracks, [each[:2] for each in detector.detect(picture, LOW) if each[2] == "person"])
        if followed not in tracks:
            followed = max(tracks, key=lambda each: each.box[2] * each.box[3], default=None)
        command = TwistStamped(header=message.header)  # by which the benchmark knows the frame
        if followed and not followed.missed:
            x, _, w, h = followed.box.tolist()
            command.twist.linear.x, command.twist.angular.z = 1 - h / message.height, 1 - (2 * x + w) / message.width
        commands.publish(command)

    node.create_subscription(Image, "image", on_image, 1)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
