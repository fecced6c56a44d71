"""Finding the columns of a table that lie below a point, or near it, without trying them all.

Each objective's range is cut into bins. For each bin, a set of bits marks the columns that lie in
it or below. Only a column that is in the point's set for every objective can be as good as the
point, and on a front few are. A sieve with the sign -1 finds those that are no better.
"""

import math

import numpy as np

from ..bounds import clip
from ..support.jit import helper, inline
from ..support.lanes import trailing_zeros
from ..support.structs import Counts, Floats, Indices, Setting, Struct, array, struct

_WORD, _WORDS = 64, 8
COLUMNS = _WORD * _WORDS
BINS = 128


@struct
class Sieve(Struct):
    sign: Setting[float]
    origin: Setting[Floats] = array("objectives")
    scale: Setting[Floats] = array("objectives")
    sets: Setting[Counts] = array("bins", _WORDS)  # `BINS` rows for each objective
    depths: Setting[Indices] = array("objectives", COLUMNS)  # how many sets a column is in
    candidates: Setting[Counts] = array(_WORDS)  # working space


@helper
def set_range(sieve: Sieve, sign: float, k: int, least: float, span: float) -> None:
    """All columns must then be marked again. A poor range costs time, but misses nothing."""
    sieve.sign, sieve.origin[k] = sign, least if sign > 0.0 else least + span
    sieve.scale[k] = sign * BINS / span


@inline
def _bin(sieve: Sieve, k: int, value: float) -> int:
    return int(clip((value - sieve.origin[k]) * sieve.scale[k], 0.0, BINS - 1.0))


@helper
def mark(sieve: Sieve, table: Floats, j: int) -> None:
    """After column j has changed."""
    sets, word, bit = sieve.sets, j // _WORD, np.uint64(1) << np.uint64(j % _WORD)
    for k in range(len(table)):
        old, new = BINS - int(sieve.depths[k, j]), _bin(sieve, k, table[k, j])
        for row in range(k * BINS + min(old, new), k * BINS + max(old, new)):
            sets[row, word] ^= bit
        sieve.depths[k, j] = BINS - new


@helper
def find(sieve: Sieve, table: Floats, count: int, point: Floats) -> int:
    """The first column that is at or below the point in every objective, or else `count`."""
    sets, candidates, sign = sieve.sets, sieve.candidates, sieve.sign
    first, second = _bin(sieve, 0, point[0]), BINS + _bin(sieve, 1, point[1])
    for word in range(_WORDS):
        candidates[word] = sets[first, word] & sets[second, word]
    for k in range(2, len(table)):
        row = k * BINS + _bin(sieve, k, point[k])
        for word in range(_WORDS):
            candidates[word] &= sets[row, word]
    words = _words_in_use(sieve)
    while words:
        j, words = _take_candidate(sieve, words)
        is_found = (sign * table[0, j] <= sign * point[0]) & (sign * table[1, j] <= sign * point[1])
        for k in range(2, len(table)):
            is_found &= sign * table[k, j] <= sign * point[k]
        if is_found:
            return j
    return count


@inline
def find_nearest(sieve: Sieve, table: Floats, count: int, column: int, radius: float) -> int:
    """The nearest other column, or else `count`. The radius is a share of each range."""
    sets, candidates, nearest, reach = sieve.sets, sieve.candidates, count, radius * BINS
    for k in range(len(table)):
        centre = (table[k, column] - sieve.origin[k]) * sieve.scale[k]
        low = int(clip(centre - reach, 0.0, BINS - 1.0))
        high = int(clip(centre + reach, 0.0, BINS - 1.0))
        for word in range(_WORDS):
            below = sets[k * BINS + low - 1, word] if low else np.uint64(0)
            within = sets[k * BINS + high, word] & ~below
            candidates[word] = candidates[word] & within if k else within
    words, least = _words_in_use(sieve), reach * reach
    while words:
        j, words = _take_candidate(sieve, words)
        square = 0.0
        for k in range(len(table)):
            step = (table[k, j] - table[k, column]) * sieve.scale[k]
            square += 0.0 if math.isnan(step) else step * step  # of a range that is 0 or inf
        if square <= least and j != column and j < count:
            nearest, least = j, square
    return nearest


@inline
def _words_in_use(sieve: Sieve) -> int:
    """A bit for each word that has candidates."""
    words = 0
    for word in range(_WORDS):
        words |= (1 if sieve.candidates[word] else 0) << word
    return words


@inline
def _take_candidate(sieve: Sieve, words: int) -> tuple[int, int]:
    word = trailing_zeros(words)
    bits = sieve.candidates[word]
    sieve.candidates[word] = rest = bits & (bits - np.uint64(1))
    return word * _WORD + trailing_zeros(bits), words if rest else words & (words - 1)
