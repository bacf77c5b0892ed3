"""Which of the package's files a module is built from. numba's cache checks only a function's own file."""

import ast
import functools
import importlib.util
import re
import sys
import zlib
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_PACKAGE = __name__.partition(".")[0]
# Parsing whole files would add a second to each start on a board.
_IMPORT = re.compile(rb"^ *((?:from [\w.]+ )?import (?:\([^)]*\)|[\w., *]+))", re.MULTILINE)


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
def edition(module: str) -> str:
    """A word that changes whenever any of those files does."""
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
