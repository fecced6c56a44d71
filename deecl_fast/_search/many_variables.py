"""What changes in the recipe of `auto` as the variables grow many."""

from typing import Any

from ..kernels.auto.large import coordinates, lbfgs, population, scope, turns
from ..kernels.generation import Generation
from ..kernels.variants.archive import Archive
from .recipes import Recipe, Stage, Task


def adapt_to_many_variables(recipe: Recipe, task: Task) -> None:
    if not scope.is_large(task.dim, task.budget):
        return
    _exchange_population(recipe)
    if task.dim > scope.ALWAYS_DENSE:
        _add_descent(recipe, Stage("lbfgs", lbfgs.propose, lbfgs.accept, "local"))
        _change_stage(recipe, "restart", propose=turns.propose_restart)
        recipe.largest_batch = max(recipe.largest_batch, lbfgs.LARGEST_BATCH)
    _add_descent(recipe, Stage("sweep", coordinates.propose, coordinates.accept, "coordinates"))
    recipe.largest_batch = max(recipe.largest_batch, coordinates.LARGEST_BATCH)


def _exchange_population(recipe: Recipe) -> None:
    recipe.set(
        Generation,
        draw_parameters=population.draw,
        choose_parents=population.choose_parents,
        learn=0,
    )
    recipe.set(Archive, rate=0.0)
    _change_stage(recipe, "generation", accept=population.accept)


def _add_descent(recipe: Recipe, stage: Stage) -> None:
    """After the other local searches."""
    recipe.cycle.insert([one.name for one in recipe.cycle].index("confirm"), stage)


def _change_stage(recipe: Recipe, name: str, **kernels: Any) -> None:
    for stages in (recipe.cycle, recipe.streams):
        stages[:] = [one._replace(**kernels) if one.name == name else one for one in stages]
