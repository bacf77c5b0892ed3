"""Runs the node, the player, the follower or the page as a process of its own."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence

from colorpf_ros.ros.runtime.dds import profile_path

NODE = (sys.executable, "-m", "colorpf_ros.ros.node_main")
PLAYER = (sys.executable, "-m", "colorpf_ros.ros.player")
FOLLOWER = (sys.executable, "-m", "colorpf_ros.ros.follower")
WEB = (sys.executable, "-m", "colorpf_ros.ros.web_main")


class Child:
    """A process whose output is gathered in `lines`, and which is interrupted when the `with` block ends."""

    def __init__(
        self,
        command: Sequence[str],
        echo: Callable[[str], object] | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.lines: list[str] = []
        self.process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
            errors="replace", env=environment or _inherited(),
        )  # fmt: skip
        self._reader = threading.Thread(target=self._read, args=(echo,), daemon=True)
        self._reader.start()

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def said(self, text: str) -> bool:
        return any(text in line for line in list(self.lines))

    def wait(self, timeout: float) -> int:
        """The exit code. A process that outlasts the timeout is killed."""
        try:
            self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self._reader.join(5)
        return self.process.wait()

    def stop(self, number: int = signal.SIGINT) -> int:
        self.process.send_signal(number)
        return self.wait(20)

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _read(self, echo: Callable[[str], object] | None) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as output:
            for line in output:
                self.lines.append(line.rstrip())
                if echo:
                    echo(self.lines[-1])


def _inherited() -> dict[str, str]:
    """The environment, less the profile that this process chose for itself. The child chooses its own."""
    own = str(profile_path())
    return {key: value for key, value in os.environ.items() if not (key.endswith("PROFILES_FILE") and value == own)}


def parameter_arguments(parameters: Mapping[str, object]) -> list[str]:
    return [part for key, value in parameters.items() for part in ("-p", f"{key}:={value}")]
