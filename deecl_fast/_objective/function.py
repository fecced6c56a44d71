"""The user's objective, and how to call it."""

import contextlib
import functools
import weakref
from collections.abc import Callable
from time import perf_counter, time
from typing import Any

from numba import typeof, types
from numba.core.dispatcher import Dispatcher
from numba.core.errors import TypingError

from .._checks import brief
from .._search.compilation import compiled
from .._search.evaluation import Answer, timed
from .._search.outputs import MINIMUM, Outputs
from .._search.space import Space
from ..kernels.engine import loop
from ..kernels.support.pointers import Function
from ..kernels.support.returns import is_value, is_vector
from ..kernels.support.structs import Floats
from ..problems import Problem, _BuiltIn
from .returns import to_answer, to_answers
from .simulation import Simulation, Simulator

POINT = types.float64[::1]
NO_ARGS = types.Tuple(())

_functions: weakref.WeakKeyDictionary[Any, dict[Any, Function]] = weakref.WeakKeyDictionary()


class Objective:
    """`fun` with its arguments. It pickles whenever they do.

    With `is_timed` every answer is an `Evaluation`. `neighbours` counts the workers that this
    process runs at once, and is 0 in a process that is only a worker.
    """

    def __init__(
        self,
        fun: Any,
        args: tuple[Any, ...],
        space: Space,
        vectorized: bool = False,
        noise_key: int = 0,
        is_timed: bool = False,
        outputs: Outputs = MINIMUM,
        neighbours: int = 1,
    ) -> None:
        self.given = (fun, args, space, vectorized, noise_key, is_timed, outputs)
        self.outputs, self._neighbours = outputs, neighbours
        if isinstance(fun, Problem):
            fun, args = fun._for_run(noise_key)
        self.simulation = fun if isinstance(fun, Simulation) else None
        self._simulator = None
        if self.simulation:
            if neighbours:
                self.simulation._warn_of_doubts(space)
            self._simulator = Simulator(self.simulation, self, neighbours)
            fun = self.simulation._function
        self.fun, self.args, self.space, self.vectorized = fun, args, space, vectorized
        self._is_timed = is_timed
        self.function: Function | None = None
        """The machine code, if the compiled loop can call it."""
        if is_compiled := is_nopython(fun):
            require_arrays("fun", space)
        if is_compiled and not vectorized:
            self.args_type = _args_type(args)
            function = specialize("fun", fun, self.args_type)
            self.function = function if _is_reducible(function.returns, outputs) else None
        if self.function and self.simulation:
            _ = self._evaluate  # now, or its compilation would count against the time-out

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.given, 0)

    def returning(self, outputs: Outputs) -> "Objective":
        """The same for a fit that has learnt the shape of its residuals."""
        return Objective(*self.given[:-1], outputs, self._neighbours)

    def roots(self) -> dict[str, Any]:
        """A built-in has nothing of the user's, and its `args` lead into the whole compiler."""
        return {} if isinstance(self.given[0], _BuiltIn) else {"fun": self.fun, "args": self.args}

    @property
    def suits_threads(self) -> bool:
        return bool(self.simulation or (self.function and self.function.suits_threads))

    @property
    def has_copied_args(self) -> bool:
        """Numba copies lists and sets, so a thread that stays in compiled code misses changes."""
        return _is_copied(self.args_type)

    def bound(self) -> Callable[[Floats], Any]:
        """`fun` as a function of x alone, with no check of what it returns."""
        fun, args, params = self.fun, self.args, self.space.params
        if self.space.names:
            return lambda x: fun(params(x), *args)
        return (lambda x: fun(x, *args)) if args else fun

    def __call__(self, x: Floats) -> Answer:
        """At one point, which is left as it is. Compiled code releases the GIL."""
        if self._simulator:
            return self._simulator(x)
        if self.vectorized:
            return self.many(x[None, :])[0]
        try:
            if not self._is_timed:
                return self.attempt(x)
            started, start = time(), perf_counter()
            return timed(self.attempt(x), started, perf_counter() - start)
        except Exception as error:
            self.blame(error, x)
            raise

    def attempt(self, x: Floats) -> Answer:
        if self.function is None:
            return to_answer(self.fun(self.space.params(x) or x.copy(), *self.args), self.outputs)
        return to_answer(self._evaluate(self.function, x.copy(), self.args), self.outputs)

    @functools.cached_property
    def _evaluate(self) -> Callable[..., Any]:
        assert self.function is not None
        signature = (self.function._numba_type_, POINT, self.args_type)
        return compiled(loop.evaluate, signature).entry_point

    def many(self, points: Floats) -> Floats | list[Answer]:
        """One call of a vectorized objective, which may overwrite the points."""
        started, start, count = time(), perf_counter(), len(points)
        given = self.space.columns(points) if self.space.names else points
        answers = to_answers(self.fun(given, *self.args), count, self.outputs)
        if not self._is_timed:
            return answers
        seconds = (perf_counter() - start) / count
        each = answers if isinstance(answers, list) else answers.tolist()
        return [timed(answer, started, seconds) for answer in each]

    def blame(self, error: BaseException, x: Floats) -> None:
        with contextlib.suppress(Exception):  # its class may allow no new attribute
            error.add_note(f"Raised at {self.space.describe(x)}")

    def close(self) -> None:
        """End a simulation's processes."""
        if self._simulator:
            self._simulator.close()


def require_arrays(name: str, space: Space) -> None:
    if space.names:
        raise TypeError(
            f"{name} is an @njit function, which cannot take the dict that named bounds give it; "
            "make bounds a list, which may hold Real and Integer"
        )


def is_nopython(fun: Any) -> bool:
    return isinstance(fun, Dispatcher) and not fun.targetoptions.get("forceobj")


def specialize(name: str, fun: Any, args_type: Any = NO_ARGS) -> Function:
    """An @njit function's code for a point and these arguments, compiled at most once."""
    known = _functions.setdefault(fun, {})
    if args_type not in known or not known[args_type].is_current(fun):
        try:
            known[args_type] = Function(fun, (POINT, *args_type))
        except TypingError as error:
            error.add_note(f"Numba cannot compile {name} for a float64 vector and {args_type}.")
            raise
        except TypeError as error:
            raise TypeError(
                f"{name} = {fun.__name__} cannot take x and {len(args_type)} args: {error}"
            ) from None
    return known[args_type]


def _is_reducible(kind: Any, outputs: Outputs) -> bool:
    if outputs.sized:
        return False
    if outputs.count:
        return is_vector(kind, len(outputs.shape), outputs.is_complex)
    return is_value(kind)


def _is_copied(kind: Any) -> bool:
    return any(map(_is_copied, kind)) if isinstance(kind, types.BaseTuple) else kind.reflected


def _args_type(args: tuple[Any, ...]) -> Any:
    kinds = []
    for k, value in enumerate(args):
        try:
            kinds.append(typeof(value))
        except (ValueError, TypingError):
            raise TypeError(
                f"args[{k}] = {brief(value)} has a type that an @njit function cannot take; "
                "pass numbers, NumPy arrays or tuples of them"
            ) from None
    return types.BaseTuple.from_types(kinds) if kinds else NO_ARGS
