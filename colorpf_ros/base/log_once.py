"""Logging for faults that repeat with every frame."""

from typing import Any

from colorpf_ros.base.causes import kind_of

_MOST_CAUSES = 200


def cause_of(error: Exception) -> str:
    """A ValueError is bad input, and speaks for itself. Anything else is a surprise, and needs its type."""
    return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"


class LogOnce:
    """Logs each cause once. Lines that differ only in their figures are one cause."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._seen: set[str] = set()

    def warning(self, text: str, cause: str = "") -> None:
        """Warnings that are given the same `cause` are one, whatever their text."""
        if self._is_new(cause or text):
            self._logger.warning(text)

    def info(self, text: str) -> None:
        """Every time, as this is for events."""
        self._logger.info(text)

    def error(self, text: str) -> None:
        if self._is_new(text):
            self._logger.error(text)

    def _is_new(self, text: str) -> bool:
        cause = kind_of(text)
        if cause in self._seen:
            return False
        if len(self._seen) >= _MOST_CAUSES:
            self._seen.clear()
        self._seen.add(cause)
        return True
