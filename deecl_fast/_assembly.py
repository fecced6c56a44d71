"""From a recipe to a blank engine state. Only the operators that it names are compiled."""

import functools
import math
from typing import NamedTuple

from numba import types

from . import _checks
from ._recipes import MEASURE_SPREAD, Kernel, Recipe, recipe_for
from .kernels import engine
from .kernels.crossover import MASK_BYTES
from .kernels.state import BEST, PHASES, State
from .kernels.support.lanes import padded
from .kernels.support.pointers import Function
from .methods import Method

STATE = State._numba_type_
_WITH_ROWS = (STATE, types.int64, types.int64)
_WORKING_COPIES = 2  # the state, and about as much again for a result or a checkpoint
_TEMPLATE_BYTES = 2**20
_COPIED_AT_ONCE = 512  # coordinates, for a compiled objective: a small part of the L1 cache
_OPTIONAL_SIZES = ("slots", "axes", "block", "directions")


class Blueprint(NamedTuple):
    """All that decides a state's layout and operators."""

    method: Method
    dim: int
    budget: int
    integers: bool
    measure_spread: bool
    given: int  # starting points; a method that sizes its own population makes room for them


def blank_state(blueprint: Blueprint) -> State:
    template = _template(blueprint)
    return template.copy() if template is not None else _assemble(*_plan(blueprint))


@functools.cache
def compiled(kernel: Kernel, argument_types: tuple[object, ...] = (STATE,)) -> Function:
    return Function(kernel, argument_types)


@functools.lru_cache(maxsize=32)
def _template(blueprint: Blueprint) -> State | None:
    """Copying a small state takes a few microseconds, and assembling it a few hundred."""
    recipe, sizes, dim = _plan(blueprint)
    return _assemble(recipe, sizes, dim) if State.nbytes(sizes) <= _TEMPLATE_BYTES else None


def _plan(blueprint: Blueprint) -> tuple[Recipe, dict[str, int], int]:
    dim = blueprint.dim
    recipe = recipe_for(blueprint.method, dim, blueprint.budget)
    if blueprint.measure_spread:
        recipe.cycle.append(MEASURE_SPREAD)
    size = recipe.settings["pop_size"]
    if blueprint.method._plans_for_budget:
        size = recipe.settings["pop_size"] = max(size, blueprint.given)
    sizes = dict.fromkeys(_OPTIONAL_SIZES, 0) | recipe.sizes
    capacity = max(size, 2 * sizes["directions"])
    sizes |= {
        "width": padded(dim),
        "mask_bytes": MASK_BYTES * math.ceil(dim / (8 * MASK_BYTES)),
        "capacity": capacity,
        "copies": max(1, _COPIED_AT_ONCE // padded(dim)),
        "integer_rows": capacity if blueprint.integers else 0,
        "rows": size + math.ceil(recipe.spare_share * size) + 1,
        "stages": len(recipe.opening) + len(recipe.cycle),
    }
    _checks.fits_in_memory(
        f"pop_size={size:,} with {dim:,} variables", _WORKING_COPIES * State.nbytes(sizes)
    )
    return recipe, sizes, dim


def _assemble(recipe: Recipe, sizes: dict[str, int], dim: int) -> State:
    state = State.allocate(sizes)
    state.box.dim = dim
    for name, value in recipe.settings.items():
        setattr(state.settings, name, value)
    state.settings.formula[: len(recipe.formula)] = recipe.formula
    state.settings.differences = len(recipe.formula) // 2
    state.settings.random_parents = max(row for row in recipe.formula if row != BEST)
    state.limits.generations = _checks.MAX_COUNT
    state.limits.target = state.progress.deviation = math.nan
    population = state.population
    population.x[-1, :dim] = population.value[-1] = math.nan
    _link(state, recipe)
    return state


def _link(state: State, recipe: Recipe) -> None:
    operators = state.operators
    for k, stage in enumerate([*recipe.opening, *recipe.cycle]):
        operators.propose[k] = compiled(stage.propose).address
        operators.accept[k] = compiled(stage.accept, _WITH_ROWS).address if stage.accept else 0
        operators.phase[k] = PHASES.index(stage.phase)
    operators.cycle_start = len(recipe.opening)
    operators.draw_parameters = compiled(recipe.draw_parameters).address
    operators.choose_parents = compiled(recipe.choose_parents).address
    operators.draw_crossover = compiled(recipe.draw_crossover).address
    operators.build_trials = compiled(recipe.build_trials, _WITH_ROWS).address
    operators.learn = compiled(recipe.learn).address if recipe.learn else 0
    operators.advance = compiled(engine.advance).address
