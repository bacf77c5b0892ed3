"""Writes a ROS 2 parameter file, with a comment on each value."""

import json
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_WIDTH = 110


def params_text(heading: Sequence[str], entries: Iterable[tuple[str, Any, str]]) -> str:
    """Each entry is a dotted name, its value and a comment."""
    lines = [line for text in heading for line in _comment(text, "")] + ["/**:", "  ros__parameters:"]
    for name, value, comment in entries:
        key = name if name.replace(".", "_").isidentifier() else _scalar(name)
        lines += [*_comment(comment, "    "), f"    {key}: {_scalar(value)}"]
    return "\n".join([*lines, ""])


def _comment(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")


def _scalar(value: Any) -> str:
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_scalar, value))}]"
    return (
        np.format_float_positional(value, trim="0")
        if isinstance(value, float)
        else json.dumps(value, ensure_ascii=False)
    )
