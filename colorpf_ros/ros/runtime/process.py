"""What the executables share: starting ROS, one-line errors, and a quiet end on Ctrl-C or SIGTERM."""

import argparse
import contextlib
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from colorpf_ros.base import libraries
from colorpf_ros.io.passwords import redacted
from colorpf_ros.ros.runtime.dds import use_large_frame_profile
from colorpf_ros.ros.runtime.memory import reuse_frame_buffers

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class OneLineParser(argparse.ArgumentParser):
    """Leaves its errors to `run_quietly`."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def run_quietly(program: str, body: Callable[[], int]) -> int:
    """The exit code of `body`: 0 when a signal interrupts it, and 2, with one line, for bad input."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        if not interrupted:  # Ctrl-C under `ros2 launch` arrives twice
            interrupted = True
            raise KeyboardInterrupt

    def unraisable(failure: Any) -> None:
        nonlocal interrupted
        if failure.exc_type is KeyboardInterrupt:  # swallowed by one of the compiler's callbacks: ask again
            interrupted = False
            signal.setitimer(signal.ITIMER_REAL, 0.01)
        elif not interrupted:
            sys.__unraisablehook__(failure)

    sys.unraisablehook = unraisable
    for number in (*_SIGNALS, signal.SIGALRM):
        signal.signal(number, interrupt)
    libraries.tune_for_a_program()
    try:
        with libraries.checked():
            return body()
    except BaseException as error:
        if interrupted:  # numba and C extensions turn an interrupt into errors of their own
            return 0
        if not isinstance(error, (ValueError, OSError, libraries.LibraryError)):
            raise
        print(f"{program}: {redacted(str(error))}", file=sys.stderr)
        return 2
    finally:
        interrupted = True
        for number in (*_SIGNALS, signal.SIGALRM):
            signal.signal(number, signal.SIG_IGN)


@contextlib.contextmanager
def ros_context(arguments: list[str], known_errors: Sequence[str] = ()) -> Iterator[None]:
    """rclpy, started without its signal handlers. If it refuses the arguments, a known error is the likely cause."""
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    use_large_frame_profile()
    reuse_frame_buffers()
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = re.sub(r",? at \S+:\d+", "", " ".join(str(error).split()))
        raise ValueError(known_errors[0] if known_errors else f"ROS refused the arguments: {cause}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()
