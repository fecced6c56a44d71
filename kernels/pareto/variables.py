"""Coordinates that stand exactly for a value, as a search needs them that must not repeat one."""

import math

import numpy as np

from ..bounds import clip
from ..engine.state import State
from ..engine.variables import coordinate_of
from ..support.jit import helper, inline


@inline
def snapped(s: State, j: int, x: float) -> float:
    return _snapped_integer(s, j, x) if s.box.integer[j] else x


@helper
def _snapped_integer(s: State, j: int, x: float) -> float:
    if s.box.choice[j]:
        return coordinate_of(abs(np.rint(x)))
    whole = math.log(np.rint(math.exp(x))) if s.box.logarithmic[j] else np.rint(x)
    return clip(whole, s.box.low[j], s.box.high[j])
