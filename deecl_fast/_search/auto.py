"""The recipe of `auto`."""

import math
from collections.abc import Callable
from typing import Any

from .. import methods
from ..kernels import generation
from ..kernels.auto import neighbours, observation, restarts
from ..kernels.auto.cma import cmaes, screening, streaming
from ..kernels.auto.cma.memory import CMAES
from ..kernels.auto.large.scope import MOST_DENSE
from ..kernels.auto.least_squares import machine as gauss_newton
from ..kernels.auto.least_squares.memory import GaussNewton
from ..kernels.auto.least_squares.multistart import Multistart
from ..kernels.auto.noise import detection, deterministic, estimation, resampling
from ..kernels.auto.noise.memory import Resampling
from ..kernels.auto.plateaus import search as plateaus
from ..kernels.auto.plateaus.turns import PlateauSearch
from ..kernels.auto.sqp import machine
from ..kernels.auto.sqp.memory import SQP
from ..kernels.auto.state import AutoState
from ..kernels.engine.state import SINGLE_CONSTRAINTS
from ..kernels.support.lanes import LANES, padded
from ..kernels.variants import shrinking
from .many_variables import adapt_to_many_variables
from .recipes import GENERATION, INITIAL, REMEMBER, Recipe, Stage, Task, recipe_for

# These bound the work for one point.
_MOST_ACTIVE = 128  # bounds and constraints on which one step rests
_MOST_SAMPLED = 100  # variables, for CMA-ES
_MOST_TERMS = 500  # of the surrogate: a full quadratic in 30 variables
_MOST_FITTED = 500  # variables, for Gauss-Newton steps
_MOST_STEPPED = 20  # variables, for the search on plateaus
_LEAST_MEMBERS = 4
_SEARCHES = 8  # local ones at a time, in an asynchronous run

_DETERMINISTIC_NOISE = Stage(
    "roughness", deterministic.propose, deterministic.accept, "confirmation"
)
_PLATEAUS = Stage("plateaus", plateaus.propose, plateaus.accept, "plateaus")
_NEIGHBOURS = Stage("poll", neighbours.propose, neighbours.accept, "neighbours")
_RESAMPLING = Stage("confirm", resampling.propose, resampling.accept, "confirmation")
_SAMPLING = Stage("sample", cmaes.propose, cmaes.accept, "sampling")
_RESTART = INITIAL._replace(name="restart", propose=restarts.propose)


@recipe_for.register
def _(method: methods.Auto, task: Task) -> Recipe:
    dim, budget = task.dim, task.budget
    if task.has_residuals and dim <= _MOST_FITTED:
        return _fit_recipe(task)
    length = restarts.epoch_length(budget, 0, dim)
    size = restarts.size_for(length, dim)
    core = methods.LSHADE(pop_size=size, final_pop_size=5, memory_size=5, p=0.15, archive_rate=1)
    recipe = recipe_for(core, task)
    recipe.cycle = [
        _NEIGHBOURS,
        _RESAMPLING,
        _SAMPLING,
        Stage("generation", cmaes.propose_generation, generation.accept),
        REMEMBER,
        _RESTART,
        Stage("shrink", shrinking.shrink),
    ]
    recipe.observe, recipe.reads_constraints = observation.observe, True
    recipe.remark, recipe.has_long_stages = _remark_on_noise, True
    recipe.one_mode_parts = (CMAES,)
    recipe.set(AutoState, budget=budget, epoch_length=length, epoch_end=length)
    recipe.sizes |= _cma_sizes(task)
    recipe.room = restarts.size_for(min(budget, restarts.LONGEST_EPOCH * dim), dim)
    recipe.largest_batch = recipe.sizes["offspring"]
    if dim <= MOST_DENSE:
        _add_local_search(recipe, dim)
    recipe.cycle.insert(0, Stage("test", detection.propose, detection.accept, "confirmation"))
    if task.asynchronous:
        _spread_over_workers(recipe, dim)
    elif dim <= _MOST_SAMPLED:
        recipe.set(CMAES, screen=screening.screen)
    if dim <= _MOST_STEPPED and budget < cmaes.SMALL_BUDGET * dim:
        _add_plateau_search(recipe, task)
    adapt_to_many_variables(recipe, task)
    _defer_stages(recipe, task, length)
    return recipe


def _defer_stages(recipe: Recipe, task: Task, epoch_length: int) -> None:
    """Those that do nothing on a smooth objective without constraints."""
    dim, budget = task.dim, task.budget
    idle = [_DETERMINISTIC_NOISE, _RESAMPLING, _PLATEAUS]
    if budget >= cmaes.SMALL_BUDGET * dim or dim > _MOST_SAMPLED:
        recipe.deferred.add(screening.screen)
        is_sampled = epoch_length < budget or cmaes.has_large_samples(budget, dim)
        if dim > _MOST_SAMPLED or not is_sampled:
            idle.append(_SAMPLING)
    recipe.deferred.update(kernel for stage in idle for kernel in stage.kernels)
    recipe.needs_deferred = observation.is_irregular


