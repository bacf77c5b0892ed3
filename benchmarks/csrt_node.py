"""What a user would write instead, for node_cost.py: rclpy, a whole-frame decode and CSRT on one thread.

python benchmarks/csrt_node.py IS_JPEG X Y W H
"""

import contextlib
import sys

import cv2
import numpy as np
import rclpy
from geometry_msgs.msg import Point32, PolygonStamped
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import CompressedImage, Image


def main():
    is_jpeg, *box = (round(float(word)) for word in sys.argv[1:])
    cv2.setNumThreads(1)
    rclpy.init()
    node, tracker = rclpy.create_node("csrt"), None
    boxes = node.create_publisher(PolygonStamped, "/colorpf/box", 10)

    def on_image(message):
        nonlocal tracker
        data = np.frombuffer(message.data, np.uint8)
        picture = cv2.imdecode(data, cv2.IMREAD_COLOR) if is_jpeg else data.reshape(message.height, message.width, 3)
        if tracker is None:
            tracker = cv2.TrackerCSRT_create()
            tracker.init(picture, box)
        x, y, w, h = map(float, tracker.update(picture)[1])
        answer = PolygonStamped(header=message.header)
        answer.polygon.points = [Point32(x=a, y=b) for a, b in ((x, y), (x + w, y), (x + w, y + h), (x, y + h))]
        boxes.publish(answer)

    node.create_subscription(CompressedImage if is_jpeg else Image, "csrt_image", on_image, 2)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
