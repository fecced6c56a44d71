"""One run of the engine, as Python sees it: points due, values given, result so far."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from .. import _checks, methods
from ..kernels.engine import accounting
from ..kernels.engine.state import Batch, State
from ..kernels.pareto import archive
from ..kernels.support.structs import Floats, Part
from .assembly import Blueprint, Room, layout_for
from .asynchronous import AsynchronousScheduler
from .batches import BatchScheduler, points_of
from .bounds import parse_start
from .cache import PointCache, key_of
from .compilation import compiled
from .evaluation import Columns, Evaluation
from .fits.recipe import reserve
from .fits.verdict import as_fit
from .fronts.front import as_front
from .fronts.recipe import require_method
from .logged_run import Logbook
from .metadata import Metadata
from .outputs import MINIMUM, Outputs
from .recipes import Task
from .result import Result, Status
from .scheduler import Scheduler
from .seeds import parse_seed, stream_keys
from .space import Space
from .stopping import StopRules

EVALS_PER_VARIABLE = 5000  # the paper's 150,000 at D = 30

_P = TypeVar("_P", bound=Part)


class Setup(NamedTuple):
    """What defines a run. None stands for a checkpoint's value, or failing that the default."""

    method: methods.Method
    space: Space
    max_evals: int | None = None
    seed: int | None = None
    x0: Floats | None = None
    target: float | None = None  # in the user's sign
    problem: str | None = None  # names a built-in problem
    constraints: str | None = None  # their fingerprint; None where the user judges feasibility
    measure_spread: bool = False
    patience: int | None = None
    tol: float = 0.0
    asynchronous: bool = False
    outputs: Outputs = MINIMUM
    propose: Callable[[State, int], None] | None = None  # see `Stage.in_python`; it gets the seed
    open_ended: bool = False  # see `Task`
    defers: bool = False  # it may stop to compile, as no file waits for its latest values


def parse_setup(
    method: Any,
    space: Space,
    max_evals: Any,
    seed: Any,
    x0: Any,
    target: Any,
    patience: Any,
    tol: Any,
    asynchronous: Any,
    outputs: Outputs,
) -> Setup:
    if outputs.objectives:
        require_method(methods.get(method))
        for name, value in {"target": target, "patience": patience, "tol": tol or None}.items():
            if value is not None:
                raise ValueError(
                    f"{name} is for one objective, as a front has no best value; got "
                    f"{_checks.brief(value)}. A callback can end the run by any rule"
                )
    if _checks.real("tol", tol, 0) and patience is None:
        raise ValueError(
            f"tol={tol} needs patience: the evaluations in which to gain more than tol"
        )
    return Setup(
        methods.get(method),
        space,
        None if max_evals is None else _checks.count("max_evals", max_evals),
        None if seed is None else parse_seed(seed),
        None if x0 is None else parse_start(space, x0),
        None if target is None else _checks.real("target", target),
        patience=None if patience is None else _checks.count("patience", patience),
        tol=float(tol),
        asynchronous=_checks.flag("asynchronous", asynchronous),
        outputs=outputs,
        open_ended=outputs.are_residuals and max_evals is None,
    )


