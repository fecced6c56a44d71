"""Problems: the paper's 13 test functions for any dimension, the BBOB suite, and the user's own."""

import copy
import functools
import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numpy.typing import ArrayLike

from . import _checks, _memory
from ._search.bounds import parse_points, parse_space, with_integers
from ._search.compilation import compiled
from ._search.seeds import parse_seed
from ._search.space import Space
from .kernels.functions import classic, transforms
from .kernels.support.structs import Floats

__all__ = ["Problem", "bbob", "get", "names"]


class Problem:
    """An objective `fun(x, *args)` with its bounds, and its least value if that is known.

    The arguments are those of `minimize`, with a `name` for tables and the `optimum` from which a
    study measures errors. Call a problem with a point for its value.
    """

    _variables = Space(np.empty((0, 2)), None)  # for an earlier release's pickle

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        *,
        name: str | None = None,
        optimum: float | None = None,
        args: tuple[Any, ...] = (),
        integrality: ArrayLike | None = None,
        constraints: Any = (),
    ) -> None:
        self.fun, self.args = _checks.function("fun", fun), _checks.arguments(args)
        self._variables = parse_space(bounds, integrality)
        self.bounds, self.integrality = self._variables[:2]
        self.bounds.flags.writeable = False
        self.constraints = constraints
        self.name = getattr(fun, "__name__", type(fun).__name__) if name is None else name
        if not isinstance(self.name, str) or not self.name:
            raise ValueError(f"name must be a non-empty string, got {_checks.brief(name)}")
        self.optimum = None if optimum is None else _checks.real("optimum", optimum)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.bounds)

    @property
    def _space(self) -> Space:
        return self._variables._replace(bounds=self.bounds, integer=self.integrality)

    def __call__(self, x: Any) -> Any:
        is_named = isinstance(x, Mapping)
        point = parse_points(self._space, "x", x) if is_named else _checks.floats("x", x)
        if point.shape != (self.dim,):
            raise ValueError(f"x must be a point of {self.dim} values, got shape {point.shape}")
        fun, args = self._for_run(None)
        return fun(self._variables.params(point) or point, *args)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, dim={self.dim})"

    def _with_bounds(self, bounds: Any) -> "Problem":
        twin = copy.copy(self)
        space = parse_space(bounds)
        if space.dim != self.dim:
            raise ValueError(f"bounds has {space.dim} variables, but {self!r} has {self.dim}")
        if space.names != (names := self._variables.names):
            raise ValueError(f"bounds has the names {space.names}, but {self!r} has {names}")
        twin._variables = with_integers(
            space, False if self.integrality is None else self.integrality
        )
        twin.bounds, twin.integrality = twin._variables[:2]
        return twin

    def _through(self, wrap: Callable[[Any], Any]) -> "Problem":
        """With its function wrapped."""
        twin = copy.copy(self)
        twin.fun = wrap(self.fun)
        if twin.fun is not self.fun and isinstance(self, _BuiltIn):
            raise ValueError(f"{self.name} is built in, so it is no simulation that could fail")
        return self if twin.fun is self.fun else twin

    def _for_run(self, noise_key: int | None) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        """The function to evaluate and its arguments."""
        return self.fun, self.args


class _Definition(NamedTuple):
    function: Callable[..., float]
    bound: float
    home: float = 0.0  # every coordinate of the minimizer


_DEFINITIONS = {
    "f1": _Definition(classic.sphere, 100),
    "f2": _Definition(classic.schwefel_2_22, 10),
    "f3": _Definition(classic.schwefel_1_2, 100),
    "f4": _Definition(classic.schwefel_2_21, 100),
    "f5": _Definition(classic.rosenbrock, 30, 1.0),
    "f6": _Definition(classic.step, 100),
    "f7": _Definition(classic.quartic_noise, 1.28),
    "f8": _Definition(classic.schwefel_2_26, 500, 420.968746359982),
    "f9": _Definition(classic.rastrigin, 5.12),
    "f10": _Definition(classic.ackley, 32),
    "f11": _Definition(classic.griewank, 600),
    "f12": _Definition(classic.penalized_1, 50, -1.0),
    "f13": _Definition(classic.penalized_2, 50, 1.0),
}
_IDS = {definition.function.__name__: id for id, definition in _DEFINITIONS.items()}
_SHIFT_REACH = 0.8  # a shifted minimum lies in this central share of the box
_LARGEST_NUMBER = 200_000  # BBOB's seed is 10,000 times the instance, in 32 bits


