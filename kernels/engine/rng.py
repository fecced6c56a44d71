"""Counter-based random numbers: SplitMix64 (Steele, Lea and Flood 2014).

Word n of a stream is a function of key + n alone, so the whole state is one counter. But AVX2 and
NEON have no 64-bit multiply. So an operator that draws for a whole generation seeds eight of
Doty-Humphrey's SFC64 from the stream, which only add, shift and xor.
"""

import math
from typing import TypeAlias

import numpy as np

from ..support.jit import inline
from ..support.lanes import LANES, Lanes, ramp
from ..support.memory import store
from ..support.structs import Indices
from .state import Random

Word: TypeAlias = np.uint64
Streams: TypeAlias = tuple[Lanes, Lanes, Lanes, Word]

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_CENTRE = 0.5 + 2.0**-33
_INNER, _OUTER = 0.27597, 0.27846


@inline
def word_at(position: Word) -> Word:
    """64 random bits, for one position or for lanes of them."""
    z = position * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inline
def reserve(random: Random, count: int) -> Word:
    """Take `count` positions from the stream, and return the first."""
    first = np.uint64(random.key) + np.uint64(random.counter)
    random.counter += count
    return first


@inline
def open_streams(random: Random) -> Streams:
    """An SFC64 in each lane. Its state is random throughout, so it needs no warming up."""
    first, step = ramp(reserve(random, 3 * LANES)), np.uint64(LANES)
    return word_at(first), word_at(first + step), word_at(first + step + step), np.uint64(1)


@inline
def next_words(streams: Streams) -> tuple[Lanes, Streams]:
    a, b, c, counter = streams
    words = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + words
    return words, (a, b, c, counter + np.uint64(1))


@inline
def to_unit(word: Word) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inline
def to_two_units(word: Word) -> tuple[float, float]:
    """Two independent draws, uniform on (0, 1) with 32 bits each."""
    high, low = np.int32(word >> np.uint64(32)), np.int32(word)
    return float(high * 2.0**-32 + _CENTRE), float(low * 2.0**-32 + _CENTRE)


@inline
def to_triangular(word: Word) -> float:
    """A draw on (-1, 1) with its mode at 0, and the variance 1/6."""
    a, b = to_two_units(word)
    return a - b


@inline
def to_index(word: Word, bound: int) -> int:
    """Uniform on 0 to bound - 1 by multiply and shift, with a bias below bound / 2 ** 32."""
    return np.int64(((word >> np.uint64(32)) * np.uint32(bound)) >> np.uint64(32))  # type: ignore[return-value]


@inline
def uniform(random: Random) -> float:
    return to_unit(word_at(reserve(random, 1)))


@inline
def index(random: Random, bound: int) -> int:
    return to_index(word_at(reserve(random, 1)), bound)


@inline
def fill_indices(streams: Streams, out: Indices, count: int, bound: int) -> Streams:
    """As `to_index`, for each half of a word. So `out` is written in whole sixteens."""
    half, factor = np.uint64(32), np.uint64(np.uint32(bound))
    for i in range(0, count, 2 * LANES):
        words, streams = next_words(streams)
        high, low = (words >> half) * factor, (words << half >> half) * factor
        store(out, i, (high >> half << half) | (low >> half))
    return streams


@inline
def try_cauchy(random: Random) -> tuple[float, bool]:
    """The slope of a point, and whether that is in the half disc: if so, it is standard Cauchy."""
    share, run = to_two_units(word_at(reserve(random, 1)))
    rise = 2.0 * share - 1.0
    return rise / run, rise * rise + run * run < 1.0


@inline
def try_normal(random: Random) -> tuple[float, bool]:
    """A ratio v / u, which is standard normal if v^2 <= -4 u^2 ln u (Kinderman and Monahan 1977).

    Leva's (1992) two ellipses settle that without the logarithm in 99 cases of 100.
    """
    u, share = to_two_units(word_at(reserve(random, 1)))
    v = 1.7156 * (share - 0.5)
    x, y = u - 0.449871, abs(v) + 0.386595
    ellipse = x * x + y * (0.196 * y - 0.25472 * x)
    is_normal = ellipse < _INNER
    if abs(ellipse - 0.5 * (_INNER + _OUTER)) <= _OUTER - _INNER:
        is_normal = v * v <= -4.0 * u * u * math.log(u)
    return v / u, is_normal


@inline
def normal(random: Random) -> float:
    while True:
        draw, is_normal = try_normal(random)
        if is_normal:
            return draw
