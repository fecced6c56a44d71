"""What the kernels are written with: compile policy, cache, structs, SIMD lanes and pointers.

All use of Numba's extension API and internals is in this package.
"""
