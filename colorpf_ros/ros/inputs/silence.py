"""Works out why no images arrive."""

from typing import Any

from rclpy.qos import ReliabilityPolicy

from colorpf_ros.io.pixels.encodings import VIDEO_PACKETS, video_advice
from colorpf_ros.ros.runtime import topics
from colorpf_ros.ros.runtime.dds import large_frame_advice
from colorpf_ros.ros.runtime.subscriber import Subscriber

_TRANSPORTS = {"sensor_msgs/msg/Image": "raw", "sensor_msgs/msg/CompressedImage": "compressed"}


def explain_silence(node: Any, images: Subscriber, camera_info_arrives: bool) -> str:
    topic, wanted = node.resolve_topic_name(images.topic), f"sensor_msgs/msg/{images.kind.__name__}"
    if not images.publishers:
        return f"nothing publishes {topic}; {_other_topics(node, topic, wanted)}"
    publishers = [publisher for publisher in images.publishers if publisher.topic_type == wanted]
    if not publishers:
        kind = images.publishers[0].topic_type
        if kind in VIDEO_PACKETS:
            return f"{topic} {video_advice(kind)}"
        hint = f"; set image_transport to {_TRANSPORTS[kind]}" if kind in _TRANSPORTS else ""
        return f"{topic} carries {kind}, not {wanted}{hint}"
    if images.reliable and all(each.qos_profile.reliability != ReliabilityPolicy.RELIABLE for each in publishers):
        return f"{topic} is published best-effort but reliability is reliable; set reliability to auto"
    if camera_info_arrives:
        return f"camera_info arrives but {topic} does not, so large frames are being dropped; {large_frame_advice()}"
    return (
        f"{topic} has a publisher that has stopped or not yet begun, or whose large frames are dropped; "
        f"if those, {large_frame_advice()}"
    )


def _other_topics(node: Any, topic: str, wanted: str) -> str:
    own = (topic, node.resolve_topic_name("~/image"), topics.compressed(node, "~/image"))
    published = node.get_topic_names_and_types()
    found = [
        name if wanted in kinds else f"{name} (image_transport {_TRANSPORTS[kinds[0]]})"
        for name, kinds in published
        if kinds[0] in _TRANSPORTS and name not in own and node.count_publishers(name)
    ]
    for name, kinds in published:
        if kinds[0] in VIDEO_PACKETS and (not found or name.startswith(f"{topic}/")):
            return f"{name} {video_advice(kinds[0])}"
    return f"remap image to one of: {', '.join(found[:8])}" if found else "no other image topic is published either"