class _BuiltIn(Problem):
    """Holds no compiled object, so that it travels to other processes as plain data."""

    def __init__(self, id: str, dim: int, shift: bool, rotate: bool, seed: int) -> None:
        function, bound, home = _DEFINITIONS[id]
        changes = [word for word, applies in (("shifted", shift), ("rotated", rotate)) if applies]
        name = function.__name__ + (f" ({', '.join(changes)}, seed {seed})" if changes else "")
        super().__init__(self, np.tile([-bound, bound], (dim, 1)), name=name, optimum=0.0)
        self.id, self._moved = id, bool(changes)
        for_shift, for_rotation = np.random.default_rng([seed, int(id[1:])]).spawn(2)
        reach = _SHIFT_REACH * bound
        self._solution = for_shift.uniform(-reach, reach, dim) if shift else np.full(dim, home)
        self._rotation = _random_rotation(for_rotation, dim) if rotate else np.empty((0, 0))

    @property
    def solution(self) -> Floats:
        """Where the minimum lies."""
        return self._solution.copy()

    def _for_run(self, noise_key: int | None) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        function, bound, home = _DEFINITIONS[self.id]
        args: tuple[Any, ...] = ()
        if function is classic.griewank:
            args = (1 / (2 * math.pi * np.sqrt(np.arange(1, self.dim + 1))),)
        if function is classic.quartic_noise:
            args = (secrets.randbits(63) if noise_key is None else noise_key,)
        if not self._moved:
            return function, args
        base = compiled(function, (types.float64[::1], *map(typeof, args)))
        limit = float(bound) if function is classic.schwefel_2_26 else math.inf
        return transforms.transformed, (base, args, self._solution, self._rotation, home, limit)


def _random_rotation(rng: np.random.Generator, dim: int) -> Floats:
    """Uniform over the orthogonal matrices."""
    q, r = np.linalg.qr(rng.standard_normal((dim, dim)))
    return np.ascontiguousarray(q * np.sign(np.diag(r)))


def names() -> tuple[str, ...]:
    """The built-in problems' names, in the order of their ids, f1 to f13."""
    return tuple(_IDS)


def get(
    name: str, dim: int = 30, *, shift: bool = False, rotate: bool = False, seed: int = 0
) -> Problem:
    """One of the 13 functions of Yao, Liu and Lin (1999), by its id or name, as a `Problem`.

    The problem also has its `id`, and the `solution` at which it takes its least value, 0. `shift`
    moves that to a random point in the central 80% of the box, and `rotate` turns the axes about
    it; `seed` decides both. The noise of f7 is a hash of the run's seed and the point, so it does
    not depend on the order of evaluation.

    | id | name | box | id | name | box |
    |---|---|---|---|---|---|
    | f1 | `sphere` | ±100 | f8 | `schwefel_2_26` | ±500 |
    | f2 | `schwefel_2_22` | ±10 | f9 | `rastrigin` | ±5.12 |
    | f3 | `schwefel_1_2` | ±100 | f10 | `ackley` | ±32 |
    | f4 | `schwefel_2_21` | ±100 | f11 | `griewank` | ±600 |
    | f5 | `rosenbrock` | ±30 | f12 | `penalized_1` | ±50 |
    | f6 | `step` | ±100 | f13 | `penalized_2` | ±50 |
    | f7 | `quartic_noise` | ±1.28 | | | |
    """
    id = _IDS.get(name.lower(), name.lower()) if isinstance(name, str) else None
    if id not in _DEFINITIONS:
        raise ValueError(
            f"problem must be f1 to f13 or one of {', '.join(_IDS)}; got {_checks.brief(name)}"
        )
    dim, rotate = _checks.count("dim", dim), _checks.flag("rotate", rotate)
    rows = 8 + (4 * dim if rotate else 0)
    _memory.require(f"dim={dim:,}", 8 * dim * rows)
    return _BuiltIn(id, dim, _checks.flag("shift", shift), rotate, parse_seed(seed))


class _Instance(Problem):
    """Holds only numbers, as ioh's objects cannot travel to other processes."""

    def __init__(self, function: int, instance: int, dim: int) -> None:
        key, name = (function, instance, dim), f"bbob f{function} i{instance} d{dim}"
        optimum = _ioh_problem(*key).optimum.y
        super().__init__(_bbob_value, [(-5, 5)] * dim, name=name, optimum=optimum, args=key)
        self._family = f"bbob f{function} d{dim}"  # under which a study pools the instances


def _bbob_value(x: Floats, function: int, instance: int, dim: int) -> float:
    return _ioh_problem(function, instance, dim)(x)


@functools.lru_cache(maxsize=32)
def _ioh_problem(function: int, instance: int, dim: int) -> Any:
    try:
        import ioh
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "BBOB needs ioh, which deecl-fast's `ioh` extra installs", name=error.name
        ) from None
    return ioh.get_problem(function, instance, dim, ioh.ProblemClass.BBOB)


def bbob(
    functions: int | Iterable[int] = range(1, 25),
    instances: int | Iterable[int] = range(1, 6),
    dim: int | Iterable[int] = 10,
) -> list[Problem]:
    """Each of these instances of each of BBOB's noiseless functions, 1 to 24, in each dimension.

    They are named like "bbob f8 i1 d10", and need the `ioh` extra.
    """
    functions = _numbers("functions", functions, 1, 24)
    instances, dims = _numbers("instances", instances, 1), _numbers("dim", dim, 2)
    _memory.require(f"dim={max(dims):,}", 64 * max(dims) ** 2)
    return [_Instance(f, i, d) for d in dims for f in functions for i in instances]


def _numbers(name: str, given: Any, low: int, high: int = _LARGEST_NUMBER) -> list[int]:
    numbers = []
    for item in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        if (number := _checks.count(name, item, low)) > high:
            raise ValueError(f"{name} must be at most {high:,}, got {item}")
        numbers.append(number)
    if not numbers:
        raise ValueError(f"{name} must not be empty")
    return numbers
