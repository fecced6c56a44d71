"""The methods, as frozen and validated settings. Pass one, or its name, as `method`.

D is the number of variables, and NP the size of the population. We had the prose of DEECL's paper
but not its formulas or tables, and know the other methods from secondary descriptions or their
authors' programs. [R] marks a reconstruction that no source at hand confirms.

Seven methods can run asynchronously. In `de`, `dewpa`, `jde` and `lshade`, a trial meets whichever
member holds its slot when its value arrives, and memories are updated after a population's worth of
arrivals. `deecl` and `dewec` add the chaotic search as one chain of trials, which goes on without a
value that is long overdue, though that value still counts. `auto` streams CMA-ES beside its
population and up to eight local searches.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Literal

from . import _checks
from .kernels.adaptation import F_TAILS
from .kernels.bounds import REPAIRS
from .kernels.mutation import FORMULAS
from .kernels.parents import random_parents

__all__ = [
    "DE",
    "DECLS",
    "DEECL",
    "EPSDE",
    "GODE",
    "JADE",
    "JDE",
    "LSHADE",
    "ODE",
    "Auto",
    "CoDE",
    "DEwEC",
    "DEwPA",
    "Method",
    "SaDE",
    "get",
    "names",
]

_STRATEGIES = tuple(formula + crossover for formula in FORMULAS for crossover in ("bin", "exp"))


def _setting(default: Any, check: Callable[..., Any], *limits: Any) -> Any:
    return dataclasses.field(default=default, metadata={"check": (check, limits)})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method:
    """The base of all methods."""

    name: ClassVar[str]
    _plans_for_budget: ClassVar[bool] = False
    _plans_anew: ClassVar[bool] = False  # if the budget is raised

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if "check" in field.metadata and not (value is None and field.default is None):
                check, limits = field.metadata["check"]
                object.__setattr__(self, field.name, check(field.name, value, *limits))


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Rand1Bin(Method):
    pop_size: int = _setting(100, _checks.count, 4)
    """NP, the size of the population."""
    F: float = _setting(0.5, _checks.real, 0, 2)
    """The scale of the difference vector; where it adapts, its first value."""
    CR: float = _setting(0.9, _checks.real, 0, 1)
    """The crossover rate; where it adapts, its first value."""
    updating: Literal["deferred", "immediate"] = _setting(
        "deferred", _checks.choice, ("deferred", "immediate")
    )
    """With "deferred", all trials are built from the previous generation.

    With "immediate", a winner is visible to the next trial, so points come one at a time.
    """
    repair: str = _setting("redraw", _checks.choice, REPAIRS)
    """For a coordinate outside the box: "redraw" it inside [R], "clip", "reflect" or "midpoint".

    The midpoint is between the parent and the bound.
    """
    ties: Literal["trial", "parent"] = _setting("trial", _checks.choice, ("trial", "parent"))
    """Which survives when a trial equals its parent: "trial" or "parent" [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _SelfAdaptive(_Rand1Bin):
    tau_F: float = _setting(0.1, _checks.real, 0, 1)
    """The probability that a trial gets a new F."""
    tau_CR: float = _setting(0.1, _checks.real, 0, 1)
    """The probability that a trial gets a new CR, from U(0, 1)."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _CauchyAdaptive(_SelfAdaptive):
    F_location: float = _setting(0.5, _checks.real, 0.01, 1)
    """The location of the Cauchy distribution of a new F."""
    F_scale: float = _setting(0.3, _checks.real, 0, 10)
    """Its scale."""
    F_tails: Literal["jade", "redraw", "raw"] = _setting("jade", _checks.choice, F_TAILS)
    """What becomes of a Cauchy F outside (0, 1] [R].

    "jade" redraws it below and cuts it to 1 above, "redraw" redraws both, and "raw" keeps it.
    """


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Chaotic(_Rand1Bin):
    chaos_steps: int | None = _setting(None, _checks.count)
    """The most steps in one chaotic search. None is max(1, D // 5) [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _EliteSearch(_Chaotic):
    chaos: Literal["scalar", "coordinate"] = _setting(
        "scalar", _checks.choice, ("scalar", "coordinate")
    )
    """With "scalar", K advances after each step, as in the paper.

    "coordinate" is our variant, in which it also advances after each coordinate. It escapes the
    local minima of f8 and f9 more often, and converges a little more slowly on f1 and f2.
    """
    elite_min: float | None = _setting(None, _checks.real, 0, 1)
    """The least share p of the population that is the elite. None is 2 / NP [R]."""
    elite_max: float = _setting(0.1, _checks.real, 0, 1)
    """The greatest such share [R]."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elite_min is not None and self.elite_min > self.elite_max:
            raise ValueError(
                f"elite_min must not exceed elite_max = {self.elite_max}, got {self.elite_min}"
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class _AnyStrategy(_Rand1Bin):
    strategy: str = _setting("rand1bin", _checks.choice, _STRATEGIES)
    """The mutation and the crossover, by SciPy's name for the pair.

    That is best1, rand1, best2, rand2, randtobest1 or currenttobest1, and then bin or exp.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        least = 1 + random_parents(FORMULAS[self.strategy[:-3]])
        if self.pop_size < least:
            raise ValueError(
                f"pop_size must be at least {least} for {self.strategy!r}, got {self.pop_size}"
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class DE(_AnyStrategy):
    """DE with fixed F and CR (Storn and Price 1997)."""

    name = "de"


@dataclasses.dataclass(frozen=True, kw_only=True)
class DEwEC(_EliteSearch):
    """DE with the elite chaotic search alone."""

    name = "dewec"


@dataclasses.dataclass(frozen=True, kw_only=True)
class DEwPA(_CauchyAdaptive):
    """DE with DEECL's adaptation of F and CR alone."""

    name = "dewpa"


@dataclasses.dataclass(frozen=True, kw_only=True)
class DEECL(_EliteSearch, _CauchyAdaptive):
    """DE with elite chaotic local search and adapted F and CR (Guo et al. 2015).

    A generation
    ------------
    The first population is uniform in the box. Then, for each member i:

    1. The mutant is `x[r1] + F (x[r2] - x[r3])`, with r1, r2, r3 and i all different.
    2. The trial takes coordinate j from the mutant if `rand < CR` or `j == j_rand`.
    3. A coordinate outside the box is repaired.
    4. The trial replaces its parent unless it is worse.

    Each member has its own F and CR (section 3.3). A trial may draw new ones, which the member
    keeps only if the trial wins.

    The elite chaotic search
    ------------------------
    After each generation (section 3.2), pick a member I at random, K from U(0, 1), and p uniformly
    between `elite_min` and `elite_max`. The elite are the best max(2, round(p NP)) members. Then,
    up to `chaos_steps` times, pick an elite E at random and evaluate `x[I] + K (x[E] - x[I])` [R].
    If that is strictly better, it replaces `x[I]` and the search ends. Otherwise K becomes
    `4 K (1 - K)`, and is redrawn if rounding leads it to a fixed point.

    Every evaluation counts, even a successful chaotic step, which Algorithm 2 as printed leaves
    uncounted.
    """

    name = "deecl"


@dataclasses.dataclass(frozen=True, kw_only=True)
class JDE(_SelfAdaptive):
    """jDE (Brest et al. 2006). It is `DEwPA` with a new F from U(0.1, 1)."""

    name = "jde"


@dataclasses.dataclass(frozen=True, kw_only=True)
class ODE(_Rand1Bin):
    """Opposition-based DE (Rahnamayan et al. 2008).

    It also evaluates the first population's opposite, `low + high - x`, and keeps the best NP.
    After a generation it may do so again, within the population's own extent.
    """

    name = "ode"
    jump_rate: float = _setting(0.3, _checks.real, 0, 1)
    """The probability that a generation is followed by its opposite."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class DECLS(_Chaotic, _SelfAdaptive):
    """jDE with a shrinking chaotic search around the best member (Jia et al. 2011) [R].

    After each generation it tries `(1 - s) x + s (low + b (high - low))` until a step gains. Here b
    is a vector of logistic states, and s is the search's reach.
    """

    name = "decls"
    shrink_exponent: float = _setting(1500.0, _checks.real, 1e-9, 1e18)
    """m in the reach `1 - ((FES - 1) / FES) ** m`, where FES counts the evaluations [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class GODE(_AnyStrategy):
    """DE with generalized opposition (Wang, Wu and Rahnamayan 2011). Its defaults are [R].

    It is `ODE` with the opposite `k (a + b) - x`, where a and b are the population's extent, and k
    is from U(0, 1) for each jump. A coordinate that leaves the box is redrawn between a and b.
    """

    name = "gode"
    pop_size: int = _setting(60, _checks.count, 4)
    strategy: str = _setting("rand1exp", _checks.choice, _STRATEGIES)
    jump_rate: float = _setting(0.05, _checks.real, 0, 0.99)
    """The probability that opposite points take the place of a generation [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class JADE(Method):
    """JADE with an archive (Zhang and Sanderson 2009).

    It is current-to-pbest/1. F is Cauchy and CR normal, around means that follow each generation's
    winners. A parent survives a tie.
    """

    name = "jade"
    pop_size: int = _setting(100, _checks.count, 4)
    p: float = _setting(0.05, _checks.real, 0, 1)
    """The share of the population from which pbest is drawn."""
    c: float = _setting(0.1, _checks.real, 0, 1)
    """How far the means of F and CR move toward a generation's winners."""
    archive_rate: float = _setting(1.0, _checks.real, 0, 100)
    """The archive's size over the population's."""
    repair: str = _setting("midpoint", _checks.choice, REPAIRS)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SaDE(Method):
    """DE with strategy adaptation (Qin, Huang and Suganthan 2009).

    It shares the trials among rand/1, rand-to-best/2, rand/2 and current-to-rand/1, by their recent
    success rates. F is N(0.5, 0.3). CR is normal around the median of the strategy's winners, which
    we take to within 0.002.

    Current-to-rand/1 is `x[i] + K (x[r1] - x[i]) + F (x[r2] - x[r3])`, with K from U(0, 1) and no
    crossover.
    """

    name = "sade"
    pop_size: int = _setting(50, _checks.count, 6)
    learning_period: int = _setting(50, _checks.count)
    """LP, the generations whose successes set the strategies' shares and CR."""
    repair: str = _setting("redraw", _checks.choice, REPAIRS)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EPSDE(Method):
    """DE with an ensemble of strategies and parameters (Mallipeddi et al. 2011).

    Each member has one of best/2, rand/1 and current-to-rand/1, an F of 0.4 to 0.9 and a CR of 0.1
    to 0.9. It keeps them while its trials win. Otherwise it takes a recent winner's combination, or
    else any [R]. A MATLAB version that circulates as the authors' differs: it redraws every
    member's combination in every generation, and K for each coordinate.
    """

    name = "epsde"
    pop_size: int = _setting(50, _checks.count, 5)
    reuse_rate: float = _setting(0.5, _checks.real, 0, 1)
    """The probability that a member whose trial lost takes a winner's combination [R]."""
    memory_size: int | None = _setting(None, _checks.count)
    """The number of winning combinations kept. None is NP [R]."""
    repair: str = _setting("redraw", _checks.choice, REPAIRS)
    """As in `DEECL` [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class CoDE(Method):
    """Composite DE (Wang, Cai and Zhang 2011). A generation has three trials for each member.

    They are by rand/1, rand/2 and current-to-rand/1, with (F, CR) drawn from (1, 0.1), (1, 0.9) and
    (0.8, 0.2). As in the authors' program, one scale of rand/2 is uniform.
    """

    name = "code"
    pop_size: int = _setting(30, _checks.count, 6)
    distinct_parents: bool = _setting(False, _checks.flag)
    """Whether the parents of current-to-rand/1 must differ, as in PyPop7.

    In the authors' program they need not, which converges far faster on f1.
    """
    repair: str = _setting("reflect", _checks.choice, REPAIRS)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LSHADE(Method):
    """L-SHADE (Tanabe and Fukunaga 2014): current-to-pbest/1 with a history of successes.

    Its repair is "midpoint", and its population shrinks linearly as `max_evals` is spent. So give
    it the budget that you mean to spend: under a huge one that `max_time` cuts short, the
    population never shrinks. A checkpoint refuses a larger budget.
    """

    name = "lshade"
    _plans_for_budget = True
    pop_size: int | None = _setting(None, _checks.count, 4)
    """The size at the start. None is 18 members per variable."""
    final_pop_size: int = _setting(4, _checks.count, 4)
    """The size at the end."""
    memory_size: int = _setting(6, _checks.count)
    """H, the number of remembered means of F and CR."""
    p: float = _setting(0.11, _checks.real, 0, 1)
    """The share of the population from which pbest is drawn."""
    archive_rate: float = _setting(2.6, _checks.real, 0, 100)
    """The archive's size over the population's."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pop_size is not None and self.final_pop_size > self.pop_size:
            raise ValueError(
                f"final_pop_size must not exceed pop_size = {self.pop_size}, "
                f"got {self.final_pop_size}"
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The best answer that we can give within `max_evals`, with nothing to tune.

    Its recipe may improve between releases, while `deecl` and `lshade` stay as published. A small
    budget here means fewer than 500 evaluations per variable. A budget above 20,000 per variable is
    spent in epochs that grow from 500 per variable, so a huge `max_evals` suits `max_time`. A
    checkpoint accepts a larger budget, and plans anew from all that it knows.

    Its parts
    ---------
    - The population is L-SHADE, started afresh when it collapses or a new epoch begins.
    - A local search takes BFGS steps on finite differences, spaced for the noise level that 7
      points on a line show. Linear models of the constraints (up to 256 singly) make them SQP
      steps, which keep a margin inside noisy ones. Failed points are tried again nearby.
    - CMA-ES leads on noisy or rounded objectives, and at small budgets. In runs of 20,000
      evaluations or more, large samples see a funnel through local minima. Where noise upsets its
      ranking, the best samples keep the worst of up to three values, so that noise which grows with
      the value does not attract it. It is off above 100 variables.
    - At small budgets, and early on under noise, a quadratic surrogate ranks those samples so that
      few are evaluated (after lq-CMA-ES). Known points are its first data. It is off under
      constraints.
    - Plateaus are searched at small budgets with up to 20 variables, if two points beside the best
      tie with it or no variable is real. A Gaussian process on the ranks picks the first 100 to 200
      points by expected improvement. None lies within 1% of the ranges of an earlier one.
    - The neighbours of the best point have one integer or choice changed.
    - A point is repeated near the start and the end. If its value or a constraint varies, four
      candidates share the last 3% of the budget. Some are the best points well inside the noisy
      constraints, and one that may lie outside retreats towards them. This counts as the phase
      "confirmation", as do 7 points on a line that show the noise of constraints which repeat
      exactly.

    Under noise
    -----------
    `fun` is then the mean of the repeated values at `x`, and constraints are judged by their means
    too. The message says so. A polish is skipped, and a lucky known value may lose. A budget that
    is raised by only a few points leaves fewer repeats for the new answer.

    A run that ends before its budget returns the lowest value, which is a lucky one. So do
    `cache=True`, which hides noise, and `deecl-fast report`.

    A constraint that is inexact but repeats exactly, like the result of an iterative solver, needs
    no means. The differences are widened to suit, and `x` meets it as computed.

    Many variables
    --------------
    Above 100 variables, and from 20 with at least 5,000 evaluations for each, a trial that wins
    replaces the oldest member, and F follows the share of wins (after L-SRTDE). That follows a
    funnel better, and in epochs of 5,000 to 30,000 per variable it gets the share of CMA-ES's large
    samples too. The phase "coordinates" then takes parabolic steps and random jumps in single
    variables, most often in those that gain most.

    L-BFGS, on forward differences in batches of 128, stands in for SQP above 2,000 variables.
    Without constraints it does so above 100, in epochs shorter than 2D² evaluations. It and the
    coordinate search take turns by their recent gain. They have the first 7.5% of the budget, and
    up to the last 75% while they gain.

    In a fit
    --------
    With up to 500 parameters it sees the residuals, and makes descents from many starts, beside a
    small population and the neighbours.

    - A descent takes Levenberg-Marquardt steps in a trust region, within the bounds and linear
      models of the constraints. Integers and steps move with the rest. The Jacobian comes from one
      batch of D points, and Broyden's update serves for as long as steps gain. Three points on a
      line show how far the output is rounded or noisy. A descent that will not catch up is dropped.
    - The starts are `x0`, and then the best of a batch of random points. Once descents disagree,
      most starts redraw only one to three adjacent parameters of the best point. Where linear
      bounds seem far too wide, they also try much smaller values.
    - Without `max_evals` it ends when 4 more descents have reached the best value (6 if others
      ended elsewhere), or after 20 + 5D that did not. An end where a parameter has no effect never
      confirms the best. It takes 3 to 5 times as many if successive residuals are correlated, as
      those of a wrong minimum tend to be, or if another minimum is nearly as low.
    """

    name = "auto"
    _plans_for_budget = _plans_anew = True


_CLASSES: dict[str, type[Method]] = {
    cls.name: cls
    for cls in (
        DEECL,
        DE,
        DEwEC,
        DEwPA,
        JDE,
        ODE,
        DECLS,
        GODE,
        JADE,
        SaDE,
        EPSDE,
        CoDE,
        LSHADE,
        Auto,
    )
}


def names() -> tuple[str, ...]:
    """The names that `method` accepts."""
    return tuple(_CLASSES)


def get(method: str | Method) -> Method:
    """The method of that name, in any letter case, with its defaults; or the method given."""
    if isinstance(method, str):
        if method.lower() not in _CLASSES:
            _checks.choice("method", method, _CLASSES)
        return _default(method.lower())
    if not isinstance(method, tuple(_CLASSES.values())):
        raise TypeError(
            "method must be a name or settings such as methods.DEECL(), "
            f"got {_checks.brief(method)}"
        )
    return method


@functools.cache
def _default(name: str) -> Method:
    return _CLASSES[name]()
