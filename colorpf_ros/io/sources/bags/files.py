"""The files of a bag, read as one. A recorder writes metadata.yaml last, so nothing here depends on it."""

import contextlib
import logging
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import yaml

from colorpf_ros.io.files.reading import read_bytes
from colorpf_ros.io.sources.bags import packing
from colorpf_ros.io.sources.bags.mcap import Mcap
from colorpf_ros.io.sources.bags.sqlite import Sqlite
from colorpf_ros.io.sources.bags.storage import Channel, Storage
from colorpf_ros.io.sources.listing import files_in

_STORAGES = ".mcap", ".db3"
_MAX_METADATA_BYTES = 4 << 20  # it describes every topic
_log = logging.getLogger(__name__)


def storage_files(path: Path) -> list[Path]:
    """The files with messages that `path` is or holds. There are none unless it is a bag."""
    files = files_in(path, (*_STORAGES, ".zstd")) if path.is_dir() else [path]
    return [file for file in files if _plain_name(file.name).lower().endswith(_STORAGES)]


class Bag:
    """`counts` has the number of messages on each channel."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._parts: list[Storage] = []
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

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        """When each was recorded, in nanoseconds, and its bytes."""
        try:
            for part in self._parts:
                if part.counts[channel]:
                    for received, data in part.messages(channel):
                        yield received, packing.unpack("zstd", data) if data[:4] == packing.ZSTD_MAGIC else data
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
                    output.writelines(packing.pieces("zstd", packed))
            except OSError as error:
                raise ValueError(f"cannot unpack {file} to {plain.parent}: {error.strerror}; set TMPDIR") from None
        return plain

    def _damaged(self, error: Exception) -> ValueError:
        return ValueError(f"cannot read the bag {self.path}: {_one_line(error)}")


def _open(plain: Path, named: Path) -> Storage:
    storage: Storage = Sqlite(plain) if plain.suffix.lower() == ".db3" else Mcap(plain)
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
    with contextlib.suppress(ValueError, yaml.YAMLError, RecursionError, LookupError, TypeError):
        stated = yaml.safe_load(read_bytes(metadata, _MAX_METADATA_BYTES))
        names = stated["rosbag2_bagfile_information"]["relative_file_paths"]
        return {_plain_name(Path(name).name) for name in names}
    return set()


def _plain_name(name: str) -> str:
    return name.removesuffix(".zstd")


def _family(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__
