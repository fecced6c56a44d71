"""What the kernels are written with: compile policy, cache, structs, SIMD lanes and pointers.

All use of Numba's extension API and internals is in this package, but for one `overload` in
`engine/outputs.py`.
"""

import numba

_OLDEST, _NEWEST = (0, 61), (0, 68)  # as in pyproject.toml

if not _OLDEST <= tuple(map(int, numba.__version__.split(".")[:2])) <= _NEWEST:
    raise ImportError(
        "deecl_fast rests on Numba's internals, and works with Numba {}.{} to {}.{}; ".format(
            *_OLDEST, *_NEWEST
        )
        + f"Numba {numba.__version__} is installed. Install one of those, or a newer deecl_fast."
    )
