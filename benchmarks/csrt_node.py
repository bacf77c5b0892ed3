"""What a user would write instead, for node_cost.py: rclpy, a whole-frame decode and CSRT on one thread.

python benchmarks/csrt_node.py raw|jpeg|none|ADDRESS X Y W H

With `none`, it is a control, which answers each raw image with an empty box and does not look at it.
"""

import contextlib
import sys

import cv2
import numpy as np
import rclpy
from geometry_msgs.msg import Point32, PolygonStamped
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header


def main():
    source, box = sys.argv[1], [round(float(word)) for word in sys.argv[2:]]
    cv2.setNumThreads(1)
    rclpy.init()
    node, tracker = rclpy.create_node("csrt"), None
    boxes = node.create_publisher(PolygonStamped, "/colorpf/box", 10)

    def on_image(message):
        data = np.frombuffer(message.data, np.uint8)
        is_raw = source == "raw"
        track(data.reshape(message.height, -1, 3) if is_raw else cv2.imdecode(data, cv2.IMREAD_COLOR), message.header)

    def track(picture, header):
        nonlocal tracker
        if tracker is None:
            tracker = cv2.TrackerCSRT_create()
            tracker.init(picture, box)
        x, y, w, h = map(float, tracker.update(picture)[1])
        answer = PolygonStamped(header=header)
        answer.polygon.points = [Point32(x=a, y=b) for a, b in ((x, y), (x + w, y), (x + w, y + h), (x, y + h))]
        boxes.publish(answer)

    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        if source == "none":
            node.create_subscription(Image, "csrt_image", lambda _: boxes.publish(PolygonStamped()), 2, raw=True)
            rclpy.spin(node)
        elif source in ("raw", "jpeg"):
            node.create_subscription(Image if source == "raw" else CompressedImage, "csrt_image", on_image, 2)
            rclpy.spin(node)
        else:
            capture = cv2.VideoCapture(source, cv2.CAP_FFMPEG)
            while (picture := capture.read()[1]) is not None and rclpy.ok():
                track(picture, Header(stamp=node.get_clock().now().to_msg()))


if __name__ == "__main__":
    main()
