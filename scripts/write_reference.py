"""Writes the tables of docs/reference.md from the code: python scripts/write_reference.py"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from colorpf_ros.association.detections import DETECTOR_SPECS, DetectorSettings
from colorpf_ros.base.specs import Spec
from colorpf_ros.presets import PRESETS
from colorpf_ros.ros.parameters.config import OPTIONS, TARGET_FIELDS, Options
from colorpf_ros.settings import SPECS, Settings


def refreshed(page: str) -> str:
    """The page with each table between `<!-- NAME -->` and `<!-- end -->` written anew."""
    for name, table in _tables().items():
        before, mark, rest = page.partition(f"<!-- {name} -->\n")
        if not mark:
            raise ValueError(f"the page has no <!-- {name} --> line")
        page = before + mark + table + rest[rest.index("<!-- end -->") :]
    return page


def _tables() -> dict[str, str]:
    values = {name: Settings.preset(name).flat() for name in PRESETS}
    default = values.pop("default")
    heading = ("Parameter", "Default", "Accepts", "Meaning")
    changes = {key: [_shown(each[key]) * (each[key] != default[key]) for each in values.values()] for key in SPECS}
    return {
        "options": _table(heading, (_row(spec, getattr(Options(), key)) for key, spec in OPTIONS.items())),
        "detector": _table(heading, map(_row, DETECTOR_SPECS.values(), DetectorSettings().flat().values())),
        "targets": _table(
            ("Parameter", "Meaning"), ((f"`targets.<name>.{key}`", text) for key, text in TARGET_FIELDS.items())
        ),
        "settings": _table(heading, (_row(spec, default[key]) for key, spec in SPECS.items())),
        "presets": _table(
            ("Setting", "default", *values),
            ((f"`{key}`", _shown(default[key]), *cells) for key, cells in changes.items() if any(cells)),
        ),
    }


def _row(spec: Spec, default: Any) -> tuple[str, ...]:
    if spec.minimum is not None:
        accepts = f"{_shown(spec.minimum)} to {_shown(spec.maximum)}"
    else:
        accepts = ", ".join(map(str, spec.choices)) or {bool: "true, false", str: "text", tuple: "strings"}[spec.kind]
    return f"`{spec.name}`{' †' * spec.relearn}", _shown(default), accepts, spec.description


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return str(list(value)) if isinstance(value, tuple) else str(value) or "empty"


def _table(heading: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [heading, ("---",) * len(heading), *rows]
    return "".join("| " + " | ".join(re.sub(r"\|", r"\\|", cell) for cell in line) + " |\n" for line in lines)


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "docs/reference.md"
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
