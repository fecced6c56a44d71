"""The options of a run, declared and documented once for every function that starts one."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from .._search.result import Result
from .._search.seeds import Seed
from ..methods import Method

_P = ParamSpec("_P")
_O = TypeVar("_O")
_R = TypeVar("_R")


@dataclass(eq=False, repr=False)
class Options:
    """
    Parameters
    ----------
    fun
        An `@njit` function, any other callable, a `Simulation` or a `Problem`. It returns a real
        number, an array that holds one, or an `Outcome`. NaN ranks last, after inf. It may
        overwrite its `x`, and is never called outside the bounds.

        An `@njit` function runs in the compiled loop, without the GIL, and new `args` of the same
        types compile nothing. With `known` or in a `Simulation` it is called from Python, at tens
        of microseconds a point. No other function is compiled for you, because Numba freezes
        globals and checks no indices.
    bounds
        Finite (low, high) pairs, a (D, 2) array or `scipy.optimize.Bounds`, where D is the number
        of variables. Equal bounds fix a variable. A `Problem` brings its own.

        A list may hold `Real` and `Integer`. It gives `fun` an array, and a log or a command calls
        its variables x0, x1 and so on. A dict may also hold `Choice`. It gives a dict to `fun` and
        to any `NonlinearConstraint`.
    args
        A tuple of further arguments of `fun`, such as data arrays.
    method
        A name from `methods.names()` in any letter case, or settings such as
        `methods.DEECL(pop_size=50)`.
    max_evals
        The budget, which is spent exactly unless another rule ends the run sooner. The default is
        5,000 evaluations per variable.
    seed
        An int, a `SeedSequence`, a `Generator` or None. `result.seed` repeats the run.
    x0
        One point or several, evaluated first. With named variables a point may be a dict.
    target
        Stop at the end of the batch in which a feasible value as good as this is seen.
    max_time
        Stop after this many seconds of this call, compilation aside. It is checked between
        evaluations.
    callback
        Called with a `Result` after each generation. A true return stops the run. With "auto", in a
        polish, or in a budget too small for a generation, it is also called after every 200
        evaluations or quarter of the budget.
    progress
        Show a progress bar.
    vectorized
        `fun` takes a (k, D) array with a point in each row, or for named variables a dict of
        columns, and returns k values.
    workers
        A count (-1 for all cores), a `concurrent.futures.Executor`, a Dask `Client`, or a callable
        that is used once a batch as `workers(function, points)`. See "Workers" in the manual's
        details.
    checkpoint
        A file to save to as the run goes, and to resume from if it exists. See "Checkpoints" in the
        manual's details.
    integrality
        For each variable, whether it must be a whole number.
    constraints
        SciPy's `LinearConstraint` (sparse too), `NonlinearConstraint` or `Bounds`, or several. An
        infeasible point skips `fun` but uses budget. An equality holds within 1e-4, and NaN is an
        infinite violation. They are evaluated in the calling process; with an `@njit` objective,
        linear and `@njit` ones stay in the compiled loop.
    polish
        Set aside a tenth of the budget (of a small one up to half, to afford ten gradients) for
        L-BFGS-B from the best point, or under constraints for trust-constr and then SLSQP. A
        callable takes their place, as `polish(fun, x0, bounds=, constraints=)`. What is not spent
        goes back to the search. Integers are held fixed. The built-in solvers run on one BLAS
        thread, while your functions keep their own number.

        Its evaluations are counted and lie within the bounds, but may be infeasible. There an
        exception or NaN counts as an evaluation without a value, and the polish goes on. `fun` is
        never called where an inequality with `keep_feasible=True` is violated.
    log
        A CSV file that gets a row for each point, or True to keep those in memory and in the
        checkpoint. Either gives the result its `evaluations` and `plot()`. See "The log" in the
        manual's details.
    known
        Points whose values you have: `(points, values)`, a `DataFrame`, a CSV file such as a log, a
        result's `evaluations`, or Optuna's `trials_dataframe()` or its CSV. They use no budget, are
        not evaluated again, and start the search. See "Known points" in the manual's details.
    patience, tol
        Stop after `patience` evaluations in which the best value has gained no more than `tol`, an
        absolute amount. A polish still follows.
    asynchronous
        Give each worker a new point as soon as it is free. The result then depends on the order in
        which the values arrive. See "Asynchronous search" in the manual's details.
    """

    fun: Callable[..., Any]
    bounds: Any = None
    _: KW_ONLY
    args: tuple[Any, ...] = ()
    method: str | Method = "deecl"
    max_evals: float | None = None
    seed: Seed = None
    x0: ArrayLike | None = None
    target: float | None = None
    max_time: float | None = None
    callback: Callable[[Result], Any] | None = None
    progress: bool = False
    vectorized: bool = False
    workers: Any = 1
    checkpoint: str | os.PathLike[str] | None = None
    integrality: ArrayLike | None = None
    constraints: Any = ()
    polish: bool | Callable[..., Any] = False
    log: str | os.PathLike[str] | bool | None = None
    known: Any = None
    patience: float | None = None
    tol: float = 0.0
    asynchronous: bool = False


def takes(kind: Callable[_P, _O]) -> Callable[[Callable[[_O], _R]], Callable[_P, _R]]:
    """Give a function of one `Options` their fields as its arguments, and their documentation.

    A subclass of `Options` may add fields, documented in the same way, and change defaults.
    """

    def decorate(run: Callable[[_O], _R]) -> Callable[_P, _R]:
        returns = inspect.signature(run).return_annotation
        signature = inspect.signature(kind).replace(return_annotation=returns)

        @functools.wraps(run, assigned=("__module__", "__name__", "__qualname__"))
        def start(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            try:
                options = kind(*args, **kwargs)
            except TypeError as error:  # which names the wrong function
                flaw = str(error).partition("() ")[2]
                raise TypeError(f"{run.__name__}() {flaw}") from None
            return run(options)

        classes = reversed(inspect.getmro(kind)[:-1])  # type: ignore[arg-type]
        parameters = "\n".join(inspect.cleandoc(one.__doc__ or "") for one in classes)
        start.__doc__ = f"{inspect.getdoc(run)}\n\n{parameters}"
        vars(start)["__signature__"] = signature
        return start

    return decorate
