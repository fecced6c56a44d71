"""Whole fits, one after another, without a return to Python."""

import math
from typing import Any

from ..engine.constraints import Rules
from ..engine.loop import run
from ..engine.rows import best_row
from ..engine.state import NO_LIMIT, State
from ..support.jit import gateway, inline
from ..support.pointers import Function
from ..support.structs import Counts, Floats, Struct, array, struct
from .state import CONSTRAINED, FINISHED, Uncertainty
from .uncertainty import begin

# The columns of a result. From `POINT` on come the variables, and then their standard errors.
VALUE, EVALUATIONS, SUCCESS, POINT = range(4)


@struct
class DataSets(Struct):
    """A row for each. `done` outlasts an exception, and so tells which one raised."""

    done: int
    budget: int
    has_equality: bool  # among the constraints
    keys: Counts = array("sets")  # of the random numbers
    data: Floats = array("sets", "outputs")
    weights: Floats = array("sets", "outputs")
    start: Floats = array("starts", "dim")  # if each has its own; in the search's coordinates
    decoded_start: Floats = array("starts", "dim")
    results: Floats = array("sets", "columns")


@gateway
def fit_each(
    sets: DataSets,
    s: State,
    u: Uncertainty,
    memory: Counts,
    blank: Counts,
    model: Function,
    args: tuple[Any, ...],
    rules: Rules | None,
) -> None:
    """`memory` holds the state with its parts, and `blank` is that before a fit's first step."""
    while sets.done < len(sets.keys):
        for i in range(len(memory)):
            memory[i] = blank[i]
        _pose(sets, s)
        run(s, NO_LIMIT, NO_LIMIT, model, args, rules, s.reduction, None)
        if _has_answer(s) and s.limits.budget < sets.budget:
            begin(s, u, sets.budget)
            if sets.has_equality:
                u.task, u.flaw = FINISHED, CONSTRAINED
        s.limits.budget = sets.budget
        run(s, NO_LIMIT, NO_LIMIT, model, args, rules, s.reduction, None)
        _note_result(s, u, sets.results[sets.done])
        sets.done += 1


@inline
def _pose(sets: DataSets, s: State) -> None:
    k = sets.done
    s.random.key = sets.keys[k]
    for i in range(s.reduction.count):
        s.reduction.offset[i], s.reduction.scale[i] = sets.data[k, i], sets.weights[k, i]
    for j in range(s.box.dim if len(sets.start) else 0):
        s.batch.x[0, j] = sets.start[k, j]
        if s.program.decode:
            s.batch.decoded[0, j] = sets.decoded_start[k, j]


@inline
def _has_answer(s: State) -> bool:
    population, best = s.population, best_row(s.population)
    return population.violation[best] == 0.0 and math.isfinite(population.value[best])


@inline
def _note_result(s: State, u: Uncertainty, result: Floats) -> None:
    population, best, dim = s.population, best_row(s.population), s.box.dim
    result[VALUE], result[EVALUATIONS], result[SUCCESS] = population.value[best], 0, _has_answer(s)
    for count in s.tally.evaluations:
        result[EVALUATIONS] += count
    for j in range(dim):
        x = population.best_decoded[0, j] if s.program.decode else population.x[best, j]
        result[POINT + j], result[POINT + dim + j] = x, u.stderr[j]
