"""Mutation (section 2.1), and the one pass that turns parents and masks into trials.

    v[i] = x[r1] + F (x[r2] - x[r3])

That is the paper's rand/1. The other strategies put other parents in the same `Formula`.
"""

from .bounds import clipped_bits, repair
from .crossover import Masks, from_mutant
from .engine.rows import compact
from .engine.state import State
from .parents import BEST, R1, R2, R3, R4, R5, TARGET, Parents
from .support.jit import inline, kernel
from .support.lanes import LANES, Lanes, any_bit, as_words, fma, splat, where
from .support.memory import load, store, with_width
from .support.structs import Bytes, Floats, Indices, Part, Setting, array, struct

Rows = tuple[int, int, int, int, int]

# The terms of a `Formula`, by SciPy's names.
FORMULAS = {
    "best1": (BEST, R1, R2),
    "rand1": (R1, R2, R3),
    "best2": (BEST, R1, R2, R3, R4),
    "rand2": (R1, R2, R3, R4, R5),
    "randtobest1": (R1, BEST, R1, R2, R3),
    "currenttobest1": (TARGET, BEST, TARGET, R1, R2),
}


@struct
class Formula(Part):
    """v = x[a] + F (x[b] - x[c]) [+ F (x[d] - x[e])]"""

    terms: Setting[Indices] = array(5)  # the rows of `Parents.drawn` for a to e
    differences: Setting[int]


@inline
def parent_rows(parents: Indices, term: Rows, i: int) -> Rows:
    a, b, c, d, e = term
    return parents[a, i], parents[b, i], parents[c, i], parents[d, i], parents[e, i]


@inline
def terms(formula: Formula) -> Rows:
    term = formula.terms
    return term[0], term[1], term[2], term[3], term[4]


@inline
def mutant(x: Floats, rows: Rows, differences: int, f: float, j: int) -> Lanes:
    """v = x[a] + F (x[b] - x[c] [+ x[d] - x[e]]), for the eight coordinates from j on."""
    a, b, c, d, e = rows
    step = load(x, (b, j)) - load(x, (c, j))
    if differences == 2:
        step += load(x, (d, j)) - load(x, (e, j))
    return fma(f, step, load(x, (a, j)))


@kernel
def build_trials(
    s: State, first: int, last: int, formula: Formula, parents: Parents, masks: Masks
) -> None:
    """The common shapes are passed as constants, for each of which LLVM writes a tighter loop."""
    job, width = (s, first, last, terms(formula), parents, masks), s.batch.x.shape[1]
    if formula.differences == 2:
        _mutate_and_cross(job, 2, width)
    elif width == LANES:
        _mutate_and_cross(job, 1, LANES)
    elif width == 2 * LANES:
        _mutate_and_cross(job, 1, 2 * LANES)
    else:
        _mutate_and_cross(job, 1, width)
    repair_listed(s, compact(s.scratch.listed, first, last))


@inline
def _mutate_and_cross(
    job: tuple[State, int, int, Rows, Parents, Masks], differences: int, width: int
) -> None:
    """One pass, which also flags the trials that leave the box while they are in registers."""
    s, first, last, term, parents, masks = job
    x, trials = with_width(s.population.x, width), with_width(s.batch.x, width)
    crossed, low, high, is_outside = masks.crossed, s.box.low, s.box.high, s.scratch.listed
    for i in range(first, last):
        rows, f = parent_rows(parents.drawn, term, i), s.draws.f[i]
        excess = as_words(splat(0.0))
        for block in range(width // LANES):
            j = block * LANES
            v = mutant(x, rows, differences, f, j)
            excess |= clipped_bits(low, high, j, cross_over(crossed, x, trials, i, j, v))
        is_outside[i] = any_bit(excess)


@inline
def cross_over(crossed: Bytes, x: Floats, trials: Floats, i: int, j: int, v: Lanes) -> Lanes:
    """u = v where the mask is set, else x[i]. Writes and returns eight coordinates from j on.

    It takes arrays because reading them from the state here makes a run 7% slower.
    """
    u = where(from_mutant(crossed, i, j), v, load(x, (i, j)))
    store(trials, (i, j), u)
    return u


@inline
def repair_listed(s: State, count: int) -> None:
    for n in range(count):
        repair(s, s.scratch.listed[n], s.scratch.listed[n])
