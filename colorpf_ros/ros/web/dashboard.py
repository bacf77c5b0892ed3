"""What the page shows beside the picture, from the tracker's status and from /diagnostics."""

import math
from time import monotonic
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message

from colorpf_ros.ros.web.client import UNREAD, RosClient

_SILENT = 2.5  # seconds, after which what the tracker or the follower said no longer holds
_WARNING_LASTS = 15.0  # seconds, as other nodes may report seldom
_MOST_WARNINGS, _LONGEST_TEXT = 50, 500
_LEVELS = {b"\1": "warning", b"\2": "error", b"\3": "stale"}


class _Report(NamedTuple):
    message: str
    values: dict[str, str]
    heard_at: float


class Dashboard:
    def __init__(self, client: RosClient, tracker: str, follower: str) -> None:
        self._client, full_name = client, client.node.resolve_topic_name
        self._tracker, self._follower = f"{full_name(tracker)[1:]}: ", f"{full_name(follower)[1:]}: "
        self._reports: dict[str, _Report] = {}  # of those two, by the status's name
        self._warnings: dict[str, tuple[dict[str, str], float]] = {}
        self._targets: dict[str, _Report] = {}
        self._read_at = self._listening_since = -math.inf

    def state(self) -> dict[str, Any]:
        self._read()
        tracker, follower = map(self._reports.get, (f"{self._tracker}tracker", f"{self._follower}follower"))
        # The first is the followed one, but stands in for nobody until a target is chosen.
        targets = [
            {"name": name, "status": each.message, "is_followed": not index, **each.values}
            for index, (name, each) in enumerate(self._targets.items())
            if each.message != "lost" or f"{self._tracker}target {name}" in self._reports
        ]
        figures = tracker.values if tracker else {}
        return {
            "tracker": tracker and {"rate": figures.get("output rate Hz"), "frame_ms": figures.get("total median ms")},
            "is_new": self._read_at - self._listening_since < _SILENT,  # so that silence says nothing yet
            "follower": follower and {"reason": follower.message, **follower.values},
            "targets": targets,
            "warnings": [warning for warning, _ in self._warnings.values()],
        }

    def _read(self) -> None:
        now = monotonic()
        self._listening_since, self._read_at = self._listening_since if now - self._read_at < UNREAD else now, now
        for payload in self._client.take(DiagnosticArray, "colorpf/status", 1):
            self._targets = {each.name: _report(each, now) for each in _statuses(payload)}
        for payload in self._client.take(DiagnosticArray, "/diagnostics", 100):
            for status in _statuses(payload):
                self._note(status, now)
        self._targets = {name: each for name, each in self._targets.items() if now - each.heard_at < _SILENT}
        self._reports = {name: each for name, each in self._reports.items() if now - each.heard_at < _SILENT}
        self._warnings = {name: (each, until) for name, (each, until) in self._warnings.items() if now < until}

    def _note(self, status: Any, now: float) -> None:
        name, is_ours = status.name, status.name.startswith((self._tracker, self._follower))
        if is_ours:
            self._reports[name] = _report(status, now)
        if status.level not in _LEVELS:
            self._warnings.pop(name, None)
        elif name in self._warnings or is_ours or len(self._warnings) < _MOST_WARNINGS:
            level = _LEVELS[status.level]
            warning = {"name": name[:_LONGEST_TEXT], "text": status.message[:_LONGEST_TEXT] or level, "level": level}
            self._warnings[name] = warning, now + (_SILENT if is_ours else _WARNING_LASTS)


def _statuses(payload: bytes) -> list[Any]:
    return list(deserialize_message(payload, DiagnosticArray).status)


def _report(status: Any, now: float) -> _Report:
    return _Report(status.message, {pair.key: pair.value for pair in status.values}, now)
