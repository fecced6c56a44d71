"""The methods, as frozen and validated settings. Pass one, or its name, as `method`.

Settings marked [R] are reconstructions: no source at hand confirms their defaults.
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
    """NP."""
    F: float = _setting(0.5, _checks.real, 0, 2)
    """The scale of the difference vector; where it adapts, its first value."""
    CR: float = _setting(0.9, _checks.real, 0, 1)
    """The crossover rate; where it adapts, its first value."""
    updating: Literal["deferred", "immediate"] = _setting(
        "deferred", _checks.choice, ("deferred", "immediate")
    )
    """With "immediate" a winner is visible to the next trial, so points come one at a time."""
    repair: str = _setting("redraw", _checks.choice, REPAIRS)
    """For a coordinate outside the box: "redraw", "clip", "midpoint", "reflect" [R]."""
    ties: Literal["trial", "parent"] = _setting("trial", _checks.choice, ("trial", "parent"))
    """Which survives when a trial equals its parent [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _SelfAdaptive(_Rand1Bin):
    tau_F: float = _setting(0.1, _checks.real, 0, 1)
    """The probability that a trial gets a new F."""
    tau_CR: float = _setting(0.1, _checks.real, 0, 1)
    """The probability that a trial gets a new CR, from U(0, 1)."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _CauchyAdaptive(_SelfAdaptive):
    F_location: float = _setting(0.5, _checks.real, 0.01, 1)
    F_scale: float = _setting(0.3, _checks.real, 0, 10)
    F_tails: Literal["jade", "redraw", "raw"] = _setting("jade", _checks.choice, F_TAILS)
    """A Cauchy F outside (0, 1]: "jade" redraws below and cuts above; "redraw" both ways [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Chaotic(_Rand1Bin):
    chaos_steps: int | None = _setting(None, _checks.count)
    """The most steps in one chaotic search. None is max(1, D // 5) [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class _EliteSearch(_Chaotic):
    chaos: Literal["scalar", "coordinate"] = _setting(
        "scalar", _checks.choice, ("scalar", "coordinate")
    )
    """Whether K advances after each step, as in the paper, or after each coordinate."""
    elite_min: float | None = _setting(None, _checks.real, 0, 1)
    """The elite's share of the population is uniform from here, where None is 2 / NP [R], ..."""
    elite_max: float = _setting(0.1, _checks.real, 0, 1)
    """... to here [R]."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elite_min is not None and self.elite_min > self.elite_max:
            raise ValueError(
                f"elite_min must not exceed elite_max = {self.elite_max}, got {self.elite_min}"
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class _AnyStrategy(_Rand1Bin):
    strategy: str = _setting("rand1bin", _checks.choice, _STRATEGIES)
    """The mutation and the crossover, by SciPy's name for the pair."""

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
    """DE with elite chaotic local search and adapted F and CR (Guo et al. 2015)."""

    name = "deecl"


@dataclasses.dataclass(frozen=True, kw_only=True)
class JDE(_SelfAdaptive):
    """jDE (Brest et al. 2006): a new F is U(0.1, 1)."""

    name = "jde"


@dataclasses.dataclass(frozen=True, kw_only=True)
class ODE(_Rand1Bin):
    """Opposition-based DE (Rahnamayan et al. 2008)."""

    name = "ode"
    jump_rate: float = _setting(0.3, _checks.real, 0, 1)
    """The probability that a generation is followed by its opposite."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class DECLS(_Chaotic, _SelfAdaptive):
    """jDE with a shrinking chaotic search around the best member (Jia et al. 2011) [R]."""

    name = "decls"
    shrink_exponent: float = _setting(1500.0, _checks.real, 1e-9, 1e18)
    """m in the search's reach, 1 - ((FES - 1) / FES) ** m [R]."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class GODE(_AnyStrategy):
    """DE with generalized opposition (Wang, Wu and Rahnamayan 2011). Its defaults are [R]."""

    name = "gode"
    pop_size: int = _setting(60, _checks.count, 4)
    strategy: str = _setting("rand1exp", _checks.choice, _STRATEGIES)
    jump_rate: float = _setting(0.05, _checks.real, 0, 0.99)
    """The probability that opposite points take the place of a generation."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class JADE(Method):
    """JADE with an archive (Zhang and Sanderson 2009)."""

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
    """DE with strategy adaptation (Qin, Huang and Suganthan 2009)."""

    name = "sade"
    pop_size: int = _setting(50, _checks.count, 6)
    learning_period: int = _setting(50, _checks.count)
    """LP, the generations whose successes set the strategies' shares and CR."""
    repair: str = _setting("redraw", _checks.choice, REPAIRS)


@dataclasses.dataclass(frozen=True, kw_only=True)
class EPSDE(Method):
    """DE with an ensemble of strategies and parameters (Mallipeddi et al. 2011)."""

    name = "epsde"
    pop_size: int = _setting(50, _checks.count, 5)
    reuse_rate: float = _setting(0.5, _checks.real, 0, 1)
    """The probability that a member whose trial lost takes a winner's combination [R]."""
    memory_size: int | None = _setting(None, _checks.count)
    """The number of winning combinations kept. None is NP [R]."""
    repair: str = _setting("redraw", _checks.choice, REPAIRS)
    """[R]"""


@dataclasses.dataclass(frozen=True, kw_only=True)
class CoDE(Method):
    """Composite DE (Wang, Cai and Zhang 2011). A generation has three trials for each member."""

    name = "code"
    pop_size: int = _setting(30, _checks.count, 6)
    distinct_parents: bool = _setting(False, _checks.flag)
    """Whether those of current-to-rand/1 must differ. In the authors' program they need not."""
    repair: str = _setting("reflect", _checks.choice, REPAIRS)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LSHADE(Method):
    """L-SHADE (Tanabe and Fukunaga 2014). Its population shrinks as the budget is spent."""

    name = "lshade"
    _plans_for_budget = True
    pop_size: int | None = _setting(None, _checks.count, 4)
    """The size at the start. None is 18 D."""
    final_pop_size: int = _setting(4, _checks.count, 4)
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
    """Our best answers for a budget, with nothing to tune. It may improve between releases."""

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
