"""`minimize` and `maximize`: a whole run in one call."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import _checks
from .._objective import constraints
from .._objective.function import Objective
from .._objective.simulation import Simulation
from .._search.bounds import parse_space, with_integers
from .._search.outputs import MAXIMUM, MINIMUM, Outputs
from .._search.result import Result, Status
from .._search.search import Search, Setup, parse_setup
from .._search.space import Space
from .._storage import open_search
from .._workers import is_map
from ..problems import Problem, _BuiltIn
from .driver import Callback, Controls, Driver, parse_controls
from .options import Options, takes
from .polish import Polish, Solver, parse_polish, reserve_for_polish
from .warm_start import is_log, warm_start


@takes(Options)
def minimize(options: Options) -> Result:
    """Minimize `fun(x, *args)` within bounds, by differential evolution, and return a `Result`.

    Unless the run is asynchronous, one seed gives one result, bit for bit, however the points are
    evaluated and whether or not it is interrupted (within one release, on one machine).

    An exception from `fun` arrives as itself, with a note of the point. Like Ctrl-C, it carries the
    best result so far as its `deecl_result`.
    """
    return solve(options, MINIMUM)


@takes(Options)
def maximize(options: Options) -> Result:
    """Maximize `fun(x, *args)` within bounds. All else is as in `minimize`.

    The target, known values, the log, plots and the result are all in the objective's own sign. NaN
    still ranks last. A checkpoint or log cannot be continued in the other direction.
    """
    return solve(options, MAXIMUM)


class Run(NamedTuple):
    """A run that has been checked, and started or resumed."""

    search: Search
    objective: Objective
    rules: constraints.Constraints | None
    controls: Controls
    solver: Solver | bool

    def callback(self, given: Callable[[Result], Any] | None) -> Callback | None:
        return None if given is None else lambda: given(self.search.result(Status.RUNNING))


def solve(options: Options, outputs: Outputs) -> Result:
    run = prepare(options, outputs)
    with Driver(run.search, run.objective, run.rules, run.controls) as driver:
        spend_budget(driver, run.solver, run.callback(options.callback))
    return run.search.result()


def prepare(options: Options, outputs: Outputs) -> Run:
    fun, args = _checks.function("fun", options.fun), _checks.arguments(options.args)
    vectorized = _checks.flag("vectorized", options.vectorized) and not isinstance(fun, _BuiltIn)
    setup = _setup(options, space := _space(options), outputs)
    controls = _controls(options, setup)
    if options.callback is not None:
        _checks.function("callback", options.callback)
    solver, rules = parse_polish(options.polish), _constraints(options, space)
    if controls.checkpoint:
        problem = fun.name if isinstance(fun, _BuiltIn) else None
        setup = setup._replace(problem=problem, constraints=constraints.fingerprint(rules))
    elif not (controls.log or rules):  # constraints would need every kernel at once
        setup = setup._replace(defers=True)
    if isinstance(simulation := fun.fun if isinstance(fun, Problem) else fun, Simulation):
        simulation._require_fit(space, args, vectorized, outputs)  # before anything is compiled

    search = open_search(setup, controls.checkpoint, has_known=options.known is not None)
    is_timed = bool(controls.log or controls.logs_in_memory or search.log)
    outputs = search.setup.outputs
    objective = Objective(
        fun, args, space, vectorized, search.noise_key, is_timed, outputs, controls.neighbours
    )
    warm_start(search, options.known, controls.log, rules)
    return Run(search, objective, rules, controls, solver)


def spend_budget(driver: Driver, solver: Solver | bool, callback: Callback | None) -> None:
    """What a polish leaves of its share goes to the search."""
    search, budget = driver.search, driver.search.share
    if solver:
        if not search.metadata.polish or search.metadata.polish.occasion != budget:
            driver.run(budget - reserve_for_polish(budget, search.setup.space.dim), callback)
        if not search.stop.request:
            Polish(driver, budget, callback).run(solver)
    driver.run(budget, callback)


def _space(options: Options) -> Space:
    problem, bounds, integrality = options.fun, options.bounds, options.integrality
    if not isinstance(problem, Problem):
        return parse_space(bounds, integrality)
    if options.args:
        given = _checks.brief(tuple(options.args))
        raise ValueError(f"args must be empty, as a Problem has its own; got {given}")
    space = (problem if bounds is None else problem._with_bounds(bounds))._space
    return (
        space if integrality is None else with_integers(space._replace(integer=None), integrality)
    )


def _setup(options: Options, space: Space, outputs: Outputs) -> Setup:
    return parse_setup(
        options.method,
        space,
        options.max_evals,
        options.seed,
        options.x0,
        options.target,
        options.patience,
        options.tol,
        options.asynchronous,
        outputs,
    )


def _controls(options: Options, setup: Setup) -> Controls:
    controls = parse_controls(
        options.workers, options.max_time, options.checkpoint, options.progress, options.log
    )
    if setup.asynchronous and is_map(controls.workers):
        raise TypeError(
            "asynchronous=True needs workers that deliver one by one: a count, an Executor or a "
            f"Dask Client; got {_checks.brief(options.workers)}"
        )
    return controls._replace(extends_log=True) if is_log(options.known, controls.log) else controls


def _constraints(options: Options, space: Space) -> constraints.Constraints | None:
    own = constraints.as_list(options.fun.constraints) if isinstance(options.fun, Problem) else []
    return constraints.parse_constraints(own + constraints.as_list(options.constraints), space)
