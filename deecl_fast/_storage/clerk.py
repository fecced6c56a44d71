"""A run's account of single points: their numbers, retries, info, log rows and values to recall."""

import math
import warnings
from array import array
from typing import Any

import numpy as np

from .._checks import listed
from .._search.outcome import Answer, Entry, Notes, Report, key_of
from .._search.search import Rows, Search
from .._signals import uninterrupted
from ..kernels.engine.state import EVALUATED, FAILED, MISSING, RECALLED, SKIPPED
from ..kernels.support.structs import Floats
from .log import OPENING, Log

_BAD_LUCK = 1e-9
_SUSPECT = 5  # equal values
_RECENT = 8  # points whose info is kept, as a method may still declare one of them the best


class Clerk:
    """`retries` is None for an objective that may not fail."""

    def __init__(
        self,
        search: Search,
        log: Log | None,
        retries: int | None = None,
        cache: bool = False,
        reads_output: bool = False,
    ) -> None:
        self.search, self._notes, self._retries, self._cache = search, search.notes, retries, cache
        self.log = log
        self.ids: dict[int, int] = {}
        """The numbers of the rows that `open_rows` has listed and that are still open."""
        self._attempts: dict[int, int] = {}
        self._warnings: set[str] = set()  # that have been given
        flights = search.steady.pending.values() if search.steady and cache else ()
        self._awaited = {key_of(flight.point) for flight in flights}
        self._opening: dict[int, Report] | None = {}
        """This call's failures before its first success."""
        self._patience = _patience(search)
        self._sole_value: float | None = None  # of this call, for as long as it has no other
        self._equal_values: int | None = 0 if reads_output else None

    @property
    def is_needed(self) -> bool:
        """Otherwise a plain number may go straight to the search."""
        return bool(self.log or self._notes.values or self._retries is not None)

    def open_rows(self) -> Rows:
        """The rows that are due, less those whose value is known or awaited in an earlier row."""
        search = self.search
        while len(rows := search.due()) and (self._notes.values or self._cache):
            fresh: dict[Any, int] = {}
            for row in rows.tolist():
                if entry := self.recall(key := key_of(search.points[row])):
                    entry.write(search.batch, row)
                else:
                    fresh.setdefault(key if self._cache else row, row)
            if fresh:
                return self._numbered(np.array([*fresh.values()]))
        return self._numbered(rows)

    def _numbered(self, rows: Rows) -> Rows:
        first, status = self.search.batch.taken, self.search.inbox.status
        end = rows[-1] + 1 if len(rows) else first
        is_paid = (status[first:end] != MISSING) & (status[first:end] != RECALLED)
        is_paid[rows - first] = True
        ids = self.search.tally.spent - 1 + is_paid.cumsum()[rows - first]
        self.ids = dict(zip(rows.tolist(), ids.tolist(), strict=True))
        return rows

    def recall(self, key: bytes) -> Entry | None:
        if (packed := self._notes.values.get(key)) is None:
            return None
        value, violation, *constraints = array("d", packed)
        return Entry(RECALLED, value, violation, tuple(constraints))

    def take(self, row: int, answer: Answer, margins: Any = (), skipped: bool = False) -> bool:
        """Settle a row of the batch. Returns False if it is to be tried again."""
        search, id = self.search, self.ids.get(row, -1)
        phase = search.phases[search.batch.phase]
        with uninterrupted:
            if entry := self.enter(id, search.points[row], phase, answer, margins, skipped):
                entry.write(search.batch, row)
                self.ids.pop(row, None)
        self._require_a_success(self.ids.values())
        return entry is not None

    def enter(
        self,
        id: int,
        point: Floats,
        phase: str,
        answer: Answer,
        margins: Any = (),
        skipped: bool = False,
    ) -> Entry | None:
        """`margins` are the constraints known before the objective. None: try the point again."""
        report = answer if isinstance(answer, Report) else Report(float(answer))
        if report.warning and report.warning not in self._warnings:
            self._warnings.add(report.warning)
            _warn(report.warning)
        report = self._checked(report, point)
        attempts = self._attempts.pop(id, 0) + (not skipped)
        if report.error and attempts <= (self._retries or 0):
            self._attempts[id] = attempts
            return None
        status = SKIPPED if skipped else FAILED if report.error else EVALUATED
        violation, constraints = report.total_violation, (*margins, *(report.constraints or ()))
        if self._cache:
            self._awaited.discard(key := key_of(point))
            self._notes.values[key] = array("d", (report.value, violation, *constraints)).tobytes()
        if report.info or self._notes.infos:
            self._keep_info(key_of(point), violation, report)
        if self.log:
            cells: dict[str, Any] = {"violation": math.nan if report.error else violation}
            cells |= {"asked": steady.asked} if (steady := self.search.steady) else {}
            self.log.add(id, status, point, report, phase=phase, attempts=attempts, **cells)
        if status == EVALUATED:
            self._opening = None
            self._note_value(report.value)
        elif status == FAILED and self._opening is not None:
            self._opening[id] = report
        return Entry(status, report.value, violation, constraints)

    def _note_value(self, value: float) -> None:
        if self._equal_values is not None and self._sole_value in (None, value):
            self._sole_value, self._equal_values = value, self._equal_values + 1
        else:
            self._equal_values = None

    def warn_if_constant(self) -> None:
        """Which number of a program's output is its value is our guess."""
        best = self.search.state.population.value[-1]
        if (self._equal_values or 0) >= _SUSPECT and best == self._sole_value:
            _warn(
                f"the command gave the same value, {best:g}, at all {self._equal_values:,} points; "
                "check that it reads its variables, and that its last line starts with the value"
            )

    @property
    def _is_in_doubt(self) -> bool:
        """The run will end unless one of its first points, which are still out, succeeds."""
        return self._patience is not None and len(self._opening or ()) >= self._patience

    def ask_one(self) -> int | None:
        """The id of an asynchronous search's next trial."""
        steady, may_repeat = self.search.steady, self._notes.values or self._cache
        assert steady
        if self._is_in_doubt:
            return None
        with uninterrupted:
            return steady.ask(self._lookup if may_repeat else None)

    def _lookup(self, point: Floats) -> Entry | None:
        """A trial whose twin is still out is given up."""
        if (entry := self.recall(key := key_of(point))) or not self._cache:
            return entry
        if key in self._awaited:
            return Entry(RECALLED, math.nan, math.inf, ())
        self._awaited.add(key)
        return None

    def tell_one(self, id: int, answer: Answer, margins: Any = (), skipped: bool = False) -> bool:
        """As `take`, for an asynchronous search."""
        steady = self.search.steady
        assert steady
        flight = steady.pending[id]
        phase = steady.phase_of(flight)
        with uninterrupted:
            if entry := self.enter(id, flight.point, phase, answer, margins, skipped):
                steady.tell(id, entry)
        self._require_a_success(steady.pending)
        return entry is not None

    def _require_a_success(self, awaited: Any) -> None:
        """Failures may be quicker than successes, so only those before any awaited id count."""
        needed = self._patience
        if self._opening and needed and self._is_in_doubt:
            ids = sorted(self._opening)
            if ids[needed - 1] < min(awaited, default=math.inf):
                first, self._opening = self._opening[ids[0]], None
                error = first.failure.error if first.failure else RuntimeError(first.error)
                error.add_note(f"The first {needed} points all failed, so the run ends here.")
                raise error

    def require_alike(self, answers: list[Answer], points: Floats) -> None:
        """Refuse them all, and change nothing, if `enter` would refuse one."""
        notes = self._notes
        before = notes.constraint_count, notes.feasible_count
        try:
            for answer, point in zip(answers, points, strict=True):
                if isinstance(answer, Report):
                    self._checked(answer, point)
        except ValueError:
            notes.constraint_count, notes.feasible_count = before
            raise

    def _checked(self, report: Report, point: Floats) -> Report:
        """A value without all its constraints would pass for feasible."""
        notes, count = self._notes, len(report.constraints or ())
        if notes.known_columns and math.isfinite(report.value):
            _compare_with_known(notes, report)
        if count > notes.constraint_count and notes.feasible_count is not None:
            _warn(f"a point has {count} constraints, but others passed with {notes.feasible_count}")
            notes.feasible_count = None
        notes.constraint_count = max(notes.constraint_count, count)
        if report.constraints is None or report.total_violation or not math.isfinite(report.value):
            return report
        if count == notes.constraint_count:
            notes.feasible_count = count
            return report
        flaw = f"{count} constraints were given, where earlier points had {notes.constraint_count}"
        if self._retries is None:
            raise ValueError(f"{flaw}, at {self.search.setup.space.describe(point)}")
        return Report(math.nan, started=report.started, seconds=report.seconds, error=flaw)

    def _keep_info(self, key: bytes, violation: float, report: Report) -> None:
        infos, batch = self._notes.infos, self.search.batch
        rank = [math.inf, math.inf] if math.isnan(report.value) else [violation, report.value]
        earlier = infos.pop(key, None)
        infos[key] = earlier if earlier and earlier[:2] <= rank else [*rank, report.info]
        if len(infos) > (most := _RECENT + batch.last - batch.taken):
            best = key_of(self.search.best_point())
            for old in [*infos][:-most]:
                if old != best:
                    del infos[old]


