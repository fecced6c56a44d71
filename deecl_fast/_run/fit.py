"""`fit`: a search for the least sum of squares, and then for the uncertainty of its answer."""

import math
from dataclasses import KW_ONLY, dataclass
from time import perf_counter
from typing import cast

from numpy.typing import ArrayLike

from .. import _checks
from .._search.compilation import compiled
from .._search.evaluation import Evaluation
from .._search.fits.data import parse_data
from .._search.fits.result import Fit
from .._search.result import Status
from .._search.search import Search
from .._signals import uninterrupted
from .._storage import dumps, loads
from ..kernels.engine.stopping import is_exhausted
from ..kernels.fits import uncertainty
from ..kernels.fits.state import CONSTRAINED, FINISHED, IDLE, Uncertainty
from ..methods import Method
from .driver import Callback, Driver
from .minimize import Run, prepare, spend_budget
from .options import Options, takes
from .polish import Solver


@dataclass(eq=False, repr=False)
class FitOptions(Options):
    """
    data
        The measurements, of any shape, real or complex. NaN or a mask marks a missing point. `fun`
        returns that shape, or the same flat. Without data it returns the residuals, and its first
        call runs alone.
    sigma
        The data's standard deviations, as one number or an array that broadcasts to them, or their
        covariance matrix. For complex data it holds for each part.
    absolute_sigma
        Take `sigma` as it is. Otherwise only its proportions count, and the errors follow the
        scatter of the residuals.
    """

    _: KW_ONLY
    method: str | Method = "auto"
    data: ArrayLike | None = None
    sigma: ArrayLike | None = None
    absolute_sigma: bool = False


@takes(FitOptions)
def fit(options: FitOptions) -> Fit:
    """Fit the predictions `fun(x, *args)` to data by least squares, and return a `Fit`.

    With `max_evals` exactly that is spent, standard errors included. Without it the fit ends by
    itself, with `Status.CONVERGED`, or after 5,000 evaluations per parameter.

    "auto" searches with Gauss-Newton steps. The other methods search the sum of squares, and end by
    themselves when their population's values agree to 1e-8.

    `target`, `tol`, the log's values and known values are weighted sums of squares. A checkpoint
    refuses other data or another `sigma`, and searches on under a larger `max_evals`. All else is
    as in `minimize`.
    """
    return fit_with(options)


def fit_with(options: FitOptions) -> Fit:
    run = prepare(options, parse_data(options.data, options.sigma, options.absolute_sigma))
    first = None
    if run.search.setup.outputs.sized:
        run, first = _with_residuals_counted(run)
    search = run.search
    with Driver(search, run.objective, run.rules, run.controls, first) as driver:
        status = _search_and_measure(driver, run.solver, run.callback(options.callback))
    return cast(Fit, search.result(status))


def _with_residuals_counted(run: Run) -> tuple[Run, Evaluation | None]:
    """The run, laid out for the model's first answer; and that answer, which is yet to be told."""
    search = run.search
    with Driver(search, run.objective, run.rules, run.controls._replace(progress=False)) as driver:
        first = _first_answer(driver)
    if run.controls.max_time:
        left = max(search.stop.seconds_left, 0.0)
        run = run._replace(controls=run.controls._replace(max_time=left))
    if first is None or not search.setup.outputs.sized:
        return run, None
    outputs = search.setup.outputs.sized(first.template)
    if outputs.count == 1 and search.setup.space.dim > 1:
        _checks.warn(
            "fun returned one number, which fit takes for a residual and squares. Return all the "
            "residuals, or predictions for data; a loss goes to minimize"
        )
    search = loads(dumps(search), search.setup._replace(outputs=outputs))
    return run._replace(search=search, objective=run.objective.returning(outputs)), first


def _first_answer(driver: Driver) -> Evaluation | None:
    """Points that fail or are infeasible have no residuals, so they are told as they come."""
    search, recorder = driver.search, driver.recorder
    while search.tally.spent < search.max_evals and not search.stop.is_out_of_time:
        start = perf_counter()
        if (id := recorder.next_trial()) is None:
            break
        if recorder.screen([id]):
            answer = driver.evaluator.evaluate(search.scheduler.point(id))
            if isinstance(answer, Evaluation) and answer.template is not None:
                return answer
            recorder.tell(id, answer)
        driver.serve(start)
    return None


def _search_and_measure(driver: Driver, solver: Solver | bool, callback: Callback | None) -> Status:
    search, part = driver.search, driver.search.part(Uncertainty)
    if search.setup.outputs.sized:  # no point has given an answer
        return Status.MAX_TIME if search.stop.is_out_of_time else search.stop.status()
    if part.task != IDLE and not _ending(search) and search.tally.spent <= search.share:
        search.layout.reset(search.state, Uncertainty.key())  # the limits have been raised
        search.progress.converged = False
    if part.task == IDLE:
        search.progress.converged &= search.setup.open_ended
        spend_budget(driver, solver, callback)
        if search.stop.request:
            return search.stop.request
        if not _is_measurable(search):
            driver.run(search.max_evals, callback)
            return search.stop.request or _ending(search) or Status.MAX_EVALS
        _begin(driver)
    return _measure(driver, callback)


def _is_measurable(search: Search) -> bool:
    is_feasible = search.state.population.violation[-1] == 0
    has_reserve = search.tally.spent <= search.share < search.max_evals
    return bool(has_reserve and is_feasible and math.isfinite(search.best_value))


def _begin(driver: Driver) -> None:
    """An equality holds only within a tolerance, which a short step might not leave."""
    search, rules, part = driver.search, driver.constraints, driver.search.part(Uncertainty)
    with uninterrupted:
        if search.asynchronous:
            search.asynchronous.abandon_stages()
        compiled(uncertainty.begin).entry_point(search.state, part, search.max_evals)
        if rules and rules.has_equality:
            part.task, part.flaw = FINISHED, CONSTRAINED
        if search.asynchronous:
            search.asynchronous.start(search.progress.stage)


def _measure(driver: Driver, callback: Callback | None) -> Status:
    search, part = driver.search, driver.search.part(Uncertainty)
    ending = _ending(search) or Status.MAX_EVALS
    part.spends_all = ending == Status.MAX_EVALS
    search.progress.converged &= not part.spends_all
    uncertainty.lift_limits(search.state, part, search.max_evals)
    driver.run(search.max_evals, callback)
    return ending if part.task == FINISHED else search.stop.request or ending


def _ending(search: Search) -> Status | None:
    """Which of this call's limits has ended the search, as it stood before the closing stage."""
    setup, part, tally = search.setup, search.part(Uncertainty), search.tally
    stood = (tally.spent, tally.gained_at, search.progress.converged, is_exhausted(search.state))
    if part.task != IDLE:
        stood = (part.begun_at, part.gained_at, part.had_converged, part.was_exhausted)
    spent, gained_at, has_converged, was_exhausted = stood
    value = search.best_value if part.task == IDLE else part.jacobian.value
    is_feasible = search.state.population.violation[-1] == 0
    endings = {
        Status.TARGET: setup.target is not None and is_feasible and value <= setup.target,
        Status.CONVERGED: has_converged and setup.open_ended,
        Status.MAX_EVALS: spent >= search.share,
        Status.PATIENCE: spent - gained_at >= (setup.patience or math.inf),
        Status.EXHAUSTED: was_exhausted,
    }
    return next((status for status, holds in endings.items() if holds), None)
