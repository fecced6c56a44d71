"""Each method as a choice of the kernels' operators."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from . import methods
from .kernels import (
    adaptation,
    centred,
    chaotic_search,
    convergence,
    covariance,
    crossover,
    eras,
    generation,
    initialization,
    local_search,
    mutation,
    opposition,
    parents,
    success_history,
)
from .kernels.state import BEST, F_TAILS, R1, R2, R3, REPAIRS, TARGET
from .kernels.support.lanes import padded

Kernel = Callable[..., Any]


class Stage(NamedTuple):
    propose: Kernel
    accept: Kernel | None = None  # a stage without one only rearranges the state
    phase: str = "generation"


INITIAL = Stage(initialization.propose, initialization.accept, "initial")
GENERATION = Stage(generation.propose, generation.accept)
ELITE_SEARCH = Stage(chaotic_search.propose_toward_elite, chaotic_search.accept, "chaotic")
SHRINKING_SEARCH = Stage(chaotic_search.propose_around_best, chaotic_search.accept, "chaotic")
OPPOSITE_START = Stage(opposition.propose_in_box, opposition.accept, "opposition")
OPPOSITE_JUMP = Stage(opposition.propose_jump, opposition.accept, "opposition")
MEASURE_SPREAD = Stage(convergence.measure_spread)
FIRST_ERA = Stage(eras.propose_first, initialization.accept, "initial")
RESTART = Stage(eras.propose_restart, initialization.accept, "initial")
CENTRED_OR_PLAIN = Stage(centred.propose, centred.accept)
REMEMBER = Stage(success_history.remember)
SHRINK = Stage(eras.shrink)
FOLLOW_SHAPE = Stage(covariance.follow)
LOCAL_SEARCH = Stage(local_search.propose, local_search.accept, "local")

# These bound the work for one trial at 128 D, and the memory of the local search at 100 MB.
_LARGEST_BLOCK = 128
_MOST_DIRECTIONS = 2000


@dataclass
class Recipe:
    """The defaults are DE/rand/1/bin with one F and CR for all."""

    settings: dict[str, Any]  # fields of `kernels.state.Settings`
    formula: tuple[int, ...] = (R1, R2, R3)
    opening: list[Stage] = field(default_factory=lambda: [INITIAL])
    cycle: list[Stage] = field(default_factory=lambda: [GENERATION])
    draw_parameters: Kernel = adaptation.draw_shared
    choose_parents: Kernel = parents.choose_uniformly
    draw_crossover: Kernel = crossover.binomial
    build_trials: Kernel = mutation.build_trials
    learn: Kernel | None = None
    spare_share: float = 0.0  # rows for an archive or opposite points, over the population's size
    sizes: dict[str, int] = field(default_factory=dict)  # of the state's optional parts


@functools.singledispatch
def recipe_for(method: methods.Method, dim: int, budget: int) -> Recipe:
    raise TypeError(f"method has no recipe: {method!r}")


@recipe_for.register
def _(method: methods._Rand1Bin, dim: int, budget: int) -> Recipe:
    recipe = Recipe(
        {
            "pop_size": method.pop_size,
            "immediate": method.updating == "immediate",
            "strict": method.ties == "parent",
            "repair": REPAIRS.index(method.repair),
            "f": method.F,
            "f_low": method.F,
            "f_high": method.F,
            "cr": method.CR,
        }
    )
    if isinstance(method, methods._Inherited):
        _add_adaptation(recipe, method)
    if isinstance(method, methods._Chaotic):
        _add_chaotic_search(recipe, method, dim)
    if isinstance(method, methods.ODE):
        _add_opposition(recipe, method)
    return recipe


def _add_adaptation(recipe: Recipe, method: methods._Inherited) -> None:
    recipe.learn = adaptation.keep_winning
    recipe.settings.update(tau_f=method.tau_F, tau_cr=method.tau_CR)
    if isinstance(method, methods._CauchyF):
        recipe.draw_parameters = adaptation.draw_cauchy
        recipe.settings.update(
            f_location=method.F_location,
            f_scale=method.F_scale,
            f_tails=F_TAILS.index(method.F_tails),
        )
    else:
        recipe.draw_parameters = adaptation.draw_uniform
        recipe.settings.update(f_low=0.1, f_high=1.0)


def _add_chaotic_search(recipe: Recipe, method: methods._Chaotic, dim: int) -> None:
    recipe.settings.update(chaos_steps=method.chaos_steps or max(1, dim // 5))
    if isinstance(method, methods._EliteSearch):
        low = 2 / method.pop_size if method.elite_min is None else method.elite_min
        recipe.cycle.append(ELITE_SEARCH)
        recipe.settings.update(
            chaos_per_coordinate=method.chaos == "coordinate",
            elite_low=low,
            elite_high=max(low, method.elite_max),
        )
    elif isinstance(method, methods.DECLS):
        recipe.cycle.append(SHRINKING_SEARCH)
        recipe.settings.update(shrink_exponent=method.shrink_exponent)


def _add_opposition(recipe: Recipe, method: methods.ODE) -> None:
    recipe.opening.append(OPPOSITE_START)
    recipe.cycle.append(OPPOSITE_JUMP)
    recipe.settings.update(jump_rate=method.jump_rate)
    recipe.spare_share = 1.0


@recipe_for.register
def _(method: methods.LSHADE, dim: int, budget: int) -> Recipe:
    settings = {
        "pop_size": method.pop_size or max(18 * dim, method.final_pop_size),
        "final_size": method.final_pop_size,
        "horizon": budget,
        "best_share": method.p,
        "archive_rate": method.archive_rate,
        "repair": REPAIRS.index("midpoint"),
        "f_scale": 0.1,
        "f_tails": F_TAILS.index("jade"),
    }
    return Recipe(
        settings,
        formula=(TARGET, BEST, TARGET, R1, R2),
        opening=[FIRST_ERA],
        cycle=[GENERATION, REMEMBER, SHRINK],
        draw_parameters=success_history.draw,
        choose_parents=parents.choose_near_best,
        learn=success_history.learn,
        spare_share=method.archive_rate,
        sizes={"slots": method.memory_size},
    )


@recipe_for.register
def _(method: methods.Auto, dim: int, budget: int) -> Recipe:
    size = eras.size_for(budget, dim)
    core = methods.LSHADE(pop_size=size, final_pop_size=5, memory_size=5, p=0.15, archive_rate=1)
    recipe = recipe_for(core, dim, budget)
    recipe.build_trials, recipe.learn = covariance.build_trials, covariance.learn
    recipe.cycle = [CENTRED_OR_PLAIN, REMEMBER, SHRINK, FOLLOW_SHAPE, RESTART]
    recipe.sizes.update(axes=dim, block=min(padded(dim), _LARGEST_BLOCK))
    if dim <= _MOST_DIRECTIONS:
        recipe.cycle.insert(0, LOCAL_SEARCH)
        recipe.settings.update(local_share=0.1)
        recipe.sizes.update(directions=dim)
    centred_size = budget // 300  # half of the budget then lasts 150 generations
    if centred_size >= 40 + 2 * dim**2:  # the other half is still ample for the rest
        recipe.settings.update(pop_size=max(size, min(centred_size, 50 * dim)), centred_share=0.5)
    return recipe
