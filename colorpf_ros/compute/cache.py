"""Looks after numba's cache, so that it is never a reason not to run.

numba trusts its files: one that a power cut has emptied raises, and one with a page of zeros in it crashes. It also
keeps the files of code that has since changed. So each file gets a seal at its end, where pickle does not look, and a
file whose seal does not fit is deleted before numba can read it.

numba checks only a function's own source file, so the seal names every file of the package that it is built from.
"""

import ast
import contextlib
import functools
import importlib.util
import logging
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.errors import NumbaError

_MARK = b"\ncolorpf seal "
_OUR_PYTHON = f".py{sys.version_info[0]}{sys.version_info[1]}*.nb[ic]"
_troubles: dict[Path, str] = {}  # of each folder that has been swept; empty while it works
_log = logging.getLogger(__name__)
_ROOT = Path(__file__).parents[2]
_PACKAGE = __name__.partition(".")[0]
# Parsing whole files would add a second to each start on a board.
_IMPORT = re.compile(rb"^ *((?:from [\w.]+ )?import (?:\([^)]*\)|[\w., *]+))", re.MULTILINE)


def compiled(compiler: Callable[..., Any], function: Any, module: str) -> Any:
    """What `compiler(cache=...)` makes of a function that is built from `module`: by way of the cache, if it works."""
    folder = _folder_of(function)
    if folder and not _swept(folder):
        try:
            made = compiler(cache=True)(function)
        except NumbaError:
            raise
        except Exception as error:  # such as a full disk
            _give_up(folder, error)
        else:
            if not getattr(made, "stats", made).cache_hits:
                _seal(folder, function, module)
            return made
    return compiler(cache=False)(function)


def trouble_with(function: Any) -> str:
    """Why its compiled code is not kept, if it is not."""
    folder = _folder_of(function)
    return _troubles.get(folder, "") if folder else "no folder for them is writable"


def _folder_of(function: Any) -> Path | None:
    try:
        return Path(numba.njit(cache=True)(function).stats.cache_path)
    except RuntimeError:
        return None


def _swept(folder: Path) -> str:
    """Delete the files that are damaged, stale or half written, once. Gives the folder's trouble."""
    if folder not in _troubles:
        _troubles[folder] = ""
        try:
            for file in folder.glob(f"*{_OUR_PYTHON}*"):
                if not _is_sound(file):
                    file.unlink(missing_ok=True)
        except OSError as error:
            _give_up(folder, error)
    return _troubles[folder]


def _is_sound(file: Path) -> bool:
    try:
        contents, mark, seal = file.read_bytes().rpartition(_MARK)
        return mark + seal == _seal_for(contents, seal.decode().partition(" ")[0])
    except (OSError, ValueError):
        return False


def _seal(folder: Path, function: Any, module: str) -> None:
    name = function.__qualname__.replace("<locals>", "locals")  # as numba writes it
    try:
        for path in folder.glob(f"*.{name}-*{_OUR_PYTHON}"):
            # Another process may be sweeping the same file, or writing the same seal in the same place.
            with contextlib.suppress(FileNotFoundError), path.open("r+b") as file:
                if _MARK not in (contents := file.read()):
                    file.write(_seal_for(contents, module))
    except OSError as error:
        _give_up(folder, error)


def _seal_for(contents: bytes, module: str) -> bytes:
    return _MARK + f"{module} {fingerprint(module)} {numba.__version__} {zlib.crc32(contents):x}".encode()


def _give_up(folder: Path, error: Exception) -> None:
    trouble = f"{folder}: {getattr(error, 'strerror', None) or error}"
    if not any(_troubles.values()):
        _log.warning("cannot keep the compiled kernels, so the next start will compile them again: %s", trouble)
    _troubles[folder] = trouble


@functools.cache
def imported_by(module: str) -> frozenset[str]:
    """The module, and all in the package that it imports, directly or not."""
    found, waiting = {module}, [module]
    while waiting:
        new = _named_in(waiting.pop()) - found
        found |= new
        waiting += new
    return frozenset(found)


@functools.cache
def fingerprint(module: str) -> str:
    """A checksum that changes whenever any of those files does."""
    return f"{zlib.crc32(b''.join(map(_text, sorted(imported_by(module))))):x}"


@functools.cache
def _named_in(module: str) -> set[str]:
    names = set()
    for line in _IMPORT.findall(_text(module)):
        for statement in ast.parse(line).body if _PACKAGE.encode() in line or line.startswith(b"from .") else ():
            if isinstance(statement, ast.Import):
                names |= {each.name for each in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                folder = module if _ROOT.joinpath(*module.split(".")).is_dir() else module.rpartition(".")[0]
                origin = importlib.util.resolve_name("." * statement.level + (statement.module or ""), folder)
                members = (f"{origin}.{each.name}" for each in statement.names)
                names |= {member if _text(member) else origin for member in members}
    return {name for name in names if name.partition(".")[0] == _PACKAGE}


@functools.cache
def _text(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    files = path.with_suffix(".py"), path / "__init__.py", Path(getattr(sys.modules.get(module), "__file__", ""))
    return next((file.read_bytes() for file in files if file.is_file()), b"")
