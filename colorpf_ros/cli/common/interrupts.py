"""Ctrl-C, SIGTERM and a hang-up as one quiet KeyboardInterrupt, which can be held back while a frame is half done."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 130  # what shells report for Ctrl-C

_holding = False
_pending = False
_raised = False


@contextmanager
def handled() -> Iterator[None]:
    """Within this, those signals raise KeyboardInterrupt."""
    global _raised
    _raised = False
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, _on_signal) for number in numbers}
    previous_hook = sys.unraisablehook

    def on_unraisable(details: Any) -> None:
        # Raised in one of LLVM's callbacks while compiling, it would be printed and then ignored.
        if details.exc_type is KeyboardInterrupt:
            os._exit(INTERRUPTED)
        previous_hook(details)

    sys.unraisablehook = on_unraisable
    try:
        yield
    except Exception as error:
        # numba and C extensions can turn the interrupt into an error of their own; a failed save must still be told.
        if _raised and not isinstance(error, (ValueError, OSError)):
            raise KeyboardInterrupt from None
        raise
    finally:
        sys.unraisablehook = previous_hook
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def held() -> Iterator[None]:
    """Puts off a first signal until the block ends. A second one acts at once."""
    global _holding, _pending
    _holding, _pending = True, False
    try:
        yield
    finally:
        _holding = False
    if _pending:
        raise KeyboardInterrupt


def _on_signal(*_: object) -> None:
    global _pending, _raised
    if _pending or not _holding:
        _raised = True
        raise KeyboardInterrupt
    _pending = True
