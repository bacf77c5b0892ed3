"""The colorpf_node executable."""

import contextlib
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from colorpf_ros.ros.dds import use_large_frame_profile
from colorpf_ros.ros.process import ros_context, run_quietly


def main() -> int:
    return run_quietly("colorpf_node", _run)


def _run() -> int:
    import cv2
    from rclpy.executors import SingleThreadedExecutor

    from colorpf_ros.ros import param_files
    from colorpf_ros.ros.node import TrackerNode

    cv2.setNumThreads(1)  # its pool spins after each call; the tracker has threads of its own
    with contextlib.ExitStack() as stack:
        with tempfile.TemporaryDirectory() as folder:
            use_large_frame_profile(small_copy=Path(folder, "fastdds.xml"))
            stack.enter_context(ros_context(sys.argv, lambda arguments: param_files.tidied(arguments, Path(folder))))
            node = TrackerNode()
        executor = SingleThreadedExecutor()
        stopping = threading.Event()
        # Python runs signal handlers on the main thread only, so that thread must not block inside rclpy.
        spinner = threading.Thread(target=_spin, args=(executor, node, stopping), name="executor", daemon=True)
        try:
            for warning in param_files.ignored_files(sys.argv):
                node.get_logger().warning(warning)
            node.autostart()
            executor.add_node(node)
            spinner.start()
            stopping.wait()
        finally:
            stopping.set()
            executor.create_task(lambda: None)  # gives spin_once something to return from
            if spinner.is_alive():
                spinner.join()
            node.destroy_node()
            executor.shutdown()
    return 0


def _spin(executor: Any, node: Any, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            executor.spin_once()
        except Exception as error:  # such as a reply to a client that has gone
            node.log_once.error(f"a callback failed: {type(error).__name__}: {error}")


if __name__ == "__main__":
    sys.exit(main())
