"""A population in which a trial that wins replaces the oldest member, and not its parent.

A good parent can then leave several heirs, and one in a local minimum dies of age. So the members
move as one cloud, which follows a funnel where L-SHADE's members each settle in a minimum of their
own. This and the rule for F are from L-SRTDE (Stanovov and Semenkin 2024). CR is L-SHADE's.
"""

import math

from ...bounds import clip
from ...engine.ranking import beats, better
from ...engine.rng import fill_indices, open_streams, reserve, to_triangular, word_at
from ...engine.rows import place
from ...engine.state import State
from ...parents import BEST, R1, R2, R3, TARGET, Parents
from ...support.jit import inline, kernel
from ...support.structs import Part, struct
from ...variants.archive import Archive, find_leaders
from ...variants.success_history import SuccessHistory, learn

_LEAST_F, _F_RANGE, _F_STEEPNESS = 0.4, 0.25, 5.0
_F_SPREAD, _CR_SPREAD = 0.05, 0.25  # the half-widths of triangular draws


@struct
class Turnover(Part):
    stored_as = "Turnover"

    oldest: int  # members are replaced in the order of their rows
    trials: int  # since F was last drawn
    wins: int

    def is_valid(self, s: State, rows: int) -> bool:
        return rows <= s.population.size


@kernel
def draw(s: State, turnover: Turnover, memory: SuccessHistory) -> None:
    """F rises with the share of the last generation's trials that won."""
    size, success_rate = s.population.size, (turnover.wins + 0.5) / (turnover.trials + 1)
    mean_f = _LEAST_F + _F_RANGE * math.tanh(_F_STEEPNESS * success_rate)
    turnover.trials = turnover.wins = 0
    slots, f, cr = s.scratch.listed, s.draws.f, s.draws.cr
    fill_indices(open_streams(s.random), slots, size, len(memory.cr))
    for i in range(size):
        f[i] = mean_f + _F_SPREAD * _triangular(s)
        cr[i] = clip(memory.cr[slots[i]] + _CR_SPREAD * _triangular(s), 0.0, 1.0)


@inline
def _triangular(s: State) -> float:
    return to_triangular(word_at(reserve(s.random, 1)))


@kernel
def choose_parents(s: State, parents: Parents, archive: Archive) -> None:
    """For current-to-pbest/1. r1 is the better of two, so differences tend to point downhill."""
    drawn, population, size = parents.drawn, s.population, s.population.size
    leaders = find_leaders(s, archive)
    streams = fill_indices(open_streams(s.random), drawn[BEST], size, leaders)
    streams = fill_indices(streams, drawn[R1], size, size)
    streams = fill_indices(streams, drawn[R3], size, size)
    fill_indices(streams, drawn[R2], size, size - 1)
    for i in range(size):
        r1, rival = drawn[R1, i], drawn[R3, i]
        r1 = rival if beats(population, rival, population, r1) else r1
        drawn[TARGET, i], drawn[BEST, i], drawn[R1, i] = i, population.order[drawn[BEST, i]], r1
        drawn[R2, i] += 1 if drawn[R2, i] >= r1 else 0


@kernel
def accept(
    s: State, first: int, last: int, turnover: Turnover, memory: SuccessHistory, archive: Archive
) -> None:
    """Each trial meets the present holder of its parent's row."""
    batch, population = s.batch, s.population
    turnover.trials += last - first
    for i in range(first, last):
        if better(population.value[i], population.violation[i], batch.value[i], batch.violation[i]):
            continue
        s.scratch.listed[0], s.scratch.count = i, 1
        learn(s, memory, archive)
        oldest = turnover.oldest if turnover.oldest < population.size else 0
        place(batch, i, population, oldest)
        turnover.oldest = oldest + 1
        turnover.wins += 1
