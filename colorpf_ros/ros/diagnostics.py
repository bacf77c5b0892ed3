"""Timings, rates and drops, reported once a second."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from time import monotonic
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from colorpf_ros.ros.silence import large_frame_advice
from colorpf_ros.track import Status, Track

SILENT_SECONDS = 3.0
_MOST_SAMPLES = 1000
_BUSY_SHARE = 0.8  # of the time between frames
_TOLERATED_LOSS = 0.1


class Diagnostics:
    """The frame thread calls `record` and `reject`, which only count. `report` does the sums."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._totals = {"tracked": 0, "dropped": 0, "rejected": 0}
        self._samples: deque[Mapping[str, float]] = deque(maxlen=_MOST_SAMPLES)
        self._timings: Sequence[Mapping[str, float]] = ()
        self._rejection = self._silence = ""
        self.restart()

    def restart(self) -> None:
        self._reported = dict(self._totals)
        self._reported_at = self._heard_at = monotonic()
        self._samples.clear()

    def record(self, timings: Mapping[str, float], dropped: int) -> None:
        """`timings` are in seconds, and hold the whole frame's as `total`."""
        self._samples.append(timings)
        self._totals["tracked"] += 1
        self._totals["dropped"] += dropped

    def reject(self, cause: str, dropped: int) -> None:
        self._rejection = cause
        self._totals["rejected"] += 1
        self._totals["dropped"] += dropped

    def report(self, tracks: Sequence[Track], facts: Mapping[str, Any], explain_silence: Callable[[], str]) -> None:
        now = monotonic()
        elapsed = max(now - self._reported_at, 1e-3)
        recent = {key: total - self._reported[key] for key, total in self._totals.items()}
        self._reported, self._reported_at = dict(self._totals), now
        if any(recent.values()):
            self._heard_at = now
        if self._samples:
            self._timings = list(self._samples)
            self._samples.clear()
        silence = f"no images: {explain_silence()}" if now - self._heard_at >= SILENT_SECONDS - 0.1 else ""
        if silence and silence != self._silence:
            self._node.get_logger().warning(silence)
        self._silence = silence
        warning = silence or self._trouble(recent, elapsed)
        if self._publisher.get_subscription_count():
            rates = {"input rate Hz": sum(recent.values()) / elapsed, "output rate Hz": recent["tracked"] / elapsed}
            totals = {f"frames {key}": total for key, total in self._totals.items()}
            sample_size = {"effective sample size": tracks[0].effective_sample_size} if tracks else {}
            values = {**rates, **totals, **facts, **sample_size, **self._percentiles()}
            self._publish(warning, "running" if any(recent.values()) else "waiting for images", values, tracks)

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)

    def _trouble(self, recent: Mapping[str, int], elapsed: float) -> str:
        arrived = sum(recent.values())
        if recent["rejected"]:
            return f"rejecting frames: {self._rejection}"
        if recent["dropped"] <= _TOLERATED_LOSS * arrived or not self._timings:
            return ""
        work = sum(timings["total"] for timings in self._timings) / len(self._timings)
        if work > _BUSY_SHARE * elapsed / arrived:
            return (
                f"cannot keep up: a frame takes {work * 1e3:.1f} ms and one comes every "
                f"{elapsed / arrived * 1e3:.1f} ms; working on the newest and dropping the rest"
            )
        return f"frames are dropped before they reach the tracker; if they are large, {large_frame_advice()}"

    def _percentiles(self) -> dict[str, float]:
        values = {}
        for stage in self._timings[-1] if self._timings else ():
            ordered = np.sort([timings[stage] for timings in self._timings if stage in timings]) * 1e3
            values[f"{stage} median ms"] = float(ordered[len(ordered) // 2])
            values[f"{stage} p95 ms"] = float(ordered[int(len(ordered) * 0.95)])
        return values

    def _publish(self, warning: str, state: str, values: Mapping[str, Any], tracks: Sequence[Track]) -> None:
        statuses = [self._status("tracker", bool(warning), warning or state, values)]
        for track in tracks:
            details = {
                "status": track.status,
                "confidence": track.confidence,
                "effective sample size": track.effective_sample_size,
                "hidden parts": sum(not part.visible for part in track.parts),
            }
            statuses.append(self._status(f"target {track.name}", track.status == Status.LOST, track.status, details))
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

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
