"""Each method as a choice of the kernels' stages and operators, and the settings of their parts."""

import functools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .. import methods
from ..kernels import (
    adaptation,
    chaotic_search,
    crossover,
    generation,
    initialization,
    mutation,
    parents,
)
from ..kernels.generation import Generation
from ..kernels.support.structs import Part
from ..kernels.variants import (
    archive,
    code,
    convergence,
    decls,
    ensemble,
    epsde,
    exponential,
    gode,
    jade,
    jde,
    opposition,
    sade,
    shrinking,
    success_history,
)
from .compilation import Kernel


class Stage(NamedTuple):
    name: str  # a checkpoint's word for it
    propose: Kernel
    accept: Kernel | None = None  # a stage without one only rearranges the state
    phase: str = "generation"  # under which its evaluations are counted
    own: type[Part] | None = None  # a part of which this stage has a copy to itself
    in_python: bool = False  # `Setup.propose` then writes the points of each batch that it offers

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        return (self.propose, self.accept) if self.accept else (self.propose,)

    @property
    def is_population(self) -> bool:
        """Whether its points are new members."""
        return self.phase == "initial"


INITIAL = Stage("initial", initialization.propose, initialization.accept, "initial")
GENERATION = Stage("generation", generation.propose, generation.accept)
REMEMBER = Stage("remember", success_history.remember)
MEASURE_SPREAD = Stage("spread", convergence.measure_spread)
_CROSSOVERS = {"bin": crossover.binomial, "exp": exponential.draw}


class Task(NamedTuple):
    """What a method may adapt its recipe to."""

    dim: int
    budget: int
    given: int  # starting points; a method that sizes its own population makes room for them
    asynchronous: bool = False
    outputs: int = 0  # in a row of `Batch.outputs`
    has_residuals: bool = False  # otherwise those are objectives
    open_ended: bool = False  # a fit that is to end by itself, so that the budget is only a cap

    @property
    def objectives(self) -> int:
        """Their number if there are several."""
        return 0 if self.has_residuals else self.outputs


