"""`log=True`: a log that stays in memory, and in the run's checkpoint."""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import warn
from .._search.evaluation import Evaluation
from .._search.logged_run import LoggedRun
from .._search.search import Search
from ..kernels.engine import trace
from ..kernels.support.structs import Floats
from . import columns
from .columns import Row
from .container import Record
from .records import RecordFormat
from .validation import require

_BLOCK_BYTES = 2**25  # at most. Large blocks get huge pages, which are much quicker to touch


class MemoryLog:
    def __init__(self, search: Search) -> None:
        self._search, self.format = search, RecordFormat(search)
        self._blocks: list[Floats] = []  # the rows in use
        self._room = self._buffer = np.empty((0, self.format.width))  # behind the last of them
        self._extras: list[tuple[int, Row]] = []  # with their places among all rows
        self._header = self.format.header
        self.count = 0
        search.log = self

    @classmethod
    def start(cls, search: Search) -> None:
        """Unless a resumed search has one."""
        if not isinstance(search.log, cls):
            if spent := search.tally.spent:
                warn(f"log=True lacks the {spent:,} points that this run made without it")
            cls(search)

    def add(self, evaluation: Evaluation) -> None:
        numbers, extras = self.format.record(evaluation, self._search)
        if extras:
            self._add_extras(self.count, extras)
        self.add_numbers(np.array([numbers]))

    def add_numbers(self, numbers: Floats) -> None:
        if len(self._room) < len(numbers):
            rows = min(self._search.max_evals - self.count, _BLOCK_BYTES // numbers[0].nbytes)
            self._room = self._buffer = np.empty((max(rows, len(numbers)), self.format.width))
            self._blocks.append(self._buffer[:0])
        self._room[: len(numbers)] = numbers
        self._room = self._room[len(numbers) :]
        self._blocks[-1] = self._buffer[: len(self._buffer) - len(self._room)]
        self.count += len(numbers)

    def _add_extras(self, place: int, extras: Row) -> None:
        if new := [name for name in extras if name not in self._header]:
            self._header = columns.widened(self._header, new, self.format.variables)
        self._extras.append((place, extras))

    def so_far(self) -> Callable[[], LoggedRun]:
        blocks = [self._buffer[:0], *self._blocks]
        return functools.partial(_as_run, self.format, self._header, blocks, self._extras)

    def capture(self, before: int) -> Record:
        """For a checkpoint: all but so many of the first rows."""
        numbers, wanted = [self._buffer[:0]], self.count - before
        for block in reversed(self._blocks):
            numbers.insert(0, block[max(0, len(block) - wanted) :])
            wanted -= len(numbers[0])
        first = bisect.bisect_left(self._extras, before, key=lambda entry: entry[0])
        header = {"phases": self.format.phases, "extras": self._extras[first:]}
        return Record({"records": header}, {"records": np.concatenate(numbers)})

    def restore(self, record: Record) -> None:
        """Add what `capture` has given."""
        header, numbers = record.header["records"], record.arrays["records"].copy()
        require(numbers.shape[1:] == (self.format.width,), "its log has rows of another length")
        self.format.phases = phases = (*dict.fromkeys([*self.format.phases, *header["phases"]]),)
        codes = np.array([*map(phases.index, header["phases"])])
        numbers[:, trace.PHASE] = codes[numbers[:, trace.PHASE].astype(np.intp)]
        for place, extras in header["extras"]:
            self._add_extras(int(place), dict(extras))
        if len(numbers):
            self.add_numbers(numbers)


def _as_run(
    format: RecordFormat, header: list[str], blocks: list[Floats], extras: Sequence[tuple[int, Row]]
) -> LoggedRun:
    """`extras` may have grown since."""
    found = format.columns(numbers := np.concatenate(blocks))
    cells: dict[str, dict[int, Any]] = {name: {} for name in header}
    for place, own in extras:
        for name, value in own.items() if place < len(numbers) else ():
            cells[name][place] = value
    for name in header:
        if cells[name] or name not in found:
            found[name] = _column([cells[name].get(place) for place in range(len(numbers))])
    order = np.argsort(found["id"], kind="stable")
    in_order = {name: found[name][order] for name in header}
    objectives = dict(zip(format.values, format.direction.split() or ["min"], strict=True))
    return LoggedRun(in_order, columns.variables_among(in_order), objectives)


def _column(values: list[Any]) -> NDArray[Any]:
    """A gap is NaN among numbers, and empty among text."""
    kinds = {*map(type, values)}
    if kinds <= {int, float, type(None)}:
        return np.array([math.nan if value is None else value for value in values])
    return np.fromiter(("" if value is None else value for value in values), object, len(values))
