"""A sine on lanes, since calls to the C library do not vectorize."""

import math

from .support.jit import inline
from .support.lanes import Lanes, absolute, fma, where

# Pi in three parts, the first two short enough that their multiples are exact (Cody and Waite).
_PI_HIGH = math.floor(math.pi * 2**24) / 2**24
_PI_MIDDLE = math.pi - _PI_HIGH
_PI_LOW = math.sin(math.pi)  # what rounding pi to a float dropped

_ROUNDER = 1.5 * 2.0**52  # adding it pushes a float's fraction out of the mantissa
# Taylor's series from r ** 21 down to r ** 3. At pi / 2 the first term left out is 1e-18.
_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))


@inline
def _nearest(x: Lanes) -> Lanes:
    return (x + _ROUNDER) - _ROUNDER


@inline
def _sine_past(angle: Lanes, turns: Lanes) -> Lanes:
    """sin(angle - turns pi), to a few ulps while |angle| < 1e8. Beyond 1e16 it is only bounded."""
    r = fma(turns, -_PI_LOW, fma(turns, -_PI_MIDDLE, fma(turns, -_PI_HIGH, angle)))
    r = where(absolute(r) > 1.6, 0.0, r)
    square = r * r
    series = fma(square, _SERIES[0], _SERIES[1])
    for k in range(2, len(_SERIES)):
        series = fma(series, square, _SERIES[k])
    return fma(r * square, series, r)


@inline
def sin(angle: Lanes) -> Lanes:
    turns = _nearest(angle * (1.0 / math.pi))
    sine = _sine_past(angle, turns)
    return where(2.0 * _nearest(0.5 * turns) == turns, sine, 0.0 - sine)


@inline
def sin_squared(angle: Lanes) -> Lanes:
    sine = _sine_past(angle, _nearest(angle * (1.0 / math.pi)))
    return sine * sine


@inline
def cos(angle: Lanes) -> Lanes:
    return fma(-2.0, sin_squared(0.5 * angle), 1.0)
