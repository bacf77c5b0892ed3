"""Lets threads take turns at the GIL without falling asleep on it.

A frame is dozens of kernels of about 0.1 ms, and waking a thread that waits for the GIL takes as long. So a kernel
that ends while another of our threads is in Python first watches a flag, for a bounded time, and only then asks for
the GIL. The flag is advice: a wrong value costs one such wait, never a result. A lone thread never waits.
"""

import ctypes
from typing import Any

from llvmlite import binding
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import FixupArgs
from numba.extending import intrinsic

_MOST_LOOKS = 1_000_000  # a few tenths of a millisecond
_WORD = llvm.IntType(32)
_SYMBOL = "colorpf_in_python"  # by name, because a cached kernel cannot hold an address
_in_python = ctypes.c_int32(0)
binding.add_symbol(_SYMBOL, ctypes.addressof(_in_python))


def give_up_turn() -> None:
    """For a thread that has run out of work."""
    _in_python.value = 0


def _flag(builder: Any) -> Any:
    return builder.module.globals.get(_SYMBOL) or llvm.GlobalVariable(builder.module, _WORD, _SYMBOL)


@intrinsic
def _leave(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store_atomic(_WORD(0), _flag(builder), "monotonic", 4)
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def _rejoin(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with cgutils.for_range(builder, _WORD(_MOST_LOOKS)) as loop:
            taken = builder.load_atomic(_flag(builder), "monotonic", 4)
            with builder.if_then(builder.icmp_signed("==", taken, _WORD(0))):
                loop.do_break()
        builder.store_atomic(_WORD(1), _flag(builder), "monotonic", 4)
        return context.get_dummy_value()

    return types.none(), generate


@register_pass(mutates_CFG=False, analysis_only=False)
class _TakeTurns(FunctionPass):
    """Starts a kernel with `_leave()`, and puts `_rejoin()` before each return."""

    _name = "colorpf_take_turns"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        for block in blocks.values():
            if isinstance(block.terminator, ir.Return):
                _insert_call(block, _rejoin)
        _insert_call(blocks[min(blocks)], _leave, first=True)
        return True


def _insert_call(block: Any, function: Any, first: bool = False) -> None:
    callee, result = block.scope.make_temp(block.loc), block.scope.make_temp(block.loc)
    at = sum(isinstance(getattr(each, "value", None), ir.Arg) for each in block.body) if first else -1
    block.body[at:at] = [
        ir.Assign(ir.Global(function.__name__, function, block.loc), callee, block.loc),
        ir.Assign(ir.Expr.call(callee, (), (), block.loc), result, block.loc),
    ]


class TurnTaking(CompilerBase):
    """numba's usual pipeline, with that pass."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_TakeTurns, FixupArgs)
        pipeline.finalize()
        return [pipeline]
