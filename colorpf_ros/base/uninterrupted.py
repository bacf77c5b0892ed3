"""Keeps Ctrl-C out of work that must not be left half done.

Python runs a signal's handler between any two steps of the main thread. There its exception can leave a kernel with a
stale pointer, crash numba while it builds a result, or vanish in one of the compiler's callbacks. Replacing the
handlers for a while would also remove those that rclpy sets below Python. So such work runs on a thread of its own.
"""

import _thread
import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
_running = threading.local()


def uninterrupted(function: Function) -> Function:
    """What a signal's handler raises during the call is raised once the call has ended. It can add a millisecond."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if threading.get_ident() != threading.main_thread().ident:
            return function(*arguments, **keywords)
        return _Call(functools.partial(function, *arguments, **keywords)).result()

    return cast(Function, call)


def stop_if_interrupted() -> None:
    """For long work to call wherever it is safe to stop."""
    if getattr(_running, "call", None) and _running.call.is_interrupted:
        raise KeyboardInterrupt


class _Call:
    """It uses bare locks, because threading's own classes are written in Python and are not safe to interrupt."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.is_interrupted = False
        self._work, self._value = work, None
        self._errors: list[BaseException] = []
        self._busy, self._unfinished = threading.Lock(), threading.Lock()

    def result(self) -> Any:
        self._unfinished.acquire()
        try:
            try:
                _thread.start_new_thread(self._run, ())
            except RuntimeError:  # no thread can be had, as when Python is shutting down
                return self._work()
            while not self._unfinished.acquire(timeout=0.1):  # a signal that comes just before a wait does not end it
                pass
        except BaseException:
            self.is_interrupted = True
            while True:
                try:
                    with self._busy:
                        break
                except BaseException:  # another signal
                    continue
            raise
        if self._errors:
            raise self._errors.pop()
        return self._value

    def _run(self) -> None:
        with self._busy:
            _running.call = self
            try:
                stop_if_interrupted()
                self._value = self._work()
            except BaseException as error:
                self._errors.append(error)
        self._unfinished.release()
