"""The settings as kernels read them: `params.motion.noise`. A choice is its index among the setting's choices."""

import dataclasses
from typing import TYPE_CHECKING, Any

from colorpf_ros.compute import Struct
from colorpf_ros.settings import SPECS, Settings


def choice(name: str, value: str) -> int:
    return SPECS[name].choices.index(value)


def _mirror(group: Any) -> Any:
    hints = {
        field.name: _mirror(type(field.default)) if dataclasses.is_dataclass(field.default) else _kind(field.default)
        for field in dataclasses.fields(group) if not isinstance(field.default, tuple)
    }
    return type(f"{group.__name__}Params", (Struct,), {"__annotations__": hints, "__module__": __name__})


def _kind(value: Any) -> type:
    return int if isinstance(value, str) else type(value)


if TYPE_CHECKING:
    KernelParams = Any
else:
    KernelParams = _mirror(Settings)


def kernel_params(settings: Settings, params: KernelParams = None) -> KernelParams:
    """A new KernelParams, or the given one changed in place."""
    params = params or KernelParams()
    for name, value in settings.flat().items():
        group, _, key = name.rpartition(".")
        if group and group not in vars(params):
            setattr(params, group, getattr(KernelParams, group).hint())
        if not isinstance(value, tuple):
            owner = getattr(params, group) if group else params
            setattr(owner, key, choice(name, value) if isinstance(value, str) else value)
    return params
