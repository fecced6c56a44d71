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
        An `@njit` function (run in the compiled loop), any Python callable, a `Simulation` or a
        `Problem`. It returns a number or an `Outcome`.
    bounds
        (low, high) pairs, a (D, 2) array or `scipy.optimize.Bounds`. A Problem brings its own.
        A list may hold `Real` and `Integer`. A dict may also hold `Choice`, and gives `fun` a dict.
    args
        Further arguments of `fun`, such as data arrays.
    method
        A name from `methods.names()`, or settings such as `methods.DEECL(pop_size=50)`.
    max_evals
        The budget, which is spent exactly unless the run is ended sooner. The default is 5000 D.
    seed
        An int, a SeedSequence, a Generator or None. `result.seed` repeats the run.
    x0
        One point or several, evaluated first.
    target
        Stop at the end of the batch in which a feasible value as good as this is seen.
    max_time
        Stop after this many seconds of this call, compilation aside.
    callback
        Called with a `Result` after each generation, and every 200 evaluations of `auto` or a
        polish; in a small budget, sooner. A true return stops the run.
    progress
        Show a progress bar.
    vectorized
        `fun` takes a (k, D) array, a point a row, and returns k values.
    workers
        A count (-1: all cores), an Executor, a Dask Client or a map-like callable.
    checkpoint
        A file to save to as the run goes, and to resume from if it exists.
    integrality
        For each variable, whether it must be a whole number.
    constraints
        SciPy's LinearConstraint, NonlinearConstraint or Bounds, or several. An infeasible point
        skips `fun` but uses budget. An equality holds within 1e-4.
    polish
        Give about a tenth of the budget to L-BFGS-B (trust-constr under constraints), or to
        a callable like `scipy.optimize.minimize`.
    log
        A CSV file that gets a row for each point, or True to keep those in memory and in the
        checkpoint. Either gives the result its `evaluations` and `plot()`.
    known
        `(points, values)`, or a table such as a log. Those points use no budget, are not evaluated
        again, and start the search. Any outside the bounds are left out, with a warning.
    patience, tol
        Stop after `patience` evaluations in which the best has gained no more than `tol`.
    asynchronous
        Give each worker a new point as soon as it is free. The result then depends on the order
        in which the values arrive, which a log records.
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
