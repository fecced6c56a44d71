"""The recipes for several objectives."""

import math

from ... import methods
from ...kernels.chaotic_search import ChaoticSearch
from ...kernels.generation import Generation
from ...kernels.pareto import (
    archive,
    chaotic_search,
    jumps,
    local_search,
    selection,
    sieve,
    surrogate,
    survival,
)
from ...kernels.support.lanes import padded
from ..recipes import GENERATION, INITIAL, Recipe, Stage, Task, recipe_for

_GENERATION = GENERATION._replace(accept=selection.accept)
_SURVIVAL = Stage("survival", survival.cut_back)

# The population of `auto`: its first size over the root of the budget, and its later one over that
# of the evaluations so far.
_FIRST_SIZE, _GROWTH = 0.4, 0.5
_LEAST_SIZE, _MOST_SIZE = 12, 48
# Its local searches take far longer over a point than the rest does, and gain most at first.
_LOCAL_POINTS, _MOST_LOCAL_SHARE = 1000, 0.85
_MOST_LOCAL_BUDGET, _MOST_MODELLED = 20_000, 60  # evaluations; variables


def require_method(method: methods.Method) -> None:
    if not isinstance(method, methods.Auto | methods.DEECL):
        raise ValueError(
            f"method must be 'auto' or 'deecl' for several objectives, got {method.name!r}"
        )
    if isinstance(method, methods.Auto):
        return
    for name in ("elite_min", "elite_max"):
        if (value := getattr(method, name)) != getattr(methods.DEECL(), name):
            raise ValueError(f"{name} is for one objective, as the elite is the front; got {value}")


def front_recipe(method: methods.Method, task: Task) -> Recipe:
    require_method(method)
    return _deecl(method, task) if isinstance(method, methods.DEECL) else _auto(task)


def _deecl(method: methods.DEECL, task: Task) -> Recipe:
    recipe = recipe_for(method, task)
    chaotic = Stage("chaotic", chaotic_search.propose, chaotic_search.accept, "chaotic")
    recipe.cycle = [_GENERATION, chaotic, _SURVIVAL]
    _select_by_dominance(recipe, task, recipe.size + recipe.values[ChaoticSearch]["most_steps"])
    return recipe


def _auto(task: Task) -> Recipe:
    size = min(max(int(_FIRST_SIZE * math.sqrt(task.budget)), _LEAST_SIZE), _MOST_SIZE)
    recipe = recipe_for(methods.DEwPA(pop_size=max(size, task.given), repair="clip"), task)
    recipe.room, recipe.least_size = max(recipe.size, _MOST_SIZE), _LEAST_SIZE
    jump = Stage("jump", jumps.propose, selection.accept_newcomers, "neighbours")
    recipe.cycle, recipe.has_long_stages = [_GENERATION, jump, _SURVIVAL], True
    recipe.set(survival.Survival, growth=_GROWTH, most_size=recipe.room, is_selective=True)
    _select_by_dominance(recipe, task, 3 * recipe.room)
    if task.budget <= _MOST_LOCAL_BUDGET and task.dim <= _MOST_MODELLED:
        _add_local_search(recipe, task)
    return recipe


def _select_by_dominance(recipe: Recipe, task: Task, newcomers: int) -> None:
    """`newcomers` are the most that a cycle can bring."""
    recipe.opening = [INITIAL._replace(accept=selection.accept_initial)]
    recipe.streams, recipe.observe = [_GENERATION], selection.observe
    recipe.sizes |= {
        "objectives": task.objectives,
        "pool": padded(max(recipe.size, recipe.room) + newcomers),
        "bins": task.objectives * sieve.BINS,
    }
    recipe.set(Generation, learn=0)
    recipe.set(archive.Archive, values=math.nan, corners=math.nan)


def _add_local_search(recipe: Recipe, task: Task) -> None:
    nodes = min(32 + 3 * task.dim, 160)
    recipe.cycle.insert(
        0, Stage("local", local_search.propose, selection.accept_newcomers, "local")
    )
    recipe.observe, recipe.reads_constraints = local_search.observe, True
    recipe.sizes |= {
        "modelled": task.objectives + 1 + surrogate.MODELLED_CONSTRAINTS,
        "nodes": padded(nodes + 1),  # as `algebra.factor` needs
        "believed": padded(archive.MOST_POINTS + local_search.BATCH),
    }
    recipe.set(surrogate.Surrogate, most_nodes=nodes)
    recipe.set(local_search.LocalSearch, share=min(_LOCAL_POINTS / task.budget, _MOST_LOCAL_SHARE))
