"""An example to copy: runs any Python detector on the newest image, as fast as it can go.

python3 detector_node.py my_detector.py --ros-args -r image:=/camera/image_raw

That file has a function `detect(bgr)`, which gives ((x, y, w, h), score, class) for each thing, in that image's pixels.
"""

import contextlib
import runpy
import signal
import sys
import threading
from collections.abc import Callable, Iterable
from typing import Any

import cv2
import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

# Not cv_bridge, as it fails beside the NumPy 2 that most detectors bring. Each has its pixel size and conversion.
ENCODINGS = {
    "bgr8": (3, cv2.COLOR_BGR2BGRA), "rgb8": (3, cv2.COLOR_RGB2BGR), "bgra8": (4, cv2.COLOR_BGRA2BGR),
    "rgba8": (4, cv2.COLOR_RGBA2BGR), "mono8": (1, cv2.COLOR_GRAY2BGR), "yuv422_yuy2": (2, cv2.COLOR_YUV2BGR_YUY2),
}  # fmt: skip


class DetectorNode(Node):
    def __init__(self, detect: Callable[[np.ndarray], Iterable[Any]]) -> None:
        super().__init__("detector")
        self.detect, self.answers = detect, self.create_publisher(Detection2DArray, "detector", 5)
        newest_only = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(Image, "image", self.on_image, newest_only)

    def on_image(self, image: Image) -> None:
        if image.encoding not in ENCODINGS:
            self.get_logger().error(f"cannot read {image.encoding} images; add it to ENCODINGS", once=True)
            return
        size, conversion = ENCODINGS[image.encoding]
        rows = np.frombuffer(image.data, np.uint8).reshape(image.height, image.step)[:, : image.width * size]
        bgr = np.ascontiguousarray(cv2.cvtColor(rows.reshape(image.height, image.width, size), conversion)[:, :, :3])
        answer = Detection2DArray(header=image.header)  # its stamp tells the tracker which frame this was
        for (x, y, w, h), score, label in self.detect(bgr):
            found = Detection2D(header=image.header, results=[ObjectHypothesisWithPose()])
            found.bbox.center.position.x, found.bbox.center.position.y = float(x + w / 2), float(y + h / 2)
            found.bbox.size_x, found.bbox.size_y = float(w), float(h)
            found.results[0].hypothesis.class_id, found.results[0].hypothesis.score = str(label), float(score)
            answer.detections.append(found)
        self.answers.publish(answer)  # also when it is empty, as that says that nobody is there


if __name__ == "__main__":
    if len(sys.argv) < 2 or not sys.argv[1].endswith(".py"):
        sys.exit(__doc__)
    detect = runpy.run_path(sys.argv[1])["detect"]
    # rclpy's own handlers can leave `spin` asleep for good: they wake it first, and only then shut ROS down.
    ended = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: ended.set())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with contextlib.suppress(KeyboardInterrupt):
        node = DetectorNode(detect)
        while not ended.is_set():
            rclpy.spin_once(node, timeout_sec=0.2)
    rclpy.shutdown()