def _fit_recipe(task: Task) -> Recipe:
    """Descents do most of the work. The population starts small, and grows at its first turn."""
    dim, descend = task.dim, Stage("descent", gauss_newton.propose, gauss_newton.accept, "local")
    size = max(_LEAST_MEMBERS, 0 if task.given else dim)
    core = methods.LSHADE(pop_size=size, final_pop_size=4, memory_size=5, p=0.15, archive_rate=1)
    recipe = recipe_for(core, task)
    recipe.cycle = [
        descend,
        _NEIGHBOURS,
        _RESTART,
        GENERATION,
        REMEMBER,
    ]
    if task.asynchronous and dim <= _MOST_SAMPLED:
        copies = range(1, _SEARCHES)
        recipe.cycle += [descend._replace(name=f"descent {k}", own=GaussNewton) for k in copies]
    recipe.reads_constraints = recipe.has_long_stages = recipe.ends_by_itself = True
    recipe.room = 2 * dim + 8
    recipe.set(AutoState, budget=task.budget)
    recipe.set(
        Multistart,
        is_open_ended=task.open_ended,
        has_x0=task.given > 0,
        best_value=math.inf,
        runner_up=math.inf,
        claimed_violation=math.inf,
    )
    recipe.sizes |= {
        "responses": dim + SINGLE_CONSTRAINTS,
        "response_width": padded(task.outputs) + SINGLE_CONSTRAINTS,
        "outputs": 1,
        "stencil": dim + 1,
        "active": _active_set_size(dim),
    }
    return recipe


def _remark_on_noise(part: Callable[[Any], Any], fun: float) -> str:
    auto, race = part(AutoState), part(Resampling)
    if not auto.is_stochastic:
        return ""
    count = race.counts[race.winner] if race.alive and race.means[race.winner] == fun else 0
    mean = f"fun is the mean of {count:.0f} values at x"
    if auto.has_noisy_constraints and count > 1:
        return f"A constraint is noisy: {mean}, and the constraints are judged by their means."
    if auto.has_noisy_constraints:
        return "A constraint is noisy: x is judged by a single evaluation, and likely a lucky one."
    if count > 1:
        return f"The objective is noisy: {mean}."
    return "The objective is noisy: fun is a single value, and likely a lucky one."


def _spread_over_workers(recipe: Recipe, dim: int) -> None:
    """CMA-ES and the population become streams, beside several local searches."""
    stages = {stage.name: stage for stage in recipe.cycle} | {"generation": GENERATION}
    copies = range(1, _SEARCHES) if "local" in stages and dim <= _MOST_SAMPLED else ()
    further = [stages["local"]._replace(name=f"local {k}", own=SQP) for k in copies]
    if dim <= _MOST_SAMPLED:
        stages["sample"] = Stage("stream", streaming.propose, streaming.accept, "sampling")
        recipe.streams = [stages["sample"], GENERATION]
        recipe.sizes["offspring"] = max(recipe.sizes["offspring"], streaming.MOST_OFFSPRING)
        recipe.largest_batch = max(recipe.largest_batch, streaming.MOST_OFFSPRING)
    recipe.cycle = [*stages.values(), *further]


def _cma_sizes(task: Task) -> dict[str, int]:
    """None of them falls as the budget rises, so a stored run fits in with a larger one."""
    cma_dim = task.dim if task.dim <= _MOST_SAMPLED else 0
    full = (cma_dim + 1) * (cma_dim + 2) // 2
    terms = full if full <= _MOST_TERMS else 2 * cma_dim + 1
    fewest = cmaes.offspring_for(0, task.dim)
    offspring = max(cmaes.offspring_for(task.budget, task.dim), 8 * fewest)
    return {
        "cma_dim": cma_dim,
        "cma_width": padded(cma_dim),
        "offspring": offspring if cma_dim else 0,
        "training": max(2 * terms, 20),
        "term_width": padded(terms + 1),
    }


def _add_plateau_search(recipe: Recipe, task: Task) -> None:
    """It follows the local search, which finds out whether the objective is stepped."""
    recipe.cycle.insert([one.name for one in recipe.cycle].index("local") + 1, _PLATEAUS)
    if task.asynchronous:
        recipe.streams.insert(0, _PLATEAUS)
    points = min(max(100, 20 * task.dim), 200)  # by then CMA-ES does as well, and costs far less
    recipe.set(AutoState, steps_until=points)
    recipe.set(PlateauSearch, observe=plateaus.observe)
    recipe.sizes |= {
        "trials": points,
        "trial_width": padded(points) + LANES,
        "gp_parameters": task.dim + 1,
    }


def _add_local_search(recipe: Recipe, dim: int) -> None:
    recipe.cycle[:0] = [
        _DETERMINISTIC_NOISE,
        Stage("local", machine.propose, machine.accept, "local"),
    ]
    recipe.sizes |= {
        "responses": dim + 1 + SINGLE_CONSTRAINTS,
        "outputs": 1 + SINGLE_CONSTRAINTS,
        "stencil": 2 * dim + 1,
        "active": _active_set_size(dim),
    }
    recipe.largest_batch = max(recipe.largest_batch, recipe.sizes["stencil"], estimation.POINTS)


def _active_set_size(dim: int) -> int:
    return padded(min(dim + 2, _MOST_ACTIVE))
