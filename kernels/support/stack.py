"""Working space for a kernel that several threads may run at once."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def stack_vector(typingctx: Any, size: Any) -> Any:
    """Uninitialized floats that last until the calling kernel returns. Keep `size` modest."""
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = builder.alloca(context.get_data_type(kind.dtype), size=values[0])
        itemsize = context.get_constant(types.intp, 8)
        vector = context.make_array(kind)(context, builder)
        context.populate_array(
            vector, data=data, shape=values, strides=[itemsize], itemsize=itemsize, meminfo=None
        )
        return vector._getvalue()

    return kind(types.intp), generate
