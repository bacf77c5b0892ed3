"""The files in a folder, in the order in which they were numbered, and the times in their names."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

_NUMBER = re.compile(r"[0-9]+(?:[._][0-9]{3,}(?![0-9]))?")


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    if not folder.is_dir():
        return []
    try:
        found = [file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith(".")]
    except OSError as error:
        raise ValueError(f"cannot read the folder {folder}: {error.strerror}") from None
    return sorted(found, key=_numeric_order)


def times_in_names(files: Sequence[Path]) -> np.ndarray:
    """Seconds, from names such as 12.345678, 1700000000_250000000 or 1700000000250. Empty if any has no time in it."""
    numbers = [max(_NUMBER.findall(file.stem), key=len, default="") for file in files]
    digits, times = max((len(number.partition("_")[2]) for number in numbers), default=0), []
    for number in numbers:
        whole, mark, fraction = number.partition("_" if "_" in number else ".")
        if not mark and len(whole) in (13, 16, 19):  # milliseconds, microseconds or nanoseconds since 1970
            whole, fraction = whole[:10], whole[10:]
        elif mark == "_" and len(whole) == 10:  # a stamp's nanoseconds may lack their leading zeros
            fraction = fraction.zfill(digits)
        elif mark != ".":
            return np.empty(0)
        times.append(float(f"{whole}.{fraction}"))
    return np.array(times)


def _numeric_order(file: Path) -> tuple[list[str | float], str]:
    # In a name that is a time stamp, 12.5 comes after 12.25.
    if re.fullmatch(r"[0-9]+\.[0-9]+", file.stem):
        return ["", float(file.stem), ""], file.name
    pieces = re.split(r"([0-9]+)", file.stem.lower())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], file.name