class Search:
    def __init__(self, setup: Setup, room: Room | None = None, levels: int = 0) -> None:
        """`room` is what a stored run needs, and `levels` counts the values that a study times."""
        self.setup, space, outputs = setup, setup.space, setup.outputs
        self.seed = parse_seed(setup.seed)
        self.max_evals = setup.max_evals or EVALS_PER_VARIABLE * space.dim
        is_fit = outputs.are_residuals
        self.share = self.max_evals - (reserve(self.max_evals, space) if is_fit else 0)
        """Of the budget, for the method and any polish. The rest is for a fit's uncertainties."""
        self.metadata, self.cache = Metadata(), PointCache(objectives=outputs.objectives)
        self.log: Logbook | None = None
        given = 0 if setup.x0 is None else len(setup.x0)
        task = Task(
            space.dim,
            self.share,
            given,
            setup.asynchronous,
            outputs.count,
            outputs.are_residuals,
            setup.open_ended,
        )
        decoded, room, axes = not space.is_plain, room or Room(), tuple(outputs.sizes.items())
        defers = setup.defers and not (setup.asynchronous or is_fit)
        self.layout = layout_for(
            Blueprint(setup.method, task, decoded, setup.measure_spread, room, levels, axes, defers)
        )
        self.state, self.phases = (state := self.layout.blank_state()), self.layout.phases
        state.random.key, self.noise_key = stream_keys(self.seed)
        self.batch, self.tally, self.progress = state.batch, state.tally, state.progress
        target = None if setup.target is None else outputs.sign * setup.target
        self.stop = StopRules(state, self.share, target, setup.patience, setup.tol)
        self._fill_box()
        if outputs.count:
            outputs.fill(state.reduction)
        if setup.x0 is not None:
            self.put(self.batch, slice(task.given), setup.x0)
        self.asynchronous = None
        if setup.asynchronous:
            self.asynchronous = AsynchronousScheduler(state, self.layout, self.cache, self.stop)
        self.scheduler: Scheduler = self.asynchronous or self._batch_scheduler()
        self.advance = self.scheduler.advance

    def _batch_scheduler(self) -> BatchScheduler:
        propose = self.setup.propose and functools.partial(
            self.setup.propose, self.state, self.seed
        )
        return BatchScheduler(self.state, self.layout, self.cache, propose)

    @property
    def needs_scheduler(self) -> bool:
        """Otherwise a loop may take points from the batch, and write their values to it."""
        return bool(self.setup.asynchronous or self.setup.propose)

    def part(self, kind: type[_P]) -> _P:
        return self.layout.part(self.state, kind)

    def _fill_box(self) -> None:
        box, space = self.state.box, self.setup.space
        bounds, dim = space.search_bounds(), space.dim
        box.low[:dim], box.high[:dim] = bounds[:, 0], bounds[:, 1]
        if not space.is_plain:
            box.integer[:dim] = space.discrete
            box.logarithmic[:dim] = False if space.logarithmic is None else space.logarithmic
            box.choice[space.unordered] = True
            box.decoded_bounds[:, :dim] = space.in_steps(space.tight_bounds().T)
            box.grid[1:] = 1.0
            for j, grid in space.grids.items():
                box.grid[:, j] = grid.origin, grid.stride, grid.divisor

    def put(self, batch: Batch, rows: slice | int, points: Floats) -> None:
        """Write points that the engine has not proposed, in the user's units."""
        space = self.setup.space
        batch.x[rows, : space.dim] = space.coordinates(points)
        if not space.is_plain:
            batch.decoded[rows, : space.dim] = space.rounded(points)

    @functools.cached_property
    def points(self) -> Floats:
        """The batch's points by row, in the user's units. Hand out copies only."""
        return points_of(self.state)

    @functools.cached_property
    def columns(self) -> Columns:
        return Columns(self.batch, self.setup.outputs.count)

    def has_early_values(self) -> bool:
        """Whether any wait in the batch, behind one that is missing."""
        self.advance()
        return bool(self.batch.status[self.batch.taken : self.batch.last].any())

    def count_outside(self, evaluation: Evaluation) -> None:
        """Count a point of the polish, and keep it if it is the best."""
        outside = self._outside_batch
        self.put(outside, 0, evaluation.point)
        Columns(outside, self.setup.outputs.count).write(0, evaluation)
        outside.phase = self.phases.index(evaluation.phase)
        _admit(self.state, outside, 0)

    @functools.cached_property
    def _outside_batch(self) -> Batch:
        return Batch.allocate(self.layout.sizes | {"capacity": 1})

    @property
    def best_value(self) -> float:
        """In the user's sign."""
        return self.setup.outputs.sign * float(self.state.population.value[-1])

    def best_point(self, state: State | None = None) -> Floats:
        population, space = (state or self.state).population, self.setup.space
        return (population.x if space.is_plain else population.best_decoded)[-1, : space.dim].copy()

    def result(self, status: Status | None = None) -> Result:
        """By default with the status that the stop rules give."""
        state, space, sign = self._with_early_values(), self.setup.space, self.setup.outputs.sign
        population, tally = state.population, state.tally
        x, values, size = population.x[:, : space.dim], population.value, population.size
        fun, evaluations = float(values[-1]), tally.evaluations.tolist()
        violation = 0.0 if math.isnan(fun) else float(population.violation[-1])
        best, infos = self.best_point(state), self.metadata.infos
        least, missed = self.metadata.least_violation or (0.0, [])
        result = Result(
            x=best,
            params=space.params(best),
            info=copy.deepcopy(infos.get(key_of(best), [None])[-1]) if infos else None,
            folder=self.metadata.folder_of(best),
            fun=sign * fun,
            violation=violation,
            nfev=sum(evaluations),
            nfev_by_phase={
                phase: n for phase, n in zip(self.phases, evaluations, strict=False) if n
            },
            nfailed=tally.failed,
            ninfeasible=tally.spent - tally.failed - sum(evaluations),
            nit=state.progress.generations,
            status=status or self.stop.status(),
            seed=self.seed,
            population=space.decoded(x[:size]),
            population_fun=values[:size].copy() if sign > 0 else -values[:size],
            history=_history(state, sign),
            _noise=remark(self.part, fun) if (remark := self.layout.recipe.remark) else "",
            _has_evolved=state.progress.generations > 0 or self.layout.recipe.has_long_stages,
            _sign=sign,
            _missed=missed if least == violation else (),
            _log=self.log.so_far() if self.log else None,
        )
        if not (outputs := self.setup.outputs).count:
            return result
        extend = as_fit if outputs.are_residuals else as_front
        return extend(result, state, self.layout, space, outputs)

    def _with_early_values(self) -> State:
        """The state, or a copy that also counts values waiting behind a missing one."""
        self.advance()
        first = self.batch.taken
        early = self.batch.status[first : self.batch.last].nonzero()[0]
        if not len(early):
            return self.state
        state = self.state.copy()
        for row in early.tolist():
            _admit(state, state.batch, first + row)
            if self.setup.outputs.objectives:
                front = self.layout.part(state, archive.Archive)
                compiled(archive.submit_row).entry_point(state, first + row, front)
        return state


def _admit(state: State, batch: Batch, row: int) -> None:
    compiled(accounting.admit_row).entry_point(state, batch, row)


def _history(state: State, sign: float) -> Floats:
    tally = state.tally
    size = tally.history_size
    history = tally.history[: size + 1].copy()
    if sign < 0:
        history[:, 1] *= sign
    if size == 0 or history[size - 1, 0] == tally.spent:
        return history[:size]
    history[size] = tally.spent, history[size - 1, 1]
    return history
