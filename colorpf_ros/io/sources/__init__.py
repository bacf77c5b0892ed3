"""Where frames come from: a video, a folder of images, a ROS 2 bag, a camera, a stream or a GStreamer pipeline."""

import os
from pathlib import Path
from typing import Any

from colorpf_ros.io.passwords import redacted
from colorpf_ros.io.pixels import pictures
from colorpf_ros.io.sources.addresses import Size, live_kind
from colorpf_ros.io.sources.bags.files import storage_files
from colorpf_ros.io.sources.bags.source import BagSource
from colorpf_ros.io.sources.feed import Feed
from colorpf_ros.io.sources.folders import DepthFolder, ImageSource, files_in
from colorpf_ros.io.sources.live import LiveFeed, LiveSource
from colorpf_ros.io.sources.playback import RecordingFeed
from colorpf_ros.io.sources.source import Source as Source
from colorpf_ros.io.sources.source import TurnedSource
from colorpf_ros.io.sources.span import Span
from colorpf_ros.io.sources.videos import VideoSource

DEPTH_HELP = "the aligned depth: a topic in the bag, or a folder with a 16-bit image in millimetres for each frame"
_VIDEO_SUFFIXES = frozenset({".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg"})
RECORDING_SUFFIXES = _VIDEO_SUFFIXES | {".mcap", ".db3"}
_DEPTH_SUFFIXES = frozenset({".png", ".pgm", ".tif", ".tiff"})


def open_source(
    source: str | Path,
    topic: str | None = None,
    rate: float = 0.0,
    reconnect: Any = None,
    depth: str | None = None,
    span: Span | None = None,
    rotate: int = 0,
) -> Source:
    """Open any source. `topic` is for a bag, and `rate` and `reconnect` are a live one's, as in `LiveFeed`.

    `depth` is a topic in a bag, and otherwise a folder. `rotate` turns the pictures and the depth clockwise.
    """
    opened = _open(source, topic, rate, reconnect, depth)
    opened = TurnedSource(opened, rotate) if rotate else opened
    opened.span = span or Span()
    return opened


def _open(source: str | Path, topic: str | None, rate: float, reconnect: Any, depth: str | None) -> Source:
    text = str(source)
    if not text:
        raise ValueError("the source is empty: give a video, an image folder, a camera, a stream or a bag")
    path, kind = Path(os.path.expanduser(text)), live_kind(text)
    if not (kind or os.path.exists(path)):
        raise ValueError(f"no such file or folder: {redacted(text)}")
    if not kind and storage_files(path):
        return BagSource(path, topic, depth)
    if topic:
        raise ValueError(f"a topic ({topic}) can be chosen only in a ROS 2 bag, and {redacted(text)} is not one")
    if kind and depth:
        raise ValueError(f"depth can be given only with a recording, and {redacted(text)} is live")
    if kind:
        return LiveSource(LiveFeed(text, kind, None, rate, reconnect))
    if path.suffix == ".bag" and path.is_file():
        raise ValueError(f"{source} is a ROS 1 bag; convert it with rosbags-convert")
    files = source_files(path)
    if not files:
        raise ValueError(f"the folder {source} holds no images, no bag and no single video")
    depths = files_in(Path(depth).expanduser(), _DEPTH_SUFFIXES) if depth else []
    if depth and not depths:
        raise ValueError(f"{source} is not a bag, so depth must be a folder of 16-bit images, and {depth} is not one")
    images = files if files[0].suffix.lower() in pictures.SUFFIXES else []
    colour = ImageSource(images) if images else VideoSource(files[0])
    if depths:
        colour.add_depth(DepthFolder(depths, images, colour.length).read)
    return colour


def is_bag(source: str) -> bool:
    return bool(storage_files(Path(os.path.expanduser(source))))


def open_feed(source: str, size: Size | None, rate: float, logger: Any) -> Feed:
    """Any source as a camera, not yet started. A live one reconnects, and tells the logger."""
    if kind := live_kind(source):
        return LiveFeed(source, kind, size, rate, reconnect=logger)
    return RecordingFeed(source, open_source(source), size, rate)


def source_files(path: Path) -> list[Path]:
    """The files that are read when `path` is a source. Images come in numeric order: 2.jpg before 10.jpg."""
    if not path.is_dir():
        return [path]
    if storage_files(path):
        return [*storage_files(path), *files_in(path, {".yaml", ".db3-wal"})]
    videos = files_in(path, _VIDEO_SUFFIXES)
    # The layouts of annotated tracks come first, so that a plot saved beside them is not taken for the footage.
    return (
        files_in(path / "img", pictures.SUFFIXES)
        or files_in(path / "img1", pictures.SUFFIXES)
        or [video for video in videos if video.stem == "video"][:1]
        or files_in(path, pictures.SUFFIXES)
        or (videos if len(videos) == 1 else [])
    )
