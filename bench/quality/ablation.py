"""`auto` with one part taken out."""

import dataclasses
from collections.abc import Callable

from deecl_fast import methods
from deecl_fast._search.recipes import Recipe, Task, recipe_for
from deecl_fast.kernels.variants.archive import Archive


def _drop(recipe: Recipe, name: str) -> None:
    recipe.cycle = [stage for stage in recipe.cycle if stage.name != name]


CHANGES: dict[str, Callable[[Recipe, Task], None]] = {
    "no local search": lambda recipe, _: _drop(recipe, "local"),
    "no CMA-ES": lambda recipe, _: _drop(recipe, "sample"),
    "no surrogate": lambda recipe, _: recipe.sizes.update(term_width=0),
    "no neighbours": lambda recipe, _: _drop(recipe, "poll"),
    "no restarts": lambda recipe, _: _drop(recipe, "restart"),
    "no archive": lambda recipe, _: recipe.set(Archive, rate=0.0),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Changed(methods.Auto):
    change: str


@recipe_for.register
def _(method: Changed, task: Task) -> Recipe:
    recipe = recipe_for(methods.Auto(), task)
    CHANGES[method.change](recipe, task)
    return recipe
