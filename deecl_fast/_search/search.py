"""One run of the engine, as Python sees it: points due, values given, result so far."""

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks, methods
from ..kernels.engine import engine, gate
from ..kernels.engine.state import EVALUATED, MISSING, SKIPPED, Batch, State
from ..kernels.support.structs import Floats, Part
from .assembly import Blueprint, Room, compiled, layout_for
from .bounds import parse_start
from .outcome import Notes, key_of
from .recipes import Task
from .result import Result, Status
from .seeds import parse_seed, stream_keys
from .space import Space
from .steady import Steady

EVALS_PER_VARIABLE = 5000  # the paper's 150,000 at D = 30

Rows = NDArray[np.intp]
_P = TypeVar("_P", bound=Part)


class Setup(NamedTuple):
    """What defines a run. None stands for a checkpoint's value, or failing that the default."""

    method: methods.Method
    space: Space
    max_evals: int | None = None
    seed: int | None = None
    x0: Floats | None = None
    target: float | None = None
    problem: str | None = None  # names a built-in problem
    constraints: str | None = None  # their fingerprint; None where the user judges feasibility
    measure_spread: bool = False
    patience: int | None = None
    tol: float = 0.0
    asynchronous: bool = False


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
) -> Setup:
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
    )


@dataclass
class PolishLog:
    """A polish's start and values. Its solver has no state to save, so a resume replays it."""

    occasion: int
    x: Floats
    value: float
    violation: float
    values: dict[int, float] = field(default_factory=dict)  # by the digest of the point
    constraints: dict[int, tuple[float, ...]] = field(default_factory=dict)  # from an Outcome


class Inbox(NamedTuple):
    """What has arrived for the batch, by row."""

    value: Floats
    violation: Floats
    status: NDArray[np.uint8]
    constraints: Floats


