"""The colorpf_node executable."""

import contextlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from colorpf_ros.io.passwords import redacted
from colorpf_ros.ros.runtime.dds import ignored_confinement, use_large_frame_profile
from colorpf_ros.ros.runtime.memory import release_compiler, release_free_memory, use_one_heap, use_small_pages
from colorpf_ros.ros.runtime.process import ros_context, run_quietly


def main() -> int:
    use_one_heap()  # importing rclpy starts threads
    use_small_pages()
    return run_quietly("colorpf_node", _run)


def _run() -> int:
    import cv2
    from rclpy.executors import SingleThreadedExecutor

    from colorpf_ros.ros.node import TrackerNode
    from colorpf_ros.ros.parameters.files import ParamFiles

    cv2.setNumThreads(1)  # its pool spins after each call; the tracker has threads of its own
    with contextlib.ExitStack() as stack:
        with tempfile.TemporaryDirectory() as folder:
            use_large_frame_profile(small_copy=Path(folder, "fastdds.xml"))
            files = ParamFiles(sys.argv, Path(folder))
            stack.enter_context(ros_context(files.arguments, files.errors))
            node = TrackerNode()
        executor = SingleThreadedExecutor()
        stopping = threading.Event()
        # Python runs signal handlers on the main thread only, so that thread must not block inside rclpy.
        spinner = threading.Thread(target=_spin, args=(executor, node, stopping), name="executor", daemon=True)
        try:
            for warning in filter(None, [*files.errors, *files.warnings, ignored_confinement()]):
                node.get_logger().warning(redacted(warning))
            executor.add_node(node)
            spinner.start()
            node.load_kernels()  # here, so that services answer meanwhile and Ctrl-C can interrupt it
            release_compiler()
            release_free_memory()
            _on_executor(executor, node.autostart)
            stopping.wait()
        finally:
            stopping.set()
            executor.create_task(lambda: None)  # gives spin_once something to return from
            if spinner.is_alive():
                spinner.join()
            if not node.finish_sending(timeout=1.0):
                os._exit(0)
            node.destroy_node()
            executor.shutdown()
    return 0


def _on_executor(executor: Any, job: Callable[[], None]) -> None:
    """Run a job between the executor's callbacks, and raise what it raises."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            job()
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    executor.create_task(run)
    outcome.result()


def _spin(executor: Any, node: Any, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            executor.spin_once()
        except Exception as error:  # such as a reply to a client that has gone
            node.log_once.error(f"a callback failed: {type(error).__name__}: {error}")


if __name__ == "__main__":
    sys.exit(main())
