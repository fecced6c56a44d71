"""ZDT1 and three-objective DTLZ2, for one point under @njit and for rows of points in NumPy."""

import math
from typing import Any

import numpy as np
from numba import njit


@njit
def zdt1(x: Any) -> tuple[float, float]:
    total = 0.0
    for j in range(1, len(x)):
        total += x[j]
    g = 1 + 9 * total / (len(x) - 1)
    return x[0], g * (1 - math.sqrt(x[0] / g))


@njit
def dtlz2(x: Any) -> tuple[float, float, float]:
    radius, up, around = 1.0, x[0] * math.pi / 2, x[1] * math.pi / 2
    for j in range(2, len(x)):
        radius += (x[j] - 0.5) ** 2
    level = radius * math.cos(up)
    return level * math.cos(around), level * math.sin(around), radius * math.sin(up)


def zdt1_rows(x: Any) -> Any:
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))])


def dtlz2_rows(x: Any) -> Any:
    radius, (up, around) = 1 + ((x[:, 2:] - 0.5) ** 2).sum(axis=1), x[:, :2].T * np.pi / 2
    level = radius * np.cos(up)
    return np.column_stack([level * np.cos(around), level * np.sin(around), radius * np.sin(up)])
