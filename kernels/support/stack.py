"""Working space for a kernel that several threads may run at once."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .fields import new_array


@intrinsic
def stack_vector(typingctx: Any, size: Any) -> Any:
    """Uninitialized floats that last until the calling kernel returns. Keep `size` modest."""
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = builder.alloca(context.get_data_type(kind.dtype), size=values[0])
        return new_array(context, builder, kind, data, values)

    return kind(types.intp), generate
