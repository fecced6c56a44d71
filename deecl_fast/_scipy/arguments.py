"""SciPy's arguments in our terms."""

import dataclasses
import decimal
import functools
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .. import _checks, _memory, methods
from .._search.bounds import parse_start
from .._search.space import Space
from ..kernels.support.structs import Floats
from .strategies import CUSTOM, Strategy, smallest_population

_F = TypeVar("_F", bound=Callable[..., Any])

_INITS = ("latinhypercube", "sobol", "halton", "random")
_RNG_POSITION = 9
_ENTROPY = object()  # stands for `rng=None`, which unlike no `rng` ignores `np.random.seed`


class StopSettings(NamedTuple):
    budget: int
    generations: int
    tol: float
    atol: float
    budget_is_maxiter: bool


def with_rng_keyword(function: _F) -> _F:
    """As in SciPy, `rng` seeds a Generator when it is a keyword, and is `seed` when it is not."""

    @functools.wraps(function)
    def wrapper(*args: Any, **keywords: Any) -> Any:
        if "seed" in keywords and ("rng" in keywords or len(args) > _RNG_POSITION):
            raise TypeError("differential_evolution() got multiple values for `rng`, one as `seed`")
        if "rng" in keywords:
            rng = keywords["rng"]
            keywords["rng"] = _ENTROPY if rng is None else _named("rng", np.random.default_rng, rng)
        return function(*args, **keywords)

    return cast(_F, wrapper)


def is_seeded(source: Any) -> bool:
    return all(source is not unseeded for unseeded in (None, np.random, _ENTROPY))


def parse_rng(source: Any) -> np.random.Generator | np.random.RandomState:
    if not is_seeded(source):
        return np.random.default_rng() if source is _ENTROPY else np.random.mtrand._rand
    if isinstance(source, np.random.RandomState | np.random.Generator):
        return source
    is_int = isinstance(source, numbers.Integral)
    return _named("seed", np.random.RandomState if is_int else np.random.default_rng, source)


def _named(name: str, make: Any, value: Any) -> Any:
    try:
        return make(value)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name}={_checks.brief(value)} cannot seed a generator: {error}"
        ) from None


def parse_workers(workers: Any) -> Any:
    """SciPy takes any number for a count, such as `os.cpu_count() / 2`."""
    workers = _scalar(workers)
    is_float = isinstance(workers, float | np.floating) and np.isfinite(workers)
    return int(workers) if is_float else workers


def parse_polish(polish: Any, constraints: Any) -> Callable[..., Any] | bool:
    """A callable gets the user's own `constraints`."""
    if not callable(polish):
        return bool(polish)
    return lambda fun, x0, bounds, **_: polish(fun, x0, bounds=bounds, constraints=constraints)


def parse_updating(updating: Any, parallel: bool, vectorized: bool) -> tuple[str, bool]:
    """`updating` and `vectorized`, after the overrides that SciPy documents."""
    _checks.choice("updating", updating, ("immediate", "deferred"))
    if parallel and updating == "immediate":
        _warn("the 'workers' keyword has overridden updating='immediate' to updating='deferred'")
    if parallel and vectorized:
        _warn("the 'workers' keyword overrides the 'vectorized' keyword")
    elif vectorized and updating == "immediate":
        _warn("the 'vectorized' keyword has overridden updating='immediate' to updating='deferred'")
    return "deferred" if parallel or vectorized else updating, vectorized and not parallel


def _warn(text: str) -> None:
    _checks.warn(f"differential_evolution: {text}")


def parse_init(init: Any, space: Space) -> str | Floats:
    if isinstance(init, str):
        return _checks.choice("init", init, _INITS)
    points = _checks.floats("init", init)
    if (
        points.ndim != 2
        or len(points) < 5
        or points.shape[1] != space.dim
        or np.isnan(points).any()
    ):
        raise ValueError(
            f"init must have shape (S, {space.dim}) with S > 4, and no NaN; got {points.shape}"
        )
    return np.clip(points, *space.search_bounds().T)


def population_size(popsize: Any, init: str | Floats, space: Space, strategy: Any) -> int:
    smallest = smallest_population(strategy) if isinstance(strategy, str) else 5
    if not isinstance(init, str):
        if len(init) < smallest:
            raise ValueError(f"init needs {smallest} points for {strategy!r}, got {len(init)}")
        return len(init)
    free = np.count_nonzero(space.bounds[:, 0] < space.bounds[:, 1])
    size = max(smallest, _checks.count("popsize", _scalar(popsize), 0) * max(1, int(free)))
    return 1 << (size - 1).bit_length() if init == "sobol" else size


