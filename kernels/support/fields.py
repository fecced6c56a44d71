"""The type of a struct's arrays: like any other, but an index is never negative.

Numba wraps a signed index around at every access. That adds three instructions to each, and keeps
LLVM from seeing that a loop walks straight through memory. It also takes an array apart on the
stack each time, which triples the code that the compiler must go through.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_cast
from numba.extending import lower_builtin, models, register_model

_WORD = ir.IntType(64)
_SIZE, _ITEMSIZE, _DATA, _SHAPE, _STRIDES = range(2, 7)  # in Numba's model of an array


class Field(types.Array):
    def __init__(self, dtype: Any, ndim: int, layout: str = "C") -> None:
        super().__init__(dtype, ndim, layout, name=f"Field({dtype}, {ndim}d, {layout})")

    def __repr__(self) -> str:
        """The disk cache tells signatures apart by this, and an array's would be the same."""
        return self.name

    def copy(self, **changes: Any) -> "Field":
        """Numba types a row or a slice by this."""
        plain = super().copy(**changes)
        return Field(plain.dtype, plain.ndim, plain.layout)


register_model(Field)(models.ArrayModel)


@lower_cast(Field, types.Array)
def _as_plain(context: Any, builder: Any, source: Field, target: Any, value: Any) -> Any:
    return value


def new_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A contiguous vector or matrix that owns nothing."""
    itemsize = _WORD(kind.dtype.bitwidth // 8)
    members = {_DATA: data, _ITEMSIZE: itemsize, (_STRIDES, kind.ndim - 1): itemsize}
    members |= {(_SHAPE, axis): length for axis, length in enumerate(shape)}
    members[_SIZE] = builder.mul(*shape) if kind.ndim == 2 else shape[0]
    if kind.ndim == 2:
        members[_STRIDES, 0] = builder.mul(shape[1], itemsize)
    array = context.get_constant_null(kind)
    for place, member in members.items():
        array = builder.insert_value(array, member, place)
    return array


def locate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The address of `array[index]` in a contiguous array, given as a call's first arguments."""
    (kind, index), array = signature.args[:2], values[0]
    given = [(values[1], index)]
    if isinstance(index, types.BaseTuple):
        given = [*zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)]
    offset, *column = (context.cast(builder, *one, types.intp) for one in given)
    if kind.ndim == 2:
        offset = builder.mul(offset, builder.extract_value(array, (_SHAPE, 1)))
    if column:
        offset = builder.add(offset, column[0])
    return builder.gep(builder.extract_value(array, _DATA), [offset])


def _is_direct(context: Any, signature: Any) -> bool:
    """Whether `locate` finds the element or row. Slices and checked indices are left to Numba."""
    field, index = signature.args[:2]
    parts = index if isinstance(index, types.BaseTuple) else [index]
    is_plain = field.layout == "C" and not context.enable_boundscheck
    return is_plain and all(isinstance(part, types.Integer) for part in parts)


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not _is_direct(context, signature):
        return _by_numba(operator.getitem, context, builder, signature, values)
    pointer, returns = locate(context, builder, signature, values), signature.return_type
    if isinstance(returns, Field):
        width = builder.extract_value(values[0], (_SHAPE, 1))
        return new_array(context, builder, returns, pointer, [width])
    return builder.load(pointer)


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    field, index, given = signature.args
    is_element = field.ndim == (len(index) if isinstance(index, types.BaseTuple) else 1)
    if not (is_element and _is_direct(context, signature)):
        return _by_numba(operator.setitem, context, builder, signature, values)
    value = context.cast(builder, values[2], given, field.dtype)
    builder.store(value, locate(context, builder, signature, values))
    return context.get_dummy_value()


def _by_numba(operation: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    field, index, *rest = signature.args
    plain, unsigned = types.Array(field.dtype, field.ndim, field.layout), _unsigned(index)
    values = [values[0], context.cast(builder, values[1], index, unsigned), *values[2:]]
    generate = context.get_function(operation, signature.return_type(plain, unsigned, *rest))
    return generate(builder, values)


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])
    return types.uint64 if types.unliteral(index) == types.int64 else index


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, Field, _index)(_get)
    lower_builtin(operator.setitem, Field, _index, types.Any)(_set)
