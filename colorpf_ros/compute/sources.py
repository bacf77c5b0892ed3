"""Which of the package's files a module is built from. numba's cache checks only a function's own file."""

import functools
import re
import sys
import zlib
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (colorpf_ros\.[\w.]+) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def imported_by(module: str) -> frozenset[str]:
    """The module, and all in the package that it imports, directly or not."""
    found = {module}
    for origin, names in _IMPORT.findall(_text(module)):
        for name in re.findall(r"\w+", names.decode()):
            submodule = f"{origin.decode()}.{name}"
            found |= imported_by(submodule if _text(submodule) else origin.decode())
    return frozenset(found)


@functools.cache
def edition(module: str) -> str:
    """A word that changes whenever any of those files does."""
    return f"{zlib.crc32(b''.join(map(_text, sorted(imported_by(module))))):x}"


@functools.cache
def _text(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    files = path.with_suffix(".py"), path / "__init__.py", Path(getattr(sys.modules.get(module), "__file__", ""))
    return next((file.read_bytes() for file in files if file.is_file()), b"")
