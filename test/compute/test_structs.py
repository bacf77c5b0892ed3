from typing import Annotated

import numpy as np
import pytest

from colorpf_ros.compute import cache
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array, Doubles
from colorpf_ros.compute.structs import Struct, virtual
from colorpf_ros.filter.rotated_box import RotatedBox


class Scale(Struct):
    factor: float

    @virtual
    def of(self, value: float) -> float:
        return self.factor * value


class Shift(Scale):
    @kernel
    def of(self, value: float) -> float:
        return self.factor + value


class Ledger(Struct):
    is_used: bool
    pose: RotatedBox
    inside: Annotated[np.ndarray, Array(np.float32, 3)]
    outside: Doubles
    steps: list[Scale]

    @kernel
    def apply(self) -> None:
        for index in range(len(self.steps)):
            self.inside[index] = self.outside[index] = self.steps[index].of(self.pose.angle)
        self.is_used, self.pose = True, RotatedBox(self.pose.box, -self.pose.angle)


def test_python_and_kernels_share_each_kind_of_field_and_overrides_are_honoured():
    ledger, outside = Ledger(), np.zeros(2)
    assert not ledger.is_used
    ledger.pose, ledger.outside, ledger.steps = RotatedBox((1, 2, 3, 4), 5), outside, [Scale(), Shift()]
    for step in ledger.steps:
        step.factor = 2
    ledger.apply()
    assert (ledger.is_used, ledger.pose) == (True, RotatedBox((1, 2, 3, 4), -5))
    assert (ledger.inside.tolist(), outside.tolist()) == ([10, 7, 0], [10, 7])


@pytest.mark.parametrize("array", [np.zeros(4, np.float32), np.zeros((2, 2)), np.zeros(4)[::2]])
def test_an_array_that_a_kernel_would_misread_is_refused(array):
    with pytest.raises(TypeError, match="outside"):
        Ledger().outside = array


class Chain(Struct):
    step: Scale
    calls: int

    @kernel
    def checked(self, value: float) -> float:
        if value < 0:
            raise ValueError("the value is negative")
        return self.step.of(value)

    @kernel
    def twice(self, value: float) -> float:
        result = self.checked(value)
        self.calls += 1
        return self.checked(result)


def test_what_a_kernel_raises_stops_its_callers_and_reaches_python():
    chain = Chain()
    chain.step = Shift()
    chain.step.factor = -2
    with pytest.raises(ValueError, match="negative"):
        chain.twice(-1.0)
    assert (chain.calls, chain.twice(5.0)) == (0, 1)


def test_a_reference_that_is_not_set_is_named():
    with pytest.raises(AttributeError, match="the Scale step is not set"):
        Chain().twice(1.0)


@pytest.mark.parametrize(
    "statement",
    [
        "import colorpf_ros.filter.rotated_box as rects",
        "import os, colorpf_ros.filter.rotated_box",
        "from ...filter import rotated_box",
        "from colorpf_ros.filter import rotated_box as rects",
        "from colorpf_ros.filter.rotated_box import (\n    RotatedBox as Place,\n)",
        "if True:\n    from colorpf_ros.filter.rotated_box import *  # all of it",
    ],
)  # fmt: skip
def test_the_cache_sees_an_import_however_it_is_written(statement, monkeypatch):
    name, text = f"colorpf_ros.appearance.cues.made_up_{abs(hash(statement))}", cache._text
    monkeypatch.setattr(cache, "_text", lambda module: statement.encode() if module == name else text(module))
    assert {"colorpf_ros.filter.rotated_box", "colorpf_ros.base.boxes"} <= cache.imported_by(name)


def test_the_cache_knows_what_a_kernel_is_built_from():
    built_from = cache.imported_by("colorpf_ros.tracking.target_filter")
    assert {"colorpf_ros.settings", "colorpf_ros.compute.lanes", "colorpf_ros.filter.messages"} <= built_from
    assert not any(".cues" in name for name in built_from)
