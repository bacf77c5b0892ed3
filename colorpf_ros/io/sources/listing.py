"""The files in a folder, in the order in which they were numbered."""

import re
from collections.abc import Collection
from pathlib import Path


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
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