@dataclass
class Recipe:
    """It starts as DE/rand/1/bin. The parts that its kernels take are found from their types."""

    size: int  # of the first population
    repair: str = "redraw"
    opening: list[Stage] = field(default_factory=lambda: [INITIAL])
    cycle: list[Stage] = field(default_factory=lambda: [GENERATION])
    values: dict[type[Part], dict[str, Any]] = field(default_factory=lambda: defaultdict(dict))
    sizes: dict[str, int] = field(default_factory=dict)  # of the parts' own axes
    room: int = 0  # for members, if a later population can exceed the first
    least_size: int | None = None  # of the population, if that changes its size
    spare_share: float = 0.0  # rows for an archive or opposite points, over the population's size
    largest_batch: int = 0  # if it can exceed the population
    observe: Kernel | None = None  # see `Program`
    # Kernels that have no effect until `needs_deferred` holds, and need not be compiled before:
    deferred: set[Kernel] = field(default_factory=set)
    needs_deferred: Kernel | None = None
    reads_constraints: bool = False  # singly, in `Batch.constraints`
    has_long_stages: bool = False  # so that a generation may take any number of evaluations
    ends_by_itself: bool = False  # it sets `Progress.converged` in an open-ended fit
    # What a user must know of the best value if it is noisy, given access to the parts:
    remark: Callable[[Callable[[Any], Any], float], str] | None = None
    # For an asynchronous search, if the method has such a form. Its streams are the stages that
    # offer single trials, and the last of them always has one to offer.
    streams: list[Stage] = field(default_factory=list)
    one_mode_parts: tuple[type[Part], ...] = ()  # they start afresh if a run changes its mode

    def __post_init__(self) -> None:
        self.follow("rand1bin")
        self.set(
            Generation,
            draw_parameters=adaptation.draw_shared,
            choose_parents=parents.choose_uniformly,
            build_trials=mutation.build_trials,
        )

    def set(self, part: type[Part], **values: Any) -> None:
        """Give settings, or memory's first values. All else starts at zero."""
        self.values[part].update(values)

    def follow(self, strategy: str) -> None:
        """Take the mutation and the crossover that SciPy calls by this name."""
        terms = mutation.FORMULAS[strategy[:-3]]
        self.set(mutation.Formula, terms=(*terms, 0, 0)[:5], differences=len(terms) // 2)
        self.set(parents.Parents, random_count=parents.random_parents(terms))
        self.set(Generation, draw_crossover=_CROSSOVERS[strategy[-3:]])


@functools.singledispatch
def recipe_for(method: methods.Method, task: Task) -> Recipe:
    raise TypeError(f"method has no recipe: {method!r}")


@recipe_for.register
def _(method: methods._Rand1Bin, task: Task) -> Recipe:
    recipe = Recipe(method.pop_size, method.repair)
    recipe.set(Generation, immediate=method.updating == "immediate", strict=method.ties == "parent")
    recipe.set(adaptation.Shared, f_low=method.F, f_high=method.F, cr=method.CR)
    if isinstance(method, methods._SelfAdaptive):
        _add_adaptation(recipe, method)
    if isinstance(method, methods._Chaotic):
        _add_chaotic_search(recipe, method, task.dim)
    if isinstance(method, methods._AnyStrategy):
        recipe.follow(method.strategy)
    if isinstance(method, methods.ODE | methods.GODE):
        _add_opposition(recipe, method)
    if type(method) in (methods.DE, methods.JDE, methods.DEECL, methods.DEwEC, methods.DEwPA):
        recipe.streams = [GENERATION]
    return recipe


def _add_adaptation(recipe: Recipe, method: methods._SelfAdaptive) -> None:
    rates = {"tau_f": method.tau_F, "tau_cr": method.tau_CR}
    recipe.set(adaptation.Inherited, f=method.F, cr=method.CR, **rates)
    recipe.set(Generation, draw_parameters=jde.draw, learn=adaptation.keep_winning)
    if isinstance(method, methods._CauchyAdaptive):
        recipe.set(Generation, draw_parameters=adaptation.draw_cauchy)
        tails = adaptation.F_TAILS.index(method.F_tails)
        recipe.set(
            adaptation.CauchyF, location=method.F_location, scale=method.F_scale, tails=tails
        )


def _add_chaotic_search(recipe: Recipe, method: methods._Chaotic, dim: int) -> None:
    recipe.set(chaotic_search.ChaoticSearch, most_steps=method.chaos_steps or max(1, dim // 5))
    propose: Kernel = chaotic_search.propose
    if isinstance(method, methods._EliteSearch):
        low = 2 / method.pop_size if method.elite_min is None else method.elite_min
        recipe.set(
            chaotic_search.Elite,
            low=low,
            high=max(low, method.elite_max),
            per_coordinate=method.chaos == "coordinate",
        )
    elif isinstance(method, methods.DECLS):
        propose = decls.propose
        recipe.set(decls.Reach, exponent=method.shrink_exponent)
    recipe.cycle.append(Stage("chaotic", propose, chaotic_search.accept, "chaotic"))


def _add_opposition(recipe: Recipe, method: methods.ODE | methods.GODE) -> None:
    rule = gode if isinstance(method, methods.GODE) else opposition
    start = Stage("opposite start", rule.propose_in_box, opposition.accept, "opposition")
    recipe.opening.append(start)
    recipe.cycle.append(start._replace(name="jump", propose=rule.propose_jump))
    recipe.set(opposition.Jump, rate=method.jump_rate)
    recipe.spare_share = 1.0


@recipe_for.register
def _(method: methods.JADE, task: Task) -> Recipe:
    recipe = _current_to_pbest(Recipe(method.pop_size, method.repair), method, slots=1)
    recipe.cycle.append(Stage("remember", jade.remember))
    recipe.set(Generation, strict=True, learn=jade.learn)
    recipe.set(jade.Smoothing, rate=method.c)
    return recipe


@recipe_for.register
def _(method: methods.LSHADE, task: Task) -> Recipe:
    size = max(method.pop_size or max(18 * task.dim, method.final_pop_size), task.given)
    recipe = _current_to_pbest(Recipe(size, "midpoint"), method, method.memory_size)
    recipe.least_size, recipe.streams = method.final_pop_size, [GENERATION]
    recipe.cycle += [REMEMBER, Stage("shrink", shrinking.shrink)]
    recipe.set(Generation, learn=success_history.learn)
    recipe.set(
        shrinking.Epoch, horizon=task.budget, first_size=size, final_size=method.final_pop_size
    )
    return recipe


def _current_to_pbest(recipe: Recipe, method: methods.JADE | methods.LSHADE, slots: int) -> Recipe:
    recipe.spare_share, recipe.sizes["slots"] = method.archive_rate, slots
    recipe.follow("currenttobest1bin")
    recipe.set(
        Generation, draw_parameters=success_history.draw, choose_parents=archive.choose_near_best
    )
    recipe.set(adaptation.CauchyF, scale=0.1, tails=adaptation.F_TAILS.index("jade"))
    recipe.set(success_history.SuccessHistory, f=0.5, cr=0.5)
    recipe.set(archive.Archive, rate=method.archive_rate, best_share=method.p)
    return recipe


@recipe_for.register
def _(method: methods.SaDE, task: Task) -> Recipe:
    recipe = _with_pool(Recipe(method.pop_size, method.repair), sade.POOL)
    recipe.cycle.append(Stage("remember", sade.remember))
    recipe.sizes["period"] = method.learning_period
    recipe.set(Generation, draw_parameters=sade.draw, learn=sade.learn)
    recipe.set(sade.LearningPeriod, weight=1.0, cr=0.5)
    return recipe


@recipe_for.register
def _(method: methods.EPSDE, task: Task) -> Recipe:
    recipe = _with_pool(Recipe(method.pop_size, method.repair), epsde.POOL)
    recipe.sizes["slots"] = method.memory_size or method.pop_size
    recipe.set(Generation, strict=True, draw_parameters=epsde.draw, learn=epsde.learn)
    recipe.set(epsde.Combinations, reuse_rate=method.reuse_rate)
    return recipe


@recipe_for.register
def _(method: methods.CoDE, task: Task) -> Recipe:
    recipe = _with_pool(Recipe(method.pop_size, method.repair), code.POOL)
    recipe.cycle = [Stage("generation", code.propose, code.accept)]
    recipe.largest_batch = len(code.POOL) * method.pop_size
    recipe.set(Generation, draw_parameters=0)
    recipe.set(code.Composite, distinct=method.distinct_parents)
    return recipe


def _with_pool(recipe: Recipe, pool: tuple[ensemble.PoolStrategy, ...]) -> Recipe:
    terms, pull, uniform_k, crosses = zip(*pool, strict=True)
    recipe.sizes["strategies"] = len(pool)
    recipe.set(ensemble.Ensemble, terms=terms, pull=pull, uniform_k=uniform_k, crosses=crosses)
    recipe.set(parents.Parents, random_count=parents.random_parents(sum(terms + pull, ())))
    recipe.set(Generation, build_trials=ensemble.build_trials)
    return recipe
