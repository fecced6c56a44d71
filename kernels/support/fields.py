"""The type of a struct's arrays: like any other, but an index is never negative.

Numba wraps a signed index around at every access. That adds three instructions to each, and keeps
LLVM from seeing that a loop walks straight through memory.
"""

import operator
from typing import Any

from numba import types
from numba.core.imputils import lower_cast
from numba.extending import lower_builtin, models, register_model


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


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index])
    return types.uint64 if types.unliteral(index) == types.int64 else index


def _index_unsigned(operation: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        field, index, *rest = signature.args
        plain = types.Array(field.dtype, field.ndim, field.layout)
        unsigned = _unsigned(index)
        values = [values[0], context.cast(builder, values[1], index, unsigned), *values[2:]]
        return context.get_function(operation, signature.return_type(plain, unsigned, *rest))(
            builder, values
        )

    return generate


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, Field, _index)(_index_unsigned(operator.getitem))
    lower_builtin(operator.setitem, Field, _index, types.Any)(_index_unsigned(operator.setitem))
