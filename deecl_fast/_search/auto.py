"""The recipe of `auto`."""

from collections.abc import Callable
from typing import Any

from .. import methods
from ..kernels import generation
from ..kernels.auto import (
    confirmation,
    local_search,
    neighbours,
    observation,
    restarts,
    roughness,
    sampling,
    streaming,
)
from ..kernels.auto.descent import Descent
from ..kernels.auto.findings import Findings
from ..kernels.engine.state import SINGLE_CONSTRAINTS
from ..kernels.support.lanes import padded
from ..kernels.variants import shrinking
from .recipes import GENERATION, INITIAL, REMEMBER, Recipe, Stage, Task, recipe_for

# These bound the work for one point, and the memory of the local search at 100 MB.
_MOST_DIRECTIONS = 2000
_MOST_HOLDS = 128  # bounds and constraints on which one step rests
_MOST_SAMPLED = 100  # variables
_MOST_TERMS = 500  # of the model: a full quadratic in 30 variables
_SEARCHES = 8  # local ones at a time, in an asynchronous run


@recipe_for.register
def _(method: methods.Auto, task: Task) -> Recipe:
    dim, budget = task.dim, task.budget
    length = restarts.era_length(budget, 0, dim)
    size = restarts.size_for(length, dim)
    core = methods.LSHADE(pop_size=size, final_pop_size=5, memory_size=5, p=0.15, archive_rate=1)
    recipe = recipe_for(core, task)
    recipe.cycle = [
        Stage("poll", neighbours.propose, neighbours.accept, "neighbours"),
        Stage("confirm", confirmation.propose, confirmation.accept, "confirmation"),
        Stage("sample", sampling.propose, sampling.accept, "sampling"),
        Stage("generation", sampling.propose_generation, generation.accept),
        REMEMBER,
        INITIAL._replace(name="restart", propose=restarts.propose),
        Stage("shrink", shrinking.shrink),
    ]
    recipe.observe, recipe.reads_constraints = observation.observe, True
    recipe.remark, recipe.has_long_stages = _remark_on_noise, True
    recipe.one_mode_parts = (sampling.Sampler,)
    recipe.set(Findings, budget=budget, era_length=length, era_end=length)
    recipe.sizes |= _sampler_sizes(task)
    recipe.room = restarts.size_for(min(budget, restarts.LONGEST_ERA * dim), dim)
    recipe.largest_batch = recipe.sizes["brood"]
    if dim <= _MOST_DIRECTIONS:
        _add_local_search(recipe, dim)
    if task.asynchronous:
        _spread_over_workers(recipe, dim)
    return recipe


def _remark_on_noise(part: Callable[[Any], Any], fun: float) -> str:
    if not part(Findings).is_noisy:
        return ""
    jury = part(confirmation.Jury)
    if jury.alive and jury.means[k := jury.order[0]] == fun and jury.counts[k] > 1:
        return f"The objective is noisy: fun is the mean of {jury.counts[k]:.0f} values at x."
    return "The objective is noisy: fun is a single value, and likely a lucky one."


def _spread_over_workers(recipe: Recipe, dim: int) -> None:
    """The sampler and the population become streams, beside several local searches."""
    stages = {stage.name: stage for stage in recipe.cycle} | {"generation": GENERATION}
    copies = range(1, _SEARCHES) if "local" in stages and dim <= _MOST_SAMPLED else ()
    further = [stages["local"]._replace(name=f"local {k}", own=Descent) for k in copies]
    if dim <= _MOST_SAMPLED:
        stages["sample"] = Stage("stream", streaming.propose, streaming.accept, "sampling")
        recipe.streams = [stages["sample"], GENERATION]
        recipe.sizes["brood"] = max(recipe.sizes["brood"], streaming.LARGEST_BROOD)
        recipe.largest_batch = max(recipe.largest_batch, streaming.LARGEST_BROOD)
    recipe.cycle = [*stages.values(), *further]


def _sampler_sizes(task: Task) -> dict[str, int]:
    """None of them falls as the budget rises, so a stored run fits in with a larger one."""
    span = task.dim if task.dim <= _MOST_SAMPLED else 0
    full = (span + 1) * (span + 2) // 2
    terms = full if full <= _MOST_TERMS else 2 * span + 1
    brood = max(sampling.brood_for(task.budget, task.dim), 8 * sampling.brood_for(0, task.dim))
    return {
        "span": span,
        "span_width": padded(span),
        "brood": brood if span else 0,
        "memory": max(2 * terms, 20),
        "term_width": padded(terms + 1),
    }


def _add_local_search(recipe: Recipe, dim: int) -> None:
    recipe.cycle.insert(0, Stage("local", local_search.propose, local_search.accept, "local"))
    recipe.sizes |= {
        "responses": dim + 1 + SINGLE_CONSTRAINTS,
        "outputs": 1 + SINGLE_CONSTRAINTS,
        "probes": max(2 * dim + 1, roughness.POINTS),
        "holds": padded(min(dim + 2, _MOST_HOLDS)),
    }
    recipe.largest_batch = max(recipe.largest_batch, recipe.sizes["probes"])
