"""How a setting is described, and how a value from a person or a file is checked against it."""

import dataclasses
import math
import numbers
from collections.abc import Iterator
from typing import Any


@dataclasses.dataclass(frozen=True)
class Spec:
    """One setting. `relearn` marks those whose change rebuilds each target from its stored views."""

    name: str
    kind: type
    description: str
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[Any, ...] = ()
    relearn: bool = False

    def checked(self, value: Any) -> Any:
        """The value as this setting's type, or ValueError."""
        is_off = "none" in self.choices and _to_bool(value) is False  # YAML reads `off` as false
        converted: Any = "none" if is_off else _CONVERTERS[self.kind](value)
        if converted is None or (self.choices and converted not in self.choices):
            raise ValueError(f"{self.name} must be {self.accepts()}, not {value!r}")
        if self.minimum is not None and not self.minimum <= converted <= self.maximum:
            raise ValueError(f"{self.name} must be {self.accepts()}, not {value!r}")
        return converted

    def accepts(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        if self.minimum is not None:
            return f"{'a whole' if self.kind is int else 'a'} number from {self.minimum} to {self.maximum}"
        return "true or false" if self.kind is bool else "text" if self.kind is str else "a list of strings"


def setting(default: Any, description: str, *limits: Any, relearn: bool = False) -> Any:
    """A dataclass field. `limits` are a minimum and a maximum, or else the choices."""
    kind = type(default)
    bounds: dict[str, Any] = {}
    if kind is str or len(limits) > 2:
        bounds = {"choices": limits}
    elif limits:
        bounds = {"minimum": kind(limits[0]), "maximum": kind(limits[1])}
    return dataclasses.field(default=default, metadata={"spec": Spec("", kind, description, relearn=relearn, **bounds)})


def specs_of(group: Any, prefix: str = "") -> Iterator[Spec]:
    """Every setting of a dataclass and of the groups in it, under dotted names."""
    for field in dataclasses.fields(group):
        if "spec" in field.metadata:
            yield dataclasses.replace(field.metadata["spec"], name=prefix + field.name)
        else:
            yield from specs_of(field.default, f"{prefix}{field.name}.")


def _to_bool(value: Any) -> bool | None:
    if isinstance(value, (list, tuple, dict)):
        return None
    words = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
    return words.get(str(value).strip().lower())


def _to_float(value: Any) -> float | None:
    if isinstance(value, bool) or not isinstance(value, (str, numbers.Real)):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def _to_int(value: Any) -> int | None:
    number = _to_float(value)
    return int(number) if number is not None and number.is_integer() else None


def _to_str(value: Any) -> str | None:
    return value.strip() if isinstance(value, str) else None


def _to_tuple(value: Any) -> tuple[str, ...] | None:
    items = value.split(";") if isinstance(value, str) else value
    if not isinstance(items, (list, tuple)) or not all(isinstance(item, str) for item in items):
        return None
    return tuple(item.strip() for item in items if item.strip())


_CONVERTERS: dict[type, Any] = {bool: _to_bool, int: _to_int, float: _to_float, str: _to_str, tuple: _to_tuple}