def is_false_start(search: Search) -> bool:
    """Whether it was ended because its first points all failed."""
    tally, awaiting = search.tally, search.inbox.status[search.batch.taken : search.batch.last]
    if tally.evaluations.any() or (awaiting == EVALUATED).any():
        return False
    failures = tally.failed + (awaiting == FAILED).sum()
    return failures >= (_patience(search) or search.max_evals)


def _patience(search: Search) -> int | None:
    """The failures in a row that end this call. None: a known point shows that the model works.

    A resumed run may have lost its simulator too, but must not be ended by bad luck.
    """
    tally, notes = search.tally, search.notes
    if notes.has_known_value:
        return None
    if not tally.spent or not (successes := int(tally.evaluations.sum())):
        return min(OPENING, search.max_evals)
    rate = (tally.failed + 1) / (tally.failed + successes + 2)
    return max(3 * OPENING, math.ceil(math.log(_BAD_LUCK) / math.log(rate)))


def _compare_with_known(notes: Notes, report: Report) -> None:
    """The first new value shows what the known points' columns should have been."""
    assert notes.known_columns
    (count, others), notes.known_columns = notes.known_columns, None
    if count is not None and count < len(report.constraints or ()):
        _warn(
            f"the objective gives {len(report.constraints or ())} constraints, but the known "
            f"points have {count}, so they may count as feasible when they are not; give them the "
            "columns constraint_0, ... or violation, or values that are Outcomes"
        )
    if strange := [repr(name) for name in others if name not in (report.info or ())]:
        _warn(
            f"the log of known points also has {listed(strange)}; if that was a variable, "
            "their values are of another objective"
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
