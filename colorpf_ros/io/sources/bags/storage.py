"""What each kind of file in a bag provides."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, Protocol


class Channel(NamedTuple):
    topic: str
    kind: str  # such as sensor_msgs/msg/Image


class Storage(Protocol):
    counts: Counter[Channel]
    is_whole: bool

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        """When each was recorded, in nanoseconds, and its bytes. Several of these may be under way at once."""
