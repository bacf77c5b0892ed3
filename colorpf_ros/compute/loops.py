"""`upto(n)` is `range(n)` for the inner loops of kernels.

Under numba 0.55, `range` yields its counter only while it is valid. LLVM then sees no induction variable, and leaves
such a loop scalar. So there the counter is always yielded. From 0.57 on `range` is as fast, or faster.
"""

from typing import Any

from numba import types, version_info
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model


class _CounterType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Counter", types.intp)


_COUNTER = _CounterType()


@register_model(_CounterType)
class _CounterModel(models.StructModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, [("next", types.EphemeralPointer(types.intp)), ("stop", types.intp)])


@intrinsic
def _counter(typing: Any, stop: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = context.make_helper(builder, _COUNTER)
        counter.next = cgutils.alloca_once_value(builder, cgutils.intp_t(0))
        counter.stop = args[0]
        return counter._getvalue()

    return _COUNTER(types.intp), generate


@lower_builtin("iternext", _CounterType)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    counter = context.make_helper(builder, _COUNTER, args[0])
    index = builder.load(counter.next)
    result.yield_(index)
    result.set_valid(builder.icmp_signed("<", index, counter.stop))
    builder.store(builder.add(index, index.type(1), flags=["nsw"]), counter.next)


upto: Any = range if version_info.short >= (0, 57) else _counter
