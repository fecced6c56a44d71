"""CoDE (Wang, Cai and Zhang 2011): each member meets the best of three trials."""

from ..engine.ranking import better
from ..engine.rng import fill_indices, index, open_streams
from ..engine.rows import copy_rows, offer, place
from ..engine.state import State
from ..generation import Generation
from ..parents import R1, R3, R4, R5, Parents
from ..support.jit import kernel
from ..support.pointers import perform
from ..support.structs import Part, Setting, struct
from .ensemble import CURRENT_TO_RAND_1, RAND_1, Ensemble, assign

_RAND_2 = RAND_1._replace(pull=(R4, R5), uniform_k=True)  # one of its two scales is uniform
POOL = (RAND_1, _RAND_2, CURRENT_TO_RAND_1)
_F, _CR = (1.0, 1.0, 0.8), (0.1, 0.9, 0.2)


@struct
class Composite(Part):
    distinct: Setting[bool]  # are the parents of current-to-rand/1, like those of the others


@kernel
def propose(
    s: State, operators: Generation, ensemble: Ensemble, parents: Parents, rule: Composite
) -> bool:
    """One batch, with a generation's trials for each strategy in turn."""
    if s.progress.step > 0:
        return False
    size, count = s.population.size, len(ensemble.terms)
    for strategy in range(count - 1, -1, -1):  # trials are built in the first rows, then moved
        for i in range(size):
            pair = index(s.random, len(_F))
            assign(s, ensemble, i, strategy, _F[pair], _CR[pair])
        perform(operators.choose_parents, s)
        if not (rule.distinct or ensemble.crosses[strategy]):
            for r in range(R1, R3 + 1):
                fill_indices(open_streams(s.random), parents.drawn[r], size, size)
        perform(operators.draw_crossover, s)
        perform(operators.build_trials, s, 0, size)
        if strategy > 0:
            copy_rows(s.batch.x, 0, s.batch.x, strategy * size, size)
    return offer(s.batch, 0, count * size)


@kernel
def accept(s: State, first: int, last: int) -> None:
    """Meeting the three in turn leaves the best of them, unless the member is better."""
    batch, members = s.batch, s.population
    i = first % members.size
    for row in range(first, last):
        if not better(
            members.value[i], members.violation[i], batch.value[row], batch.violation[row]
        ):
            place(batch, row, members, i)
        i = i + 1 if i + 1 < members.size else 0