def parse_strategy(
    strategy: Any, size: int, mutation: Any, recombination: Any, updating: str
) -> methods.Method:
    low, high = _parse_mutation(mutation)
    rate = _checks.real("recombination", _scalar(recombination))
    if isinstance(strategy, methods.Method):
        return methods.get(strategy)
    if isinstance(strategy, str) and strategy.lower() in methods.names():
        return with_population(methods.get(strategy), pop_size=size, updating=updating)
    if isinstance(strategy, type) or not callable(strategy):
        _checks.choice("strategy", strategy, methods._STRATEGIES + methods.names())
    return Strategy(
        strategy=CUSTOM if callable(strategy) else str(strategy),
        pop_size=size,
        F_low=low,
        F_high=high,
        CR=min(max(rate, 0.0), 1.0),
        updating=updating,
    )


def with_population(method: methods.Method, **settings: Any) -> methods.Method:
    """A method that plans for a budget keeps its own settings, and not all can update at once."""
    settings = {name: value for name, value in settings.items() if hasattr(method, name)}
    return method if method._plans_for_budget else dataclasses.replace(method, **settings)


def parse_limits(
    method: methods.Method, size: int, maxiter: Any, max_evals: Any, tol: Any, atol: Any
) -> StopSettings:
    tolerances = _checks.real("tol", _scalar(tol)), _checks.real("atol", _scalar(atol))
    generations = _parse_maxiter(_scalar(maxiter))
    budget = _checks.MAX_COUNT if max_evals is None else _checks.count("max_evals", max_evals)
    if not method._plans_for_budget:
        return StopSettings(budget, generations, *tolerances, budget_is_maxiter=False)
    points = (generations + 1) * size  # its generations vary in size, so `maxiter` becomes a budget
    return StopSettings(min(budget, points), _checks.MAX_COUNT, *tolerances, points < budget)


def _parse_maxiter(maxiter: Any) -> int:
    if isinstance(maxiter, int | float | np.number) and maxiter >= _checks.MAX_COUNT:  # sys.maxsize
        return _checks.MAX_COUNT
    return _checks.count("maxiter", 1000 if maxiter is None else maxiter, 0)


def _scalar(value: Any) -> Any:
    """SciPy computes with whatever acts as a number."""
    if isinstance(value, np.ndarray | np.bool_) and value.size == 1:
        value = value.item()
    return float(value) if isinstance(value, bool | decimal.Decimal) else value


def _parse_mutation(mutation: Any) -> tuple[float, float]:
    values = _checks.floats("mutation", mutation).ravel()
    if len(values) not in (1, 2) or not ((values >= 0) & (values < 2)).all():
        raise ValueError(
            "mutation must be a number in [0, 2), or a (min, max) pair of them; "
            f"got {_checks.brief(mutation)}"
        )
    return float(values.min()), float(values.max())


def parse_x0(x0: Any, space: Space) -> Floats | None:
    """As in SciPy, one number serves every variable, and that of a fixed one is ignored."""
    if x0 is None:
        return None
    given, (low, high) = _checks.floats("x0", x0), space.bounds.T
    if given.shape in ((), (1,), (space.dim,)):
        given = np.where(low == high, low, given)
    [point, *others] = parse_start(space._replace(integer=None), given)
    if others:
        raise ValueError(f"x0 must be one point, got {len(others) + 1}; init takes several")
    return np.clip(point, *space.search_bounds().T)


def first_points(
    method: Any, init: str | Floats, x0: Floats | None, space: Space, seed: int
) -> Floats | None:
    """A method that sizes its own population draws it too, unless `init` is an array."""
    if not isinstance(init, str):
        points = init
    elif method._plans_for_budget:
        return None if x0 is None else x0[None, :]
    else:
        _memory.require(f"a population of {method.pop_size:,}", 48 * method.pop_size * space.dim)
        points = _sample(init, method.pop_size, space, seed)
    if x0 is not None:
        points[0] = x0
    return points


def _sample(init: str, size: int, space: Space, seed: int) -> Floats:
    rng, dim = np.random.default_rng(seed), space.dim
    if init in ("sobol", "halton"):
        from scipy.stats import qmc

        if init == "sobol":
            unit = qmc.Sobol(dim, rng=rng).random_base2((size - 1).bit_length())[:size]
        else:
            unit = qmc.Halton(dim, rng=rng).random(size)
    else:
        unit = rng.random((size, dim))
    if init == "latinhypercube":  # qmc has one too, but takes half a second to import
        unit = rng.permuted((unit + np.arange(size)[:, None]) / size, axis=0)
    low, high = space.search_bounds().T
    return np.clip((1 - unit) * low + unit * high, low, high)
