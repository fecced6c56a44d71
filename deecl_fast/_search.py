"""One run of the engine, as Python sees it: points due, values given, result so far."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from . import _checks, methods
from ._assembly import STATE, Blueprint, blank_state, compiled
from ._result import Result, Status
from ._seeds import parse_seed, stream_keys
from ._space import Space, parse_start
from .kernels import engine, gate
from .kernels.state import PHASES, Batch, State
from .kernels.support.structs import Floats

EVALS_PER_VARIABLE = 5000  # the paper's 150,000 at D = 30

Rows = NDArray[np.intp]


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


def parse_setup(
    method: Any, space: Space, max_evals: Any, seed: Any, x0: Any, target: Any
) -> Setup:
    return Setup(
        methods.get(method),
        space,
        None if max_evals is None else _checks.count("max_evals", max_evals),
        None if seed is None else parse_seed(seed),
        None if x0 is None else parse_start(space, x0),
        None if target is None else _checks.real("target", target),
    )


@dataclass
class PolishLog:
    """A polish's start and values. Its solver has no state to save, so a resume replays it."""

    occasion: int
    x: Floats
    value: float
    violation: float
    values: dict[int, float] = field(default_factory=dict)  # by the digest of the point


class Search:
    def __init__(self, setup: Setup) -> None:
        self.setup, space = setup, setup.space
        self.seed = parse_seed(setup.seed)
        self.max_evals = setup.max_evals or EVALS_PER_VARIABLE * space.dim
        self.polish_log: PolishLog | None = None
        self.asked = False  # an Optimizer is waiting for `tell`
        self.state = state = blank_state(
            Blueprint(
                setup.method,
                space.dim,
                self.max_evals,
                space.integer is not None,
                setup.measure_spread,
                0 if setup.x0 is None else len(setup.x0),
            )
        )
        state.random.key, self.noise_key = stream_keys(self.seed)
        self.batch, self.limits = state.batch, state.limits
        self.tally, self.progress = state.tally, state.progress
        self.limits.budget = self.max_evals
        if setup.target is not None:
            self.limits.target = setup.target
        self._fill_box()
        if setup.x0 is not None:
            self._place_start(setup.x0)
        self.advance: Callable[[], int]
        self.advance = functools.partial(compiled(engine.advance).entry_point, state)
        """Take the values given so far. Returns 0 if the search is at a limit."""

    def _fill_box(self) -> None:
        box, space = self.state.box, self.setup.space
        bounds, dim = space.search_bounds(), space.dim
        box.low[:dim], box.high[:dim] = bounds[:, 0], bounds[:, 1]
        if space.integer is not None:
            box.integer[:dim] = space.integer

    def _place_start(self, x0: Floats) -> None:
        size = self.state.settings.pop_size
        if len(x0) > size:
            raise ValueError(f"x0 has {len(x0)} points, but the population has only {size}")
        self.batch.x[: len(x0), : x0.shape[1]] = x0
        self.batch.given = len(x0)

    @functools.cached_property
    def points(self) -> Floats:
        """The batch's points by row. Hand out copies only."""
        matrix = self.batch.x if self.setup.space.integer is None else self.batch.rounded
        return matrix[:, : self.setup.space.dim]

    @functools.cached_property
    def inbox(self) -> tuple[Floats, Floats, NDArray[np.uint8]]:
        """The batch's values, violations and marks of arrival, by row."""
        return self.batch.value, self.batch.violation, self.batch.known

    def due(self) -> Rows:
        """The rows that await a value."""
        count = self.advance()
        first = self.batch.taken
        return (self.inbox[2][first : first + count] == 0).nonzero()[0] + first

    def give(self, rows: Rows | list[int], values: Any) -> None:
        self.inbox[0][rows] = values
        self.inbox[2][rows] = True

    def reject(self, rows: Rows, violations: Floats) -> Rows:
        """Settle the infeasible among these rows, and return the others."""
        infeasible = violations > 0
        self.inbox[1][rows[infeasible]] = violations[infeasible]
        self.give(rows[infeasible], math.inf)
        return rows[~infeasible]

    def admit_polish(self, x: Floats, value: float, violation: float) -> None:
        """Count a point that the polish evaluated, and keep it if it is the best."""
        outside = self._outside_batch
        outside.x[0, : len(x)], outside.value[0], outside.violation[0] = x, value, violation
        _admit(self.state, outside, 0, PHASES.index("polish"))

    @functools.cached_property
    def _outside_batch(self) -> Batch:
        return Batch.allocate({"capacity": 1, "integer_rows": 0, "width": len(self.state.box.low)})

    def reached_target(self) -> bool:
        if self.setup.target is None:
            return False
        population = self.state.population
        return bool(population.value[-1] <= self.setup.target and population.violation[-1] == 0)

    def status(self, otherwise: Status = Status.RUNNING) -> Status:
        self.advance()
        if self.reached_target():
            return Status.TARGET
        return Status.MAX_EVALS if self.tally.spent >= self.max_evals else otherwise

    def result(self, status: Status) -> Result:
        state, space = self._with_early_values(), self.setup.space
        population, tally = state.population, state.tally
        x, values, size = population.x[:, : space.dim], population.value, population.size
        fun, evaluations = float(values[-1]), tally.evaluations.tolist()
        violation = 0.0 if math.isnan(fun) else float(population.violation[-1])
        return Result(
            x=space.rounded(x[-1]),
            fun=fun,
            violation=violation,
            nfev=sum(evaluations),
            nfev_by_phase={phase: n for phase, n in zip(PHASES, evaluations, strict=True) if n},
            ninfeasible=tally.spent - sum(evaluations),
            nit=state.progress.generations,
            status=status,
            seed=self.seed,
            population=space.rounded(x[:size]),
            population_fun=values[:size].copy(),
            history=_history(state),
        )

    def _with_early_values(self) -> State:
        """The state, or a copy that also counts values waiting behind a missing one."""
        self.advance()
        first = self.batch.taken
        early = self.batch.known[first : self.batch.last].nonzero()[0]
        if not len(early):
            return self.state
        state = self.state.copy()
        phase = int(state.operators.phase[state.progress.stage])
        for row in early.tolist():
            _admit(state, state.batch, first + row, phase)
        return state


def _admit(state: State, batch: Batch, row: int, phase: int) -> None:
    argument_types = (STATE, Batch._numba_type_, types.int64, types.int64)
    compiled(gate.admit_row, argument_types).entry_point(state, batch, row, phase)


def _history(state: State) -> Floats:
    tally = state.tally
    size = tally.history_size
    history = tally.history[: size + 1].copy()
    if size == 0 or history[size - 1, 0] == tally.spent:
        return history[:size]
    history[size] = tally.spent, history[size - 1, 1]
    return history
