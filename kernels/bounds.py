"""Keeping points inside the box: uniform draws, and the repairs.

A coordinate u that has passed the bound b becomes, with x its parent's:

    redraw      low + rand (high - low)
    clip        b
    midpoint    (x + b) / 2
    reflect     2 b - u, clipped
"""

import math

import numpy as np

from .engine.rng import reserve, word_at
from .engine.state import Box, State
from .support.jit import helper, inline, kernel
from .support.lanes import LANES, Lanes, all_lanes, as_words, ramp, splat, to_units, where
from .support.memory import load, store
from .support.structs import Floats

REPAIRS = ("redraw", "clip", "midpoint", "reflect")  # the values of `Box.repair`, by name
_REDRAW, _CLIP, _MIDPOINT, _REFLECT = range(len(REPAIRS))


@inline
def clip(value: float, low: float, high: float) -> float:
    """NaN becomes `low`."""
    return high if value > high else value if value >= low else low


@inline
def between(low: float, high: float, share: float) -> float:
    """The point that far from low to high, even where high - low would overflow."""
    return clip((1.0 - share) * low + share * high, low, high)


@inline
def whole_number(box: Box, j: int, x: float) -> float:
    """The one within its bounds that coordinate x of a discrete variable stands for."""
    nearest = np.rint(math.exp(x) if box.logarithmic[j] else x)
    return clip(nearest, box.decoded_bounds[0, j], box.decoded_bounds[1, j])


@inline
def inside(low: Floats, high: Floats, j: int, lanes: Lanes) -> Lanes:
    return _clipped(lanes, load(low, j), load(high, j)) == lanes


@inline
def clipped_bits(low: Floats, high: Floats, j: int, lanes: Lanes) -> Lanes:
    """The bits that clipping would change. Without AVX-512 they combine faster than masks."""
    return as_words(_clipped(lanes, load(low, j), load(high, j))) ^ as_words(lanes)


@inline
def is_in_box(box: Box, x: Floats, i: int) -> bool:
    mask = splat(True)
    for j in range(0, x.shape[1], LANES):
        mask &= inside(box.low, box.high, j, load(x, (i, j)))
    return all_lanes(mask)


@inline
def uniform_lanes(s: State, j: int) -> Lanes:
    """Eight coordinates from j on, uniform in the box."""
    share = to_units(word_at(ramp(reserve(s.random, LANES))))
    return clip_lanes(s.box, j, (1.0 - share) * load(s.box.low, j) + share * load(s.box.high, j))


@inline
def clip_lanes(box: Box, j: int, lanes: Lanes) -> Lanes:
    return _clipped(lanes, load(box.low, j), load(box.high, j))


@inline
def _clipped(lanes: Lanes, low: Lanes, high: Lanes) -> Lanes:
    lanes = where(lanes > low, lanes, low)
    return where(lanes < high, lanes, high)


@helper
def repair(s: State, i: int, parent: int) -> None:
    """Bring the batch's point i into the box. `parent` is the population's row that it varies."""
    x, rule = s.batch.x, s.box.repair
    for j in range(0, x.shape[1], LANES):
        u = load(x, (i, j))
        fixed = clip_lanes(s.box, j, u)  # b, where u is outside
        is_inside = fixed == u
        if rule == _REDRAW:
            fixed = uniform_lanes(s, j)
        elif rule == _MIDPOINT:
            fixed = clip_lanes(s.box, j, 0.5 * fixed + 0.5 * load(s.population.x, (parent, j)))
        elif rule == _REFLECT:
            fixed = clip_lanes(s.box, j, fixed + (fixed - u))
        store(x, (i, j), where(is_inside, u, fixed))


@kernel
def repair_trial(s: State, i: int) -> None:
    """For one that Python has written."""
    repair(s, i, i)
