"""Functions for kernels that are written in LLVM's instructions: numba's intrinsics, typed by a plain signature."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin


class Buffer:
    """An array, as an instruction is given it. Its pointers obey NUMBA_BOUNDSCHECK."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._context, self._builder = context, builder
        array = context.make_array(kind)(context, builder, value)
        self.data, self.size, self.item = array.data, array.nitems, context.get_data_type(kind.dtype)

    def starting_at(self, element: Any, vector: Any) -> Any:
        """A pointer to a vector of this type that starts at any element."""
        self._check(element, self._builder.sub(self.size, element.type(vector.count - 1)))
        return self._builder.bitcast(self._builder.gep(self.data, [element]), vector.as_pointer())

    def indexed(self, index: Any, vector: Any) -> Any:
        """A pointer into the array, seen as a row of vectors of this type."""
        self._check(index, self._builder.sdiv(self.size, index.type(vector.count)))
        return self._builder.gep(self._builder.bitcast(self.data, vector.as_pointer()), [index])

    def _check(self, index: Any, count: Any) -> None:
        if self._context.enable_boundscheck:
            cgutils.do_boundscheck(self._context, self._builder, index, count, 0)


def array_of(*items: Any) -> Callable[[Any], bool]:
    """The parameter that takes a C-ordered array of any shape, whose items are of one of these types."""
    return lambda kind: isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype in items


def instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Let kernels call `build(builder, *arguments)`. A parameter is a type to convert to, or a test of a type."""

    def declared(build: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            arguments = [
                Buffer(context, builder, kind, value) if isinstance(kind, types.Array) else value
                for kind, value in zip(signature.args, args, strict=True)
            ]
            value = build(builder, *arguments)
            if isinstance(result, types.BaseTuple):
                return context.make_tuple(builder, result, value)
            return context.get_dummy_value() if result == types.none else value

        declare(build, lambda: (result, parameters), generate)
        return build

    return declared


def declare(function: Any, signature: Callable[[], tuple[Any, Any]], generate: Callable[..., Any]) -> None:
    """Make a Python object callable in kernels. Its result and parameters are asked for only when one is compiled."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            result, parameters = signature()
            if keywords or len(args) != len(parameters):
                return None
            kinds = [*map(self._accepted, args, parameters)]
            return None if None in kinds else result(*kinds)

        def _accepted(self, given: Any, parameter: Any) -> Any:
            if isinstance(parameter, types.Type):
                return parameter if self.context.can_convert(given, parameter) else None
            return given if parameter(given) else None

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(generate)
