"""Saved targets: a ZIP archive of a JSON index and one PNG for each view that the tracker has learnt."""

from __future__ import annotations

import contextlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from colorpf_ros.association.descriptors import MOST_VIEWS, SavedEmbeddings
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base.causes import failing_as
from colorpf_ros.base.limits import MAX_TARGETS
from colorpf_ros.inference.embedder import MAX_EMBEDDING
from colorpf_ros.io.files.disk import replace_file
from colorpf_ros.io.pixels.pictures import decode_picture, read_picture
from colorpf_ros.tracker import Tracker
from colorpf_ros.tracking.keyframes import MAX_KEYFRAME_SIDE, MAX_KEYFRAMES, Keyframe

__all__ = ["load_targets", "read_picture", "save_targets"]

FORMAT = "colorpf-targets"
VERSION = 2  # a file with no embeddings is still written as version 1
_INDEX = "targets.json"
_MAX_MEMBER_BYTES = 2 << 20  # holds the largest view, uncompressed


class SavedTarget(NamedTuple):
    views: list[Keyframe]
    embeddings: SavedEmbeddings | None


def save_targets(tracker: Tracker, path: str | Path) -> None:
    """Write every target. The file is replaced in one step, so a crash or a full disk leaves the old one whole."""
    if not tracker.names:
        raise ValueError(f"there are no targets to save in {path}")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        targets: list[dict[str, Any]] = []
        for number, name in enumerate(tracker.names):
            views = []
            for order, view in enumerate(tracker.views(name)):
                member = f"{number}-{order}.png"  # never the target's name, which may be any text
                archive.writestr(zipfile.ZipInfo(member), cv2.imencode(".png", view.pixels)[1].tobytes())
                views.append({"picture": member, "box": list(map(float, view.box)), "scale": float(view.scale)})
            targets.append({"name": name, "views": views})
            if isinstance(tracker, DetectionTracker) and (embeddings := tracker.embeddings(name)):
                member, (model, vectors) = f"{number}-embeddings.f32", embeddings
                archive.writestr(zipfile.ZipInfo(member), vectors.astype("<f4").tobytes())
                targets[-1]["embeddings"] = {"file": member, "length": vectors.shape[1], "model": model}
        version = VERSION if any("embeddings" in each for each in targets) else 1
        index = {"format": FORMAT, "version": version, "targets": targets}
        archive.writestr(zipfile.ZipInfo(_INDEX), json.dumps(index, indent=1))
    with failing_as(f"cannot save the targets in {path}"):
        replace_file(path, buffer.getvalue())


def load_targets(tracker: Tracker, path: str | Path, name: str | None = None) -> list[str]:
    """Add saved targets, which are `lost` until found, and return their names. On an error none is added.

    With `name`, add only the target of that name, or the file's only target under that name.
    """
    with failing_as(f"cannot load targets from {path}"), contextlib.ExitStack() as undo:
        targets = _read(Path(path).expanduser(), name)
        for target, (views, embeddings) in targets.items():
            if isinstance(tracker, DetectionTracker):
                tracker.add_views(views, target, embeddings)
            else:
                tracker.add_views(views, target)
            undo.callback(tracker.remove, target)
        undo.pop_all()
    return list(targets)


def is_saved_targets(path: Path) -> bool:
    """Whether the file is one that `save_targets` wrote, in any version."""
    if not path.is_file():  # opening a pipe would wait for ever
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(json.loads(_member(archive, _INDEX))["format"] == FORMAT)
    except Exception:  # whatever else it is
        return False


def _read(path: Path, name: str | None) -> dict[str, SavedTarget]:
    with path.open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
        except Exception:  # a damaged directory raises much besides BadZipFile
            raise ValueError("it is not a saved-target file, or it is cut short") from None
        targets = _index(archive)
        if name is not None:
            if name not in targets and len(targets) > 1:
                raise ValueError(f"it has no target {name!r}, only {', '.join(map(repr, targets))}")
            targets = {name: targets.get(name) or next(iter(targets.values()))}
        return {
            target: SavedTarget([_view(archive, view) for view in record["views"]], _embeddings(archive, record))
            for target, record in targets.items()
        }


