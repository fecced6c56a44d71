"""Mutation (section 2.1), and the one pass that turns parents and masks into trials."""

from .bounds import inside, repair
from .crossover import from_mutant
from .state import State
from .support.jit import inline, kernel
from .support.lanes import LANES, Lanes, all_lanes, fma, load, splat, store, where
from .support.structs import Floats

Rows = tuple[int, int, int, int, int]


@inline
def parent_rows(s: State, i: int) -> Rows:
    parents, term = s.draws.parents, s.settings.formula
    return (
        parents[term[0], i],
        parents[term[1], i],
        parents[term[2], i],
        parents[term[3], i],
        parents[term[4], i],
    )


@inline
def mutant(x: Floats, rows: Rows, differences: int, f: float, j: int) -> Lanes:
    """v = x[a] + F (x[b] - x[c]) [+ F (x[d] - x[e])], for the eight coordinates from j on."""
    a, b, c, d, e = rows
    step = load(x, (b, j)) - load(x, (c, j))
    if differences == 2:
        step += load(x, (d, j)) - load(x, (e, j))
    return fma(f, step, load(x, (a, j)))


@kernel
def build_trials(s: State, first: int, last: int) -> None:
    """Mutate, cross over and check the box while the coordinates are in registers."""
    x, trials, crossed = s.population.x, s.batch.x, s.draws.crossed
    differences = s.settings.differences
    for i in range(first, last):
        rows, f = parent_rows(s, i), s.draws.f[i]
        in_box = splat(True)
        for j in range(0, x.shape[1], LANES):
            v = mutant(x, rows, differences, f, j)
            u = where(from_mutant(crossed, i, j), v, load(x, (i, j)))
            store(trials, (i, j), u)
            in_box &= inside(s.box, j, u)
        if not all_lanes(in_box):
            repair(s, i, i)
