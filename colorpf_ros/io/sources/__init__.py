"""Where frames come from: a video, a folder of images, a ROS 2 bag, a camera, a stream or a GStreamer pipeline."""

import os
import re
from pathlib import Path
from typing import Any

from colorpf_ros.io import pictures
from colorpf_ros.io.passwords import redacted
from colorpf_ros.io.sources.addresses import Size, live_kind
from colorpf_ros.io.sources.bags import BagSource
from colorpf_ros.io.sources.captures import ImageSource, VideoSource
from colorpf_ros.io.sources.depth_folder import DepthFolderSource
from colorpf_ros.io.sources.feed import Feed
from colorpf_ros.io.sources.live import LiveFeed, LiveSource
from colorpf_ros.io.sources.playback import RecordingFeed
from colorpf_ros.io.sources.source import Source as Source

DEPTH_HELP = "the aligned depth: a topic in the bag, or a folder with a 16-bit image in millimetres for each frame"
_VIDEO_SUFFIXES = frozenset({".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg"})
_BAG_SUFFIXES = frozenset({".mcap", ".db3"})
_DEPTH_SUFFIXES = frozenset({".png", ".pgm", ".tif", ".tiff"})


def open_source(
    source: str | Path, topic: str | None = None, rate: float = 0.0, reconnect: Any = None, depth: str | None = None
) -> Source:
    """Open any source. `topic` is for a bag, and `rate` and `reconnect` are a live one's, as in `LiveFeed`.

    `depth` is a topic in a bag, and otherwise a folder.
    """
    text = str(source)
    if not text:
        raise ValueError("the source is empty: give a video, an image folder, a camera, a stream or a bag")
    path, kind = Path(os.path.expanduser(text)), live_kind(text)
    if not (kind or os.path.exists(path)):
        raise ValueError(f"no such file or folder: {redacted(text)}")
    if not kind and _is_bag(path):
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
    depths = _files(Path(depth).expanduser(), _DEPTH_SUFFIXES) if depth else []
    if depth and not depths:
        raise ValueError(f"{source} is not a bag, so depth must be a folder of 16-bit images, and {depth} is not one")
    colour = ImageSource(files) if files[0].suffix.lower() in pictures.SUFFIXES else VideoSource(files[0])
    return DepthFolderSource(colour, depths) if depths else colour


def open_feed(source: str, size: Size | None, rate: float, logger: Any) -> Feed:
    """Any source as a camera, not yet started. A live one reconnects, and tells the logger."""
    if kind := live_kind(source):
        return LiveFeed(source, kind, size, rate, reconnect=logger)
    return RecordingFeed(source, open_source(source), size, rate)


def source_files(path: Path) -> list[Path]:
    """The files that are read when `path` is a source. Images come in numeric order: 2.jpg before 10.jpg."""
    if not path.is_dir():
        return [path]
    if _is_bag(path):
        return _files(path, _BAG_SUFFIXES | {".yaml", ".zstd"})
    videos = _files(path, _VIDEO_SUFFIXES)
    # The layouts of annotated tracks come first, so that a plot saved beside them is not taken for the footage.
    return (
        _files(path / "img", pictures.SUFFIXES)
        or [video for video in videos if video.stem == "video"][:1]
        or _files(path, pictures.SUFFIXES)
        or (videos if len(videos) == 1 else [])
    )


def _is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(_files(path, _BAG_SUFFIXES) or ((path / "metadata.yaml").is_file() and _files(path, {".zstd"})))
    return path.is_file() and path.suffix in _BAG_SUFFIXES


def _files(folder: Path, suffixes: frozenset[str] | set[str]) -> list[Path]:
    if not folder.is_dir():
        return []
    try:
        found = [file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith(".")]
    except OSError as error:
        raise ValueError(f"cannot read the folder {folder}: {error.strerror}") from None
    return sorted(found, key=_numeric_order)


def _numeric_order(file: Path) -> tuple[list[str | float], str]:
    # In a name that is a time stamp, 12.5 comes after 12.25.
    if re.fullmatch(r"[0-9]+\.[0-9]+", file.stem):
        return ["", float(file.stem), ""], file.name
    pieces = re.split(r"([0-9]+)", file.stem.lower())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], file.name