def _member(archive: zipfile.ZipFile, member: str) -> bytes:
    if member not in archive.namelist():
        raise ValueError(f"it is not a whole saved-target file: {member!r} is missing")
    info = archive.getinfo(member)
    if info.file_size > _MAX_MEMBER_BYTES:
        raise ValueError(f"{member!r} in it is past the limit of {_MAX_MEMBER_BYTES} bytes")
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without bound
        raise ValueError(f"{member!r} in it is neither stored nor deflated")
    try:
        with archive.open(info) as file:
            return file.read(_MAX_MEMBER_BYTES + 1)
    except Exception:
        raise ValueError(f"{member!r} in it is damaged") from None


def _index(archive: zipfile.ZipFile) -> dict[str, dict[str, Any]]:
    text = _member(archive, _INDEX)
    try:
        index = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"its {_INDEX} is not valid JSON") from None
    if _field(index, "format", str) != FORMAT:
        raise ValueError("it is not a saved-target file")
    version = _field(index, "version", int)
    if not 1 <= version <= VERSION:
        raise ValueError(f"it is of version {version}, and this release reads up to {VERSION}; upgrade colorpf_ros")
    listed = _field(index, "targets", list)
    if not 1 <= len(listed) <= MAX_TARGETS:
        raise ValueError(f"it lists {len(listed)} targets, and may have 1 to {MAX_TARGETS}")
    targets = {}
    for target in listed:
        name, views = _field(target, "name", str), _field(target, "views", list)
        if name in targets:
            raise ValueError(f"it lists the target {name!r} twice")
        if not 1 <= len(views) <= MAX_KEYFRAMES:
            raise ValueError(f"the target {name!r} has {len(views)} views, and may have 1 to {MAX_KEYFRAMES}")
        targets[name] = target
    return targets


def _field(record: Any, key: str, kind: type) -> Any:
    if not isinstance(record, dict) or type(record.get(key)) is not kind:
        raise ValueError(f"its {_INDEX} has no valid {key!r}")
    return record[key]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e6


def _embeddings(archive: zipfile.ZipFile, target: dict[str, Any]) -> SavedEmbeddings | None:
    if (record := target.get("embeddings")) is None:
        return None
    member, length, model = _field(record, "file", str), _field(record, "length", int), _field(record, "model", str)
    data = _member(archive, member)
    if not 2 <= length <= MAX_EMBEDDING or len(data) / (4 * length) not in range(1, MOST_VIEWS + 2):
        raise ValueError(f"{member!r} in it must hold 1 to {MOST_VIEWS + 1} embeddings of 2 to {MAX_EMBEDDING} numbers")
    vectors = np.frombuffer(data, "<f4").reshape(-1, length)
    if not (abs(vectors) <= 1.01).all() or not np.allclose(np.linalg.norm(vectors, axis=1), 1, atol=0.01):
        raise ValueError(f"{member!r} in it holds an embedding whose length is not 1")
    return SavedEmbeddings(model, vectors)


def _view(archive: zipfile.ZipFile, record: Any) -> Keyframe:
    box = _field(record, "box", list)
    if len(box) != 4 or not all(map(_is_number, box)):
        raise ValueError(f"its {_INDEX} has a box that is not four finite numbers")
    if not _is_number(record.get("scale")):
        raise ValueError(f"its {_INDEX} has no valid 'scale'")
    member = _field(record, "picture", str)
    pixels = decode_picture(io.BytesIO(_member(archive, member)), max_side=MAX_KEYFRAME_SIDE)
    if pixels.shape[2:] != (4,):
        raise ValueError(f"{member!r} in it is not a picture with alpha")
    x, y, w, h = map(float, box)
    return Keyframe(pixels, (x, y, w, h), float(record["scale"]))
