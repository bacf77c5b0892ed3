"""Topics whose names follow an image topic's, as in image_transport, unless they are remapped themselves."""

import posixpath
from typing import Any


def compressed(node: Any, image: str) -> str:
    return remapped(node, f"{image}/compressed") or f"{_base(node, image)}/compressed"


def compressed_depth(node: Any) -> str:
    return str(node.resolve_topic_name("depth")).removesuffix("/compressedDepth") + "/compressedDepth"


def camera_info(node: Any) -> str:
    return remapped(node, "camera_info") or posixpath.join(posixpath.dirname(_base(node, "image")), "camera_info")


def _base(node: Any, image: str) -> str:
    return str(node.resolve_topic_name(image)).removesuffix("/compressed")


def remapped(node: Any, topic: str) -> str | None:
    name = str(node.resolve_topic_name(topic))
    return name if name != node.resolve_topic_name(topic, only_expand=True) else None
