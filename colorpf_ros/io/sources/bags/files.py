"""The files of a bag, read as one. A recorder writes metadata.yaml last, so nothing here depends on it."""

import contextlib
import functools
import logging
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from colorpf_ros.io.files.disk import read_text
from colorpf_ros.io.sources.bags.storage import ZSTD_MAGIC, Channel, Mcap, Sqlite, pieces, unpack
from colorpf_ros.io.sources.folders import files_in

_STORAGES = ".mcap", ".db3"
_MAX_METADATA_BYTES = 4 << 20  # it describes every topic
_log = logging.getLogger(__name__)


def storage_files(path: Path) -> list[Path]:
    """The files with messages that `path` is or holds. There are none unless it is a bag."""
    files = files_in(path, (*_STORAGES, ".zstd")) if path.is_dir() else [path]
    return [file for file in files if _plain_name(file.name).lower().endswith(_STORAGES)]


@functools.cache
def message_types() -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)  # the image messages are the same in every release


def deserialized(data: bytes, kind: str) -> Any:
    try:
        return message_types().deserialize_cdr(data, kind)
    except Exception:
        raise ValueError(f"the message is not a valid {kind}") from None


class Bag:
    """`counts` has the number of messages on each channel."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._parts: list[Sqlite | Mcap] = []
        failures = {}
        try:
            for file in _recording(path):
                plain = self._unpacked(file) if file.suffix == ".zstd" else file
                try:
                    self._parts.append(_open(plain, file))
                except Exception as error:  # a damaged file fails in SQLite, struct or zstd, each in its own way
                    failures[file] = error
            if not self._parts:
                raise self._damaged(next(iter(failures.values())))
        except BaseException:
            self.close()
            raise
        for file, failure in failures.items():
            _log.warning("left out %s, which cannot be read: %s", file, _one_line(failure))
        self.counts: Counter[Channel] = sum((part.counts for part in self._parts), Counter())

    def channels(self, *kinds: str) -> list[Channel]:
        """Those of these kinds that have messages."""
        return sorted(each for each in self.counts if each.kind in kinds)

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        """When each was recorded, in nanoseconds, and its bytes."""
        try:
            for part in self._parts:
                if part.counts[channel]:
                    for received, data in part.messages(channel):
                        yield received, unpack("zstd", data) if data[:4] == ZSTD_MAGIC else data
        except Exception as error:
            raise self._damaged(error) from None

    def close(self) -> None:
        if self._scratch:
            self._scratch.cleanup()

    def _unpacked(self, file: Path) -> Path:
        self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="colorpf-")
        plain = Path(self._scratch.name, _plain_name(file.name))
        with file.open("rb") as packed:
            try:
                with plain.open("wb") as output:
                    output.writelines(pieces("zstd", packed))
            except OSError as error:
                raise ValueError(f"cannot unpack {file} to {plain.parent}: {error.strerror}; set TMPDIR") from None
        return plain

    def _damaged(self, error: Exception) -> ValueError:
        return ValueError(f"cannot read the bag {self.path}: {_one_line(error)}")


def _open(plain: Path, named: Path) -> Sqlite | Mcap:
    storage = Sqlite(plain) if plain.suffix.lower() == ".db3" else Mcap(plain)
    if not storage.is_whole:
        if not storage.counts:
            raise ValueError("it is damaged or cut short, and holds no whole message")
        _log.warning("%s is damaged or cut short: reading the messages that are whole", named)
    return storage


def _recording(path: Path) -> list[Path]:
    """The files that the metadata lists, and others that the recorder numbered in the same way."""
    if not path.is_dir():
        return [path]
    files: dict[str, Path] = {}
    for file in storage_files(path):  # a plain file is removed only once its packed twin is whole
        if file.suffix != ".zstd" or _plain_name(file.name) not in files:
            files[_plain_name(file.name)] = file
    listed = _listed(path / "metadata.yaml")
    if listed & set(files):
        families = set(map(_family, listed))
        if missing := sorted(listed - set(files)):
            _log.warning("the bag %s lacks %s: reading the rest", path, ", ".join(missing))
    elif len(families := set(map(_family, files))) > 1:
        raise ValueError(f"the folder {path} holds several recordings; name one of {', '.join(list(files)[:8])}")
    return [file for name, file in files.items() if _family(name) in families]


def _listed(metadata: Path) -> set[str]:
    with contextlib.suppress(OSError, ValueError, yaml.YAMLError, RecursionError, LookupError, TypeError):
        stated = yaml.safe_load(read_text(metadata, _MAX_METADATA_BYTES))
        names = stated["rosbag2_bagfile_information"]["relative_file_paths"]
        return {_plain_name(Path(name).name) for name in names}
    return set()


def _plain_name(name: str) -> str:
    return name.removesuffix(".zstd")


def _family(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__
