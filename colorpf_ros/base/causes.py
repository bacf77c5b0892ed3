"""Tells a fault that repeats from a new one."""

import re

_FIGURE = re.compile(r"(?<![A-Za-z\d])-?\d[\d.x]*")


def kind_of(message: str) -> str:
    """The same for messages that differ only in their figures. A digit in a name is no figure."""
    return _FIGURE.sub("", message)
