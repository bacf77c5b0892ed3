"""Timings, rates and drops, reported once a second."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from colorpf_ros.pipeline.target_manager import Overview
from colorpf_ros.ros.outputs.health import Flow, Health
from colorpf_ros.track import Status, Track

_MOST_SAMPLES = 1000


class Diagnostics:
    """The frame thread calls `record`, `reject`, `fault` and `drop`, which only count. `report` does the sums."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._totals = Counter(tracked=0, dropped=0, rejected=0)
        self._samples: deque[Mapping[str, float]] = deque(maxlen=_MOST_SAMPLES)
        self._timings: Sequence[Mapping[str, float]] = ()
        self.health = Health(node.get_logger())
        self.restart()

    def restart(self) -> None:
        self._flow, self._reported_at = Flow(), monotonic()
        self._samples.clear()
        self.health.restart()

    def record(self, timings: Mapping[str, float]) -> None:
        """`timings` are in seconds, and hold the whole frame's as `total`."""
        self._samples.append(timings)
        self._flow.tracked += 1
        self._flow.work += timings["total"]

    def reject(self, cause: str) -> None:
        self._flow.rejection = cause
        self._flow.rejected += 1

    def fault(self, text: str) -> None:
        """Something is wrong with frames that are answered all the same."""
        self._flow.fault = text

    def drop(self, frames: int, while_busy: bool) -> None:
        if while_busy:
            self._flow.passed_over += frames
        else:
            self._flow.lost += frames

    def report(
        self, overview: Overview, facts: Mapping[str, Any], inputs: Mapping[str, tuple[str, Mapping[str, Any]] | None],
        explain_silence: Callable[[], str],
    ) -> None:
        """`inputs` has the warning and the figures of each further input in use."""
        tracks = overview.chosen
        flow, now = self._flow, monotonic()
        flow.seconds = max(now - self._reported_at, 1e-3)
        self._flow, self._reported_at = Flow(), now
        self._totals.update(tracked=flow.tracked, dropped=flow.passed_over + flow.lost, rejected=flow.rejected)
        if self._samples:
            self._timings = list(self._samples)
            self._samples.clear()
        warning = "; ".join(filter(None, [self.health.judge(flow, explain_silence), overview.follow_warning]))
        if self._publisher.get_subscription_count():
            rates = {"input rate Hz": flow.published / flow.seconds, "output rate Hz": flow.tracked / flow.seconds}
            totals = {f"frames {key}": total for key, total in self._totals.items()}
            sample_size = {"effective sample size": tracks[0].effective_sample_size} if tracks else {}
            values = {**rates, **totals, **facts, **sample_size, **self._percentiles()}
            state = warning or ("running" if flow.published else "waiting for images")
            statuses = [self._status("tracker", bool(warning), state, values), *map(self._target_status, tracks)]
            for name, report in inputs.items():
                if report:
                    statuses.append(self._status(name, bool(report[0]), report[0] or "running", report[1]))
            message = DiagnosticArray(status=statuses)
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)

    def _percentiles(self) -> dict[str, float]:
        values = {}
        for stage in self._timings[-1] if self._timings else ():
            ordered = np.sort([timings[stage] for timings in self._timings if stage in timings]) * 1e3
            values[f"{stage} median ms"] = float(ordered[len(ordered) // 2])
            values[f"{stage} p95 ms"] = float(ordered[int(len(ordered) * 0.95)])
        return values

    def _target_status(self, track: Track) -> Any:
        details = {
            "status": track.status,
            "confidence": track.confidence,
            "probability": track.probability,
            "effective sample size": track.effective_sample_size,
            "hidden parts": sum(not part.visible for part in track.parts),
        }
        return self._status(f"target {track.name}", track.status == Status.LOST, track.status, details)

    def _status(self, name: str, warns: bool, text: object, values: Mapping[str, Any]) -> Any:
        node = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=DiagnosticStatus.WARN if warns else DiagnosticStatus.OK,
            name=f"{node.lstrip('/')}: {name}",
            hardware_id=node,
            message=str(text),
            values=[
                KeyValue(key=key, value=f"{value:.3f}" if isinstance(value, float) else str(value))
                for key, value in values.items()
            ],
        )
