"""Reads a recording on a second thread, so that decoding overlaps tracking."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")

_DEPTH = 3
_STOP_SECONDS = 15.0


class Prefetch(Generic[Item]):
    """A context manager that iterates `items` a few ahead. A failure in them is raised in its place in the order."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._ready: deque[Item] = deque()
        self._changed = threading.Condition()
        self._over = False
        self._failure: Exception | None = None
        self._reader = threading.Thread(target=self._read, args=(items,), name="colorpf-decode", daemon=True)

    def __enter__(self) -> Prefetch[Item]:
        self._reader.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._end()
        self._reader.join(_STOP_SECONDS)  # the source must not be closed in the middle of a read

    def __iter__(self) -> Iterator[Item]:
        return self

    def __next__(self) -> Item:
        with self._changed:
            self._changed.wait_for(lambda: self._ready or self._over)
            if not self._ready:
                raise self._failure or StopIteration
            self._changed.notify_all()
            return self._ready.popleft()

    def _read(self, items: Iterable[Item]) -> None:
        try:
            for item in items:
                with self._changed:
                    self._ready.append(item)
                    self._changed.notify_all()
                    self._changed.wait_for(lambda: len(self._ready) < _DEPTH or self._over)
                    if self._over:
                        return
        except Exception as error:
            self._failure = error
        finally:
            self._end()

    def _end(self) -> None:
        with self._changed:
            self._over = True
            self._changed.notify_all()
