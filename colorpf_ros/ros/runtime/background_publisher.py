"""A topic that is built and sent on a thread of its own."""

import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from colorpf_ros.base.log_once import LogOnce, cause_of
from colorpf_ros.ros.runtime import rcl

Item = TypeVar("Item")


class BackgroundPublisher(Generic[Item]):
    """Sends the newest item that was offered, at most once a `period`. `serialise` makes an item into a message."""

    def __init__(self, publisher: Any, serialise: Callable[[Item], rcl.Payload], log: LogOnce) -> None:
        self.publisher = publisher
        self.period = 0.0
        self._serialise, self._log = serialise, log
        self._newest: Item | None = None
        self._open = True
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=publisher.topic_name, daemon=True)
        self._thread.start()

    def offer(self, item: Item) -> None:
        with self._changed:
            self._newest = item
            self._changed.notify()

    def close(self, timeout: float | None = None) -> bool:
        """Send what is waiting, and end. False if that outlasts the timeout."""
        with self._changed:
            self._open = False
            self._changed.notify()
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        sent = -float("inf")
        while (item := self._next(sent)) is not None:
            sent = time.monotonic()
            try:
                rcl.publish(self.publisher, self._serialise(item))
            except Exception as error:  # the next item gets its turn
                self._log.error(f"cannot publish {self._thread.name}: {cause_of(error)}")

    def _next(self, sent: float) -> Item | None:
        with self._changed:
            while self._open:
                wait = None if self._newest is None else sent + self.period - time.monotonic()
                if wait is not None and wait <= 0:
                    break
                self._changed.wait(wait)
            item, self._newest = self._newest, None
            return item
