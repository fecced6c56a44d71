"""`differential_evolution`."""

import functools
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .. import _checks
from .._objective.constraints import fingerprint, parse_constraints
from .._objective.function import Objective
from .._run.driver import Driver, parse_controls
from .._run.polish import Polish, Solver, reserve_for_polish
from .._search.bounds import parse_bounds, parse_space
from .._search.result import Status
from .._search.search import Search, Setup
from .._storage import open_search
from ..kernels.support.returns import ReturnError
from ..kernels.support.structs import Floats
from ..kernels.variants.convergence import Spread, has_converged
from . import arguments
from .reporting import CONVERGED, MAX_ITERATIONS, STOPS, Reporter
from .strategies import CustomTrials

_EQUALITY_TOLERANCE = 1e-8  # what trust-constr, the polish, takes for satisfied


@arguments.with_rng_keyword
def differential_evolution(
    func: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    strategy: Any = "best1bin",
    maxiter: int | None = 1000,
    popsize: int = 15,
    tol: float = 0.01,
    mutation: Any = (0.5, 1),
    recombination: float = 0.7,
    rng: Any = None,
    callback: Callable[..., Any] | None = None,
    disp: bool = False,
    polish: bool | Callable[..., Any] = True,
    init: Any = "latinhypercube",
    atol: float = 0,
    updating: str = "immediate",
    workers: Any = 1,
    constraints: Any = (),
    x0: Any = None,
    *,
    integrality: Any = None,
    vectorized: bool = False,
    seed: Any = None,
    max_evals: float | None = None,
    max_time: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> OptimizeResult:
    """A drop-in for `scipy.optimize.differential_evolution`, which documents the arguments.

    The arguments, defaults, result fields and messages are those of SciPy 1.17. An `@njit` `func`
    runs in the compiled loop. The result also has `nevals`, the number of points evaluated, while
    `nfev` keeps SciPy's meaning, which under `vectorized` is calls.

    Other Parameters
    ----------------
    strategy
        Also any of our methods. A name such as "deecl" takes `popsize`, and `updating` if it has
        that setting; settings such as `methods.DEECL(pop_size=50)` stand as given. `mutation` and
        `recombination` do not apply. "auto" and "lshade" size and draw their own population, and
        `maxiter` becomes the budget that SciPy would spend on it.
    workers
        Also an `Executor` or a Dask `Client`. Lambdas and closures work.
    max_evals
        A hard cap on the points evaluated, polish included. Infeasible points use it up too. A run
        that this or `max_time` ends before it has converged has `success=False`, as with `maxiter`.
    max_time
        Stop after this many seconds, without polish.
    checkpoint
        A file to save to as the run goes, and to resume from if it exists. A callable strategy then
        gets a new generator for each batch.

    Differences from SciPy
    ----------------------
    - The random streams are not SciPy's, so a seed repeats our run, not theirs.
    - NaN never wins, and a NaN constraint is not feasible.
    - An objective's exception arrives as itself, not inside a `RuntimeError`. A return value that
      is not a number gives SciPy's `RuntimeError`.
    - No point outside the bounds is evaluated or returned, polish and integer rounding included.
    - An equality constraint holds within 1e-8, where SciPy asks for exact equality.
    - Infeasible points are compared by their total violation. SciPy accepts an infeasible trial
      only if it is no worse in every component, which is slower and can be more reliable.
    - The polish is SciPy's: L-BFGS-B, or trust-constr alone. Its answer is checked, it evaluates no
      point twice, and it survives an objective that fails at infeasible points. A callable `polish`
      gets your `constraints` object, and `func` wrapped: that takes one real point, clips it to the
      bounds, counts it and supplies `args`.
    - The stopping rule holds for values of any size. A population whose values are all 1e308 or
      more has not converged, as with inf. One that is a single point at SciPy's resolution, 2⁻⁵⁴ of
      each range, has; `minimize` resolves more finely. If the minimum is 0 at the origin and some
      variable has no effect, the run can take ten times SciPy's generations, so set `atol`.
    - The rand2 strategies get a population of at least 6, which their five parents need.
    - Bad input is refused before the first evaluation, often in other words than SciPy's.
    - There is no `DifferentialEvolutionSolver`, which is private in SciPy. Use `Optimizer`.
    """
    _checks.function("func", func)
    args = () if args is None else tuple(args) if np.iterable(args) else _checks.arguments(args)
    space = parse_space(
        parse_bounds(bounds), np.asarray(integrality, bool) if np.any(integrality) else None
    )
    controls = parse_controls(arguments.parse_workers(workers), max_time, checkpoint)
    updating, vectorized = arguments.parse_updating(
        updating, controls.workers != 1, bool(vectorized)
    )
    init, x0 = arguments.parse_init(init, space), arguments.parse_x0(x0, space)
    size = arguments.population_size(popsize, init, space, strategy)
    method = arguments.parse_strategy(strategy, size, mutation, recombination, updating)
    if not isinstance(init, str):
        method = arguments.with_population(method, pop_size=size)
    limits = arguments.parse_limits(method, size, maxiter, max_evals, tol, atol)
    if constraints is None or isinstance(constraints, Iterator):
        constraints = tuple(constraints or ())
    rules = parse_constraints(constraints, space, _EQUALITY_TOLERANCE, by_columns=vectorized)
    if callback is not None:
        _checks.function("callback", callback)
    source = rng if seed is None else seed
    generator = arguments.parse_rng(source)

    setup = Setup(method, space, limits.budget, measure_spread=True)
    if controls.checkpoint:
        setup = setup._replace(constraints=fingerprint(rules))
    if arguments.is_seeded(source) or not (controls.checkpoint and controls.checkpoint.exists()):
        own_seed = int.from_bytes(generator.bytes(8), "little") >> 1
        start = arguments.first_points(method, init, x0, space, own_seed)
        setup = setup._replace(seed=own_seed, x0=start)
    if callable(strategy):
        trials = CustomTrials(strategy, space, generator, bool(controls.checkpoint))
        setup = setup._replace(propose=trials)
    search = open_search(setup, controls.checkpoint)
    spread = search.part(Spread)
    spread.tol, spread.atol = limits.tol, limits.atol
    search.progress.converged = has_converged(spread)
    if vectorized:
        func = functools.partial(_by_columns, func)
    objective = _Unnoted(
        func, args, space, vectorized, search.noise_key, neighbours=controls.neighbours
    )
    reporter = Reporter(search, rules, vectorized, callback, disp)
    try:
        with Driver(search, objective, rules, controls) as driver:
            return _solve(driver, limits, arguments.parse_polish(polish, constraints), reporter)
    except ReturnError as error:
        raise _as_scipy_error(error, vectorized) from error


def _solve(
    driver: Driver, limits: arguments.StopSettings, solver: Solver | bool, reporter: Reporter
) -> OptimizeResult:
    search, space = driver.search, driver.search.setup.space
    reserve = (
        reserve_for_polish(limits.budget, space.dim) if solver and space.has_continuum() else 0
    )
    driver.run(limits.budget - reserve, reporter.after_generation, limits.generations)
    message = _why_stopped(search, limits)
    polished = None
    if solver and search.stop.request is not Status.MAX_TIME:
        polish = Polish(driver, occasion=search.progress.batches)
        if polish.is_possible:
            reporter.announce_polish(solver, feasible=polish.start.violation == 0)
        polished = polish.run(solver, to_boundary=False)
    return reporter.final(message, polished)


def _why_stopped(search: Search, limits: arguments.StopSettings) -> str:
    if search.stop.request is Status.CALLBACK:
        return STOPS[Status.CALLBACK]
    if search.progress.converged:
        return CONVERGED
    if search.progress.generations >= limits.generations:
        return MAX_ITERATIONS
    if search.stop.request:
        return STOPS[search.stop.request]
    return MAX_ITERATIONS if limits.budget_is_maxiter else STOPS[Status.MAX_EVALS]


def _by_columns(func: Callable[..., Any], points: Floats, *args: Any) -> Any:
    return func(points.T, *args)


def _as_scipy_error(error: ReturnError, vectorized: bool) -> RuntimeError:
    rule = (
        "The vectorized function must return an array of shape (S,) for one of shape (N, S)"
        if vectorized
        else "func(x, *args) must return a scalar value"
    )
    renamed = RuntimeError(f"{rule}: {error}")
    vars(renamed).update(vars(error))
    return renamed


class _Unnoted(Objective):
    """Its exceptions arrive exactly as they do from SciPy."""

    def blame(self, error: BaseException, x: Floats) -> None:
        pass
