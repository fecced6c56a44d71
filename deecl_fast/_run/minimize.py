"""`minimize`: a whole run in one call."""

import os
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._evaluation.constraints import as_list, fingerprint, parse_constraints
from .._evaluation.objective import Objective
from .._evaluation.pools import is_executor
from .._evaluation.simulation import Simulation
from .._search.bounds import parse_space, with_integers
from .._search.result import Result, Status
from .._search.search import parse_setup
from .._search.seeds import Seed
from .._storage import open_search
from .._storage.head_start import give_head_start, is_log
from ..methods import Method
from ..problems import Problem, _BuiltIn
from .driver import Driver, parse_controls
from .polish import Polish, parse_polish, reserve_for_polish


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    *,
    args: tuple[Any, ...] = (),
    method: str | Method = "deecl",
    max_evals: float | None = None,
    seed: Seed = None,
    x0: ArrayLike | None = None,
    target: float | None = None,
    max_time: float | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    vectorized: bool = False,
    workers: Any = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    integrality: ArrayLike | None = None,
    constraints: Any = (),
    polish: bool | Callable[..., Any] = False,
    log: str | os.PathLike[str] | None = None,
    known: Any = None,
    patience: float | None = None,
    tol: float = 0.0,
    asynchronous: bool = False,
) -> Result:
    """Minimize `fun(x, *args)` within bounds, by differential evolution.

    Unless the run is asynchronous, one seed gives one result, bit for bit, however the points are
    evaluated and whether or not it is interrupted (within one release, on one machine). An
    exception that ends the run carries the best result so far as its `deecl_result`.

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
        Stop at the end of the batch in which a feasible value at or below this is seen.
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
        A CSV file that gets a row for each point.
    known
        `(points, values)`, or a table such as a log. Those points use no budget, are not evaluated
        again, and start the search. Any outside the bounds are left out, with a warning.
    patience, tol
        Stop after `patience` evaluations in which the best has gained no more than `tol`.
    asynchronous
        Give each worker a new point as soon as it is free. The result then depends on the order
        in which the values arrive, which a log records.
    """
    _checks.function("fun", fun)
    args, vectorized = _checks.arguments(args), _checks.flag("vectorized", vectorized)
    if isinstance(fun, Problem):
        if args:
            raise ValueError(
                f"args must be empty, as a Problem has its own; got {_checks.brief(args)}"
            )
        space = (fun if bounds is None else fun._with_bounds(bounds))._space
        if integrality is not None:
            space = with_integers(space._replace(integer=None), integrality)
        constraints = as_list(fun.constraints) + as_list(constraints)
        vectorized = vectorized and not isinstance(fun, _BuiltIn)
    else:
        space = parse_space(bounds, integrality)
    setup = parse_setup(method, space, max_evals, seed, x0, target, patience, tol, asynchronous)
    controls = parse_controls(workers, max_time, checkpoint, progress, log)
    controls = controls._replace(extends_log=is_log(known, controls.log))
    if setup.asynchronous and not (isinstance(controls.workers, int) or is_executor(workers)):
        raise TypeError(
            "asynchronous=True needs workers that deliver one by one: a count, an Executor or a "
            f"Dask Client; got {_checks.brief(workers)}"
        )
    if callback is not None:
        _checks.function("callback", callback)
    solver, rules = parse_polish(polish), parse_constraints(constraints, space)
    if controls.checkpoint:
        setup = setup._replace(
            problem=fun.name if isinstance(fun, _BuiltIn) else None,
            constraints=fingerprint(rules),
        )

    if isinstance(simulation := fun.fun if isinstance(fun, Problem) else fun, Simulation):
        simulation._require_fit(space, args, vectorized)  # before anything is compiled

    search = open_search(setup, controls.checkpoint, has_known=known is not None)
    objective = Objective(
        fun, args, space, vectorized, search.noise_key, bool(controls.log), controls.neighbours
    )
    give_head_start(search, known, controls.log, rules)
    report = None if callback is None else lambda: callback(search.result(Status.RUNNING))
    with Driver(search, objective, rules, controls) as driver:
        budget = search.max_evals
        if solver:
            if not search.polish_log or search.polish_log.occasion != budget:
                driver.run(budget - reserve_for_polish(budget, space.dim), report)
            if not driver.stopped:
                Polish(driver, budget, report).run(solver)
        driver.run(budget, report)
    driver.evaluator.clerk.warn_if_constant()
    return search.result(search.status(otherwise=driver.stopped or Status.RUNNING))