class Search:
    def __init__(self, setup: Setup, room: Room | None = None, levels: int = 0) -> None:
        """Make room for a stored run, and for `Tally.levels`."""
        self.setup, space = setup, setup.space
        self.seed = parse_seed(setup.seed)
        self.max_evals = setup.max_evals or EVALS_PER_VARIABLE * space.dim
        self.polish_log: PolishLog | None = None
        self.fingerprint: dict[str, Any] | None = None  # of the objective, for a checkpoint
        self.notes = Notes()
        self.asked = False  # an Optimizer is waiting for `tell`
        given = 0 if setup.x0 is None else len(setup.x0)
        task = Task(space.dim, self.max_evals, given, setup.asynchronous)
        shown, room = not space.is_plain, room or Room()
        self.layout = layout_for(
            Blueprint(setup.method, task, shown, setup.measure_spread, room, levels)
        )
        self.state, self.phases = (state := self.layout.blank_state()), self.layout.phases
        state.random.key, self.noise_key = stream_keys(self.seed)
        self.batch, self.limits = state.batch, state.limits
        self.tally, self.progress = state.tally, state.progress
        self.limits.budget, self.limits.tol = self.max_evals, setup.tol
        self.limits.patience = setup.patience or _checks.MAX_COUNT
        if setup.target is not None:
            self.limits.target = setup.target
        self._fill_box()
        if setup.x0 is not None:
            self.put(self.batch, slice(task.given), setup.x0)
        self.steady = Steady(state, self.layout) if setup.asynchronous else None
        advance = functools.partial(compiled(engine.advance).entry_point, state)
        self.advance: Callable[[], int] = self.steady.advance if self.steady else advance
        """Take the values given so far. Returns 0 if the search is at a limit."""

    def part(self, kind: type[_P]) -> _P:
        return self.layout.part(self.state, kind)

    def _fill_box(self) -> None:
        box, space = self.state.box, self.setup.space
        bounds, dim = space.search_bounds(), space.dim
        box.low[:dim], box.high[:dim] = bounds[:, 0], bounds[:, 1]
        if not space.is_plain:
            box.integer[:dim] = False if space.integer is None else space.integer
            box.logarithmic[:dim] = False if space.logarithmic is None else space.logarithmic
            box.choice[list(space.options)] = True
            box.shown_bounds[:, :dim] = space.tight_bounds().T

    def put(self, batch: Batch, rows: slice | int, points: Floats) -> None:
        """Write points that the engine has not proposed, in the user's units."""
        space = self.setup.space
        batch.x[rows, : space.dim] = space.coordinates(points)
        if not space.is_plain:
            batch.shown[rows, : space.dim] = space.rounded(points)

    @functools.cached_property
    def points(self) -> Floats:
        """The batch's points by row, in the user's units. Hand out copies only."""
        matrix = self.batch.shown if self.state.program.show else self.batch.x
        return matrix[:, : self.setup.space.dim]

    @functools.cached_property
    def inbox(self) -> Inbox:
        return Inbox(*(getattr(self.batch, name) for name in Inbox._fields))

    def due(self) -> Rows:
        """The rows that await a value."""
        count = self.advance()
        first = self.batch.taken
        return (self.inbox.status[first : first + count] == MISSING).nonzero()[0] + first

    def give(self, rows: Rows | list[int], values: Any, status: int = EVALUATED) -> None:
        self.inbox.value[rows] = values
        self.inbox.status[rows] = status

    def screen(self, row: int, violation: float, margins: Floats) -> None:
        """Take the constraints that are known before the objective: they may settle the point."""
        inbox = self.inbox
        if inbox.constraints.size:
            self.batch.constraint_count = max(self.batch.constraint_count, len(margins))
            inbox.constraints[row] = math.nan  # an Outcome's stay unknown if the point is skipped
            inbox.constraints[row, : len(margins)] = margins
        if violation > 0:
            inbox.value[row], inbox.violation[row], inbox.status[row] = math.inf, violation, SKIPPED

    def admit_polish(self, x: Floats, value: float, violation: float, status: int) -> None:
        """Count a point that the polish evaluated, and keep it if it is the best."""
        outside = self._outside_batch
        self.put(outside, 0, x)
        outside.value[0], outside.violation[0], outside.status[0] = value, violation, status
        outside.phase = self.phases.index("polish")
        _admit(self.state, outside, 0)
        if self.steady:
            self.steady.asked += 1

    @functools.cached_property
    def _outside_batch(self) -> Batch:
        return Batch.allocate(self.layout.sizes | {"capacity": 1})

    def reached_target(self) -> bool:
        if self.setup.target is None:
            return False
        population = self.state.population
        return bool(population.value[-1] <= self.setup.target and population.violation[-1] == 0)

    def status(self, otherwise: Status = Status.RUNNING) -> Status:
        self.advance()
        if self.reached_target():
            return Status.TARGET
        tally, limits = self.tally, self.limits
        if tally.spent >= self.max_evals:
            return Status.MAX_EVALS
        if tally.spent - tally.gained_at >= limits.patience:
            return Status.PATIENCE
        return Status.EXHAUSTED if tally.repeats >= limits.repeats else otherwise

    def best_point(self, state: State | None = None) -> Floats:
        population, space = (state or self.state).population, self.setup.space
        return (population.x if space.is_plain else population.best_shown)[-1, : space.dim].copy()

    def result(self, status: Status) -> Result:
        state, space = self._with_early_values(), self.setup.space
        population, tally = state.population, state.tally
        x, values, size = population.x[:, : space.dim], population.value, population.size
        fun, evaluations = float(values[-1]), tally.evaluations.tolist()
        violation = 0.0 if math.isnan(fun) else float(population.violation[-1])
        best, infos = self.best_point(state), self.notes.infos
        return Result(
            x=best,
            params=space.params(best),
            info=copy.deepcopy(infos.get(key_of(best), [None])[-1]) if infos else None,
            fun=fun,
            violation=violation,
            nfev=sum(evaluations),
            nfev_by_phase={
                phase: n for phase, n in zip(self.phases, evaluations, strict=False) if n
            },
            nfailed=tally.failed,
            ninfeasible=tally.spent - tally.failed - sum(evaluations),
            nit=state.progress.generations,
            status=status,
            seed=self.seed,
            population=space.shown(x[:size]),
            population_fun=values[:size].copy(),
            history=_history(state),
            _noise=remark(self.part, fun) if (remark := self.layout.recipe.remark) else "",
            _has_evolved=state.progress.generations > 0 or self.layout.recipe.has_long_stages,
        )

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
        return state


def _admit(state: State, batch: Batch, row: int) -> None:
    compiled(gate.admit_row).entry_point(state, batch, row)


def _history(state: State) -> Floats:
    tally = state.tally
    size = tally.history_size
    history = tally.history[: size + 1].copy()
    if size == 0 or history[size - 1, 0] == tally.spent:
        return history[:size]
    history[size] = tally.spent, history[size - 1, 1]
    return history
