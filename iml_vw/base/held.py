"""Many arrays as one argument of a kernel.

Each array that is passed to a kernel must be typed and unpacked, and its references are counted
again in every kernel below. For a model of fifty arrays that costs more than a round's arithmetic.
"""

from typing import Any, Generic, TypeVar

from numba.core import cgutils
from numba.core.extending import intrinsic, overload
from numba.core.types import Array
from numba.core.types.containers import BaseTuple, StructRef
from numba.experimental import structref

Value = TypeVar("Value")


class Held(Generic[Value]):
    """Some arrays, numbers and tuples of those. The arrays are shared, and not copied."""

    def __init__(self, value: Value) -> None:
        self.value = value


def hold(value: Value) -> Held[Value]:
    """In a kernel: wrap a value, for Python to keep and to pass to other kernels."""
    return Held(value)


def contents(held: Held[Value]) -> Value:
    """In a kernel: what is held, `borrowed`."""
    return held.value


def borrowed(value: Value) -> Value:
    """In a kernel: the same arrays, with references that are not counted.

    They must belong to the kernel's caller, and neither they nor views of them may be returned to
    Python.
    """
    return value


@structref.register
class _HeldType(StructRef):
    pass


class _Handle(structref.StructRefProxy):
    """What Python has of a `Held` that compiled code made."""


structref.define_boxing(_HeldType, _Handle)


@overload(hold, strict=False)
def _hold(value: Any) -> Any:
    kind = _HeldType([("value", value)])

    def wrapped(value: Any) -> Any:
        held = structref.new(kind)
        held.value = value
        return held

    return wrapped


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
        return array._getvalue()
    if isinstance(kind, BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(builder, kind, [_uncounted(context, builder, *p) for p in parts])
    context.nrt.incref(builder, kind, value)
    return value


@intrinsic
def _borrow(_: Any, kind: Any) -> Any:
    return kind(kind), lambda context, builder, _, values: _uncounted(
        context, builder, kind, *values
    )


@intrinsic
def _open(_: Any, held: Any) -> Any:
    kind = held.field_dict["value"]

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        fields = structref._Utils(context, builder, held).get_data_struct(*values)
        return _uncounted(context, builder, kind, fields.value)

    return kind(held), emit


def _stand_for(function: Any, instructions: Any) -> None:
    overload(function, inline="always")(lambda value: lambda value: instructions(value))


_stand_for(borrowed, _borrow)
_stand_for(contents, _open)
