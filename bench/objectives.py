"""Objectives as a user would write them."""

from typing import Any

import numba


def plain_rosenbrock(x: Any) -> float:
    total = 0.0
    for j in range(len(x) - 1):
        total += 100.0 * (x[j + 1] - x[j] ** 2) ** 2 + (x[j] - 1.0) ** 2
    return total


rosenbrock = numba.njit(fastmath=True)(plain_rosenbrock)
strict_rosenbrock = numba.njit(plain_rosenbrock)  # its sum cannot be vectorized


@numba.njit(fastmath=True)
def array_rosenbrock(x: Any) -> float:
    """It allocates an array at each call."""
    return (100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1.0) ** 2).sum()


def sphere(x: Any) -> float:
    """About the cheapest Python objective that reads all of x."""
    return x.dot(x)
