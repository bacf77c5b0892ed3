"""Judges the flow of frames once a second: what is wrong with it, and when that has ended."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

from colorpf_ros.ros.runtime.dds import large_frame_advice

SILENT_SECONDS = 3.0
_WINDOW = 4  # reports; losses come in bursts, and one good second does not end them
_TOLERATED_LOSS = 0.1
_BUSY_SHARE = 0.8  # of the time between frames


@dataclass
class Flow:
    """What became of the frames published in a stretch of time."""

    tracked: int = 0
    rejected: int = 0
    passed_over: int = 0  # for a newer one, while the node was busy
    lost: int = 0  # on the way, while it was waiting
    work: float = 0.0  # seconds
    seconds: float = 0.0
    rejection: str = ""
    fault: str = ""

    @property
    def published(self) -> int:
        return self.tracked + self.rejected + self.passed_over + self.lost


class Health:
    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._window: deque[Flow] = deque(maxlen=_WINDOW)
        self.restart()

    def restart(self) -> None:
        self._window.clear()
        self._said: set[str] = set()  # since all was last well
        self._flowing = False
        self.allow_time()

    def allow_time(self) -> None:
        """A new camera has as long for its first frame as the first camera had."""
        self._heard_at = monotonic()

    def judge(self, flow: Flow, explain_silence: Callable[[], str]) -> str:
        """The warning for the time since the last call, if there is one."""
        if flow.published:
            self._heard_at = monotonic()
            self._window.append(flow)
        elif monotonic() - self._heard_at >= SILENT_SECONDS - 0.1:
            self._flowing = False
            return self._warn(f"no images: {explain_silence()}")
        if flow.rejected:
            return f"rejecting frames: {flow.rejection}"  # which is logged as it happens
        if trouble := flow.fault or self._losses():
            return self._warn(trouble)
        if flow.published and (self._said or not self._flowing):
            self._logger.info("images are arriving, and few or none are dropped")
            self._said.clear()
        self._flowing = self._flowing or bool(flow.published)
        return ""

    def _losses(self) -> str:
        published, tracked, passed_over, lost, work, seconds = (
            sum(getattr(flow, name) for flow in self._window)
            for name in ("published", "tracked", "passed_over", "lost", "work", "seconds")
        )
        if passed_over + lost <= _TOLERATED_LOSS * published:
            return ""
        if lost > passed_over:
            return f"frames are dropped before they reach the tracker; if they are large, {large_frame_advice()}"
        takes, comes = work / max(tracked, 1), seconds / published
        if takes < _BUSY_SHARE * comes:
            return "frames were passed over: they came in bursts, or something else held the node up"
        return (
            f"cannot keep up: a frame takes {takes * 1e3:.1f} ms and one comes every {comes * 1e3:.1f} ms; "
            "working on the newest and dropping the rest"
        )

    def _warn(self, text: str) -> str:
        if (cause := text.partition(": a frame takes")[0]) not in self._said:
            self._said.add(cause)
            self._logger.warning(text)
        return text
