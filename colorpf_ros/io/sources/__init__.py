"""Where frames come from: a video, a folder of images, a camera or a ROS 2 bag."""

import re
from pathlib import Path

from colorpf_ros.io import pictures
from colorpf_ros.io.sources.bags import BagSource
from colorpf_ros.io.sources.captures import CameraSource, ImageSource, VideoSource
from colorpf_ros.io.sources.source import Source as Source

_VIDEO_SUFFIXES = frozenset({".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg"})
_BAG_SUFFIXES = frozenset({".mcap", ".db3"})


def open_source(source: str | Path, topic: str | None = None) -> Source:
    """Open a video, an image folder, a camera (`0`, `/dev/video0`) or a bag, whose image `topic` may be named."""
    text = str(source)
    if not text:
        raise ValueError("the source is empty: give a video, an image folder, a camera or a bag")
    path = Path(text).expanduser()
    if _is_bag(path):
        return BagSource(path, topic)
    is_index = re.fullmatch(r"[0-9]{1,3}", text) and not path.exists()
    is_device = text.startswith(("/dev/video", "/dev/v4l/"))
    if not (is_index or is_device or path.exists()):
        raise ValueError(f"no such file or folder: {source}")
    if topic:
        raise ValueError(f"a topic ({topic}) can be chosen only in a ROS 2 bag, and {source} is not one")
    if is_index or is_device:
        return CameraSource(int(text) if is_index else text)
    if path.suffix == ".bag" and path.is_file():
        raise ValueError(f"{source} is a ROS 1 bag; convert it with rosbags-convert")
    files = source_files(path)
    if not files:
        raise ValueError(f"the folder {source} holds no images, no bag and no single video")
    return ImageSource(files) if files[0].suffix.lower() in pictures.SUFFIXES else VideoSource(files[0])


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
