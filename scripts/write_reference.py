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

DEFAULTS = Settings.preset("default").flat()


def refreshed(page: str) -> str:
    """The page with each table between `<!-- NAME -->` and `<!-- end -->` written anew."""
    for name, table in _tables().items():
        before, mark, rest = page.partition(f"<!-- {name} -->\n")
        if not mark:
            raise ValueError(f"the page has no <!-- {name} --> line")
        page = before + mark + table + rest[rest.index("<!-- end -->") :]
    return page


def _tables() -> dict[str, str]:
    heading = ("Parameter", "Default (range)", "Meaning")
    options = [_row(spec, getattr(Options(), key)) for key, spec in OPTIONS.items()]
    detector = [_row(DETECTOR_SPECS[key], value) for key, value in DetectorSettings().flat().items()]
    targets = [(f"`targets.<name>.{key}`", text) for key, text in TARGET_FIELDS.items()]
    settings = [_row(spec, DEFAULTS[key]) for key, spec in SPECS.items()]
    return {
        "options": _table(heading, options),
        "detector": _table(heading, detector),
        "targets": _table(("Parameter", "Meaning"), targets),
        "settings": _table(heading, settings),
        "presets": _table(("Preset", "Settings"), _preset_rows()),
    }


def _row(spec: Spec, default: Any) -> tuple[str, ...]:
    name = f"`{spec.name}` †" if spec.relearn else f"`{spec.name}`"
    value = _shown(default)
    if spec.minimum is not None:
        value += f" ({spec.minimum:.10g}\N{EN DASH}{spec.maximum:.10g})"
    elif spec.choices:
        others = ", ".join(str(choice) for choice in spec.choices if choice != default)
        value += f" (or {others})"
    return name, value, spec.description


def _preset_rows() -> list[tuple[str, str]]:
    """The changes that the papers' presets share, and then each one's own."""
    changes = {name: _changes(name) for name in PRESETS if name != "default"}
    shared = [change for change in changes["rgb"] if all(change in others for others in changes.values())]
    rows = [("All four", ", ".join(shared))]
    for name, own in changes.items():
        rows.append((f"`{name}`", ", ".join(change for change in own if change not in shared)))
    return rows


def _changes(preset: str) -> list[str]:
    values = Settings.preset(preset).flat()
    return [f"`{key}={_shown(value)}`" for key, value in values.items() if value != DEFAULTS[key]]


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return str(list(value))
    return str(value) or "empty"


def _table(heading: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [heading, ("---",) * len(heading), *rows]
    return "".join("| " + " | ".join(re.sub(r"\|", r"\\|", cell) for cell in line) + " |\n" for line in lines)


if __name__ == "__main__":
    path = Path(__file__).parents[1] / "docs/reference.md"
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
