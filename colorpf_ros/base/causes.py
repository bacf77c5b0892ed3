"""The causes of failures: puts one in a message, and tells one that repeats from a new one."""

import contextlib
import re
from collections.abc import Iterator

_FIGURE = re.compile(r"(?<![A-Za-z\d])-?\d[\d.x]*")


@contextlib.contextmanager
def failing_as(what: str) -> Iterator[None]:
    """Within this, a ValueError or an OSError becomes the ValueError "what: cause"."""
    try:
        yield
    except (ValueError, OSError) as error:
        raise ValueError(f"{what}: {getattr(error, 'strerror', None) or error}") from None


def kind_of(message: str) -> str:
    """The same for messages that differ only in their figures. A digit in a name is no figure."""
    return _FIGURE.sub("", message)
