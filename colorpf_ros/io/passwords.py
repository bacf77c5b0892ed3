"""Takes the passwords out of a camera's address or pipeline before it is shown."""

import re
from urllib.parse import unquote

_HIDDEN = "***"
_NAME = r"[\w.-]*(?:pass|loginpas|pw|secret|token|key|auth|sig|credential)[\w.-]*"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # Up to the last @, because people leave @, /, # and spaces in a password unescaped.
        r"://[^\s:/]*:(?P<secret>(?:(?!\s!\s).)+)@",
        r"(?<![^\s=/'\"])[^\s:/=]+:(?!//)(?P<secret>\S+)@",  # the scheme is missing or mistyped
        r"://(?P<secret>[^\s:/]+)@(?![^\s/]*@)",  # a token in place of a user
        rf"(?:[?&;/_]{_NAME}|[?&;](?:p|pin|code))=(?P<secret>[^&\s]+)",
        r"://[^\s?]*?/(?=[a-z]*\d|(?-i:(?:[a-z]*[A-Z]){5}))(?P<secret>[a-z\d]{16,})(?![\w-])",  # a token as the path
        rf"(?<![^\s,'\"])(?:{_NAME}|extra-headers|cookies)\s*=\s*(?:\(\w+\)\s*)?"
        r"""(?P<secret>"(?:\\.|[^"\\])*"|'[^']*'|["'].*|(?:\\.|\S)+)""",
    )
]


def redacted(text: str) -> str:
    """With `user:password@`, and query values and GStreamer properties that are named like a password, hidden."""
    shown, end = "", 0
    for start, stop in _spans(text):
        if start >= end:
            shown += text[end:start] + _HIDDEN
        end = max(end, stop)
    return shown + text[end:]


def is_redacted(text: str) -> bool:
    return _HIDDEN in text and redacted(text) == text


def scrubbed(message: str, source: str) -> str:
    """A library's message about `source`, which may quote a password with nothing round it."""
    secrets = {text for start, stop in _spans(source) if (text := source[start:stop].strip("\"'"))}
    for secret in sorted(secrets | set(map(unquote, secrets)), key=len, reverse=True):
        message = message.replace(secret, _HIDDEN)
    return redacted(message)


def _spans(text: str) -> list[tuple[int, int]]:
    return sorted(match.span("secret") for pattern in _PATTERNS for match in pattern.finditer(text))
