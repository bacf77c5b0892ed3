"""The part of a source that is wanted."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")

SPAN_HELP = "a frame's number from 0, or a time such as 4.5s or 1:30"
_SLACK = 1e-3  # seconds; containers round their times


class Boundary(NamedTuple):
    value: float
    is_time: bool = False

    @classmethod
    def parse(cls, text: str, option: str) -> Boundary:
        text = text.strip()
        if re.fullmatch(r"[0-9]{1,12}", text):
            return cls(int(text))
        if re.fullmatch(r"([0-9]{1,12}\.?[0-9]*|\.[0-9]+) ?s", text):
            return cls(float(text[:-1]), True)
        if re.fullmatch(r"[0-9]{1,6}(:[0-5][0-9]){1,2}(\.[0-9]*)?", text):
            return cls(sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":")))), True)
        raise ValueError(f"{option} takes {SPAN_HELP}, not {text!r}")

    def __str__(self) -> str:
        return f"{self.value:g} s" if self.is_time else f"frame {self.value:.0f}"

    def lead(self, index: int, seconds: float) -> float:
        """How far that frame is past this moment."""
        return (seconds if self.is_time else index) - self.value


class Span(NamedTuple):
    """Both ends are included. Frames keep the numbers and times that they have in the whole source."""

    start: Boundary = Boundary(0)
    stop: Boundary | None = None

    @classmethod
    def parse(cls, start: str | None, stop: str | None) -> Span:
        first = Boundary(0) if start is None else Boundary.parse(start, "--start")
        last = None if stop is None else Boundary.parse(stop, "--stop")
        if last and last.is_time == first.is_time and last.value < first.value:
            raise ValueError(f"--stop ({last}) comes before --start ({first})")
        return cls(first, last)

    def cut(self, frames: Iterable[tuple[Item, float]]) -> Iterator[tuple[int, Item, float]]:
        """Those within, each with its number."""
        index, seconds, has_started = -1, 0.0, False
        for index, (item, seconds) in enumerate(frames):
            if self.stop and self.stop.lead(index, seconds) > _SLACK:
                if not has_started:
                    raise ValueError(f"there is no frame from {self.start} to {self.stop}")
                return
            if has_started or self.start.lead(index, seconds) >= -_SLACK:
                has_started = True
                yield index, item, seconds
        if index >= 0 and not has_started:
            raise ValueError(f"cannot start at {self.start}: the last is frame {index}, at {seconds:.2f} s")

    def length(self, length: int | None, fps: float) -> int | None:
        """About how many frames of such a source are within."""
        first, last = (round(end.value * (fps if end.is_time else 1)) if end else None for end in self)
        ends = [end for end in (length, None if last is None else last + 1) if end is not None]
        return max(min(ends) - (first or 0), 0) if ends else None
