"""`auto` with one part taken out or put in."""

import dataclasses
from collections.abc import Callable

from deecl_fast import _recipes, methods
from deecl_fast._recipes import Recipe, recipe_for
from deecl_fast.kernels import eras, mutation, success_history


def _no_axes(recipe: Recipe, dim: int, budget: int) -> None:
    recipe.build_trials, recipe.learn = mutation.build_trials, success_history.learn
    recipe.cycle.remove(_recipes.FOLLOW_SHAPE)


def _no_centred_era(recipe: Recipe, dim: int, budget: int) -> None:
    recipe.settings.update(pop_size=eras.size_for(budget, dim), centred_share=0.0)


def _no_restarts(recipe: Recipe, dim: int, budget: int) -> None:
    _no_centred_era(recipe, dim, budget)  # which only a restart can end
    recipe.cycle.remove(_recipes.RESTART)


def _chaotic_search(recipe: Recipe, dim: int, budget: int) -> None:
    _recipes._add_chaotic_search(recipe, methods.DEECL(chaos="coordinate"), dim)


CHANGES: dict[str, Callable[[Recipe, int, int], None]] = {
    "no local search": lambda recipe, *_: recipe.cycle.remove(_recipes.LOCAL_SEARCH),
    "no crossover along axes": _no_axes,
    "no centred era": _no_centred_era,
    "no centred era or restarts": _no_restarts,
    "no archive": lambda recipe, *_: recipe.settings.update(archive_rate=0.0),
    "with elite chaotic search": _chaotic_search,
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Changed(methods.Auto):
    change: str


@recipe_for.register
def _(method: Changed, dim: int, budget: int) -> Recipe:
    recipe = recipe_for(methods.Auto(), dim, budget)
    CHANGES[method.change](recipe, dim, budget)
    return recipe
