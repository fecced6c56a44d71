"""`known`: points whose values the user already has, as arrays or in a table."""

import contextlib
import functools
import hashlib
import itertools
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _memory
from .._checks import native
from .._search.bounds import parse_points
from .._search.evaluation import total_violation
from .._search.metadata import GIVE_UP
from .._search.outcome import Outcome
from .._search.space import Space
from .._search.variables import label
from ..kernels.support.structs import Floats
from . import columns, known_status, text
from .known_columns import KnownColumns, OptionIndex, wanted_names
from .rows import TableError, blaming
from .tables import Block, Table, is_blank

MOST_POINTS = 5_000_000
_BYTES_A_POINT = 300


class Known(NamedTuple):
    points: Floats
    values: Floats  # a column for each objective; NaN where the point failed
    violations: Floats  # NaN unless given; they count where the single constraints are not
    constraints: Floats
    infos: Sequence[Any] = ()
    others: Sequence[str] = ()  # a table's further variables or info
    constraint_names: Sequence[str] = ()

    def digest(self) -> str:
        digest = hashlib.sha256()
        for array in self[:4]:
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:16]


def parse_known(given: Any, space: Space, objectives: Sequence[str]) -> Known:
    """Points outside the space and those without a value are left out, with a warning.

    `objectives` are the names of several.
    """
    if isinstance(given, str | os.PathLike):
        name, path = f"known {os.fspath(given)!r}", _checks.path("known", given)
        with blaming(name):
            return _final(_from_file(path, space, objectives), space, name, "line")
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        with blaming("known"):
            return _final(_from_columns(given, space, objectives), space, "known", "point")
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if not is_pair or isinstance(given[0], str | os.PathLike):
        raise TypeError(
            f"known must be (points, values), a table or a path, got {_checks.brief(given)}"
        )
    known = _from_pair(space, len(objectives), *given)
    return _within(known, np.zeros(len(known.values), bool), space, "known", "point {}".format)


def _warn_of(which: Any, name: str, what: str, place: Callable[[int], str]) -> None:
    if which.any():
        count, first = f"{which.sum():,} of {len(which):,}", place(which.argmax())
        _checks.warn(f"{name}: {count} points {what}; the first is {first}")


def _within(
    known: Known, blank: Any, space: Space, name: str, place: Callable[[int], str]
) -> Known:
    inside = space.contains(space.snapped(known.points))
    outside = ~inside.all(axis=1) & ~blank
    _warn_of(blank, name, "have no value, and are left out", place)
    _warn_of(
        outside,
        name,
        f"lie outside the bounds{', steps' if space.grids else ''} or options, and are left out",
        lambda k: f"{place(k)}, in {space.labels[inside[k].argmin()]!r}",
    )
    kept = ~(blank | outside)
    last_success = max(np.flatnonzero(~np.isnan(known.values).any(axis=1)), default=-1)
    final_failures = len(kept) - 1 - last_success
    if final_failures >= min(GIVE_UP, len(kept)):  # its simulator was broken by then
        kept[last_success + 1 :] = False
    points, values, violations, constraints = (array[kept] for array in known[:4])
    infos = [*itertools.compress(known.infos, kept)]
    return Known(points, values, violations, constraints, infos, *known[5:])


def _require_room(count: int, dim: int) -> None:
    if count > MOST_POINTS:
        raise ValueError(f"known may hold {MOST_POINTS:,} points, got {count:,} or more")
    _memory.require(f"known, with {count:,} points,", count * (_BYTES_A_POINT + 24 * dim))


def _from_pair(space: Space, objectives: int, points: Any, values: Any) -> Known:
    values = values if np.iterable(values) else [values]
    _require_room(len(values), space.dim)
    outcomes = []
    if not isinstance(values, np.ndarray) and any(isinstance(one, Outcome) for one in values):
        outcomes = [one if isinstance(one, Outcome) else Outcome(one) for one in values]
        values = [one.value for one in outcomes]
    values = _by_objective(values, objectives)
    rows = parse_points(space, "known's points", points) if len(values) else np.empty(0)
    if (rows := rows.reshape(-1, space.dim)).shape[0] != len(values):
        raise ValueError(f"known has {len(rows)} points, but {len(values)} values")
    named = (one.constraints for one in outcomes if isinstance(one.constraints, Mapping))
    names = [*dict.fromkeys(itertools.chain.from_iterable(named))]
    given = [_constraints(outcome, names) for outcome in outcomes]
    constraints = np.full((len(rows), max(map(len, given), default=0)), math.nan)
    violations = np.full(len(rows), math.nan)
    for k, own in enumerate(given if constraints.size else ()):
        constraints[k, : len(own)] = own
        violations[k] = math.inf if len(own) and np.isnan(own).all() else 0.0
    return Known(rows, values, violations, constraints, [one.info for one in outcomes], (), names)


def _by_objective(given: Any, objectives: int) -> Floats:
    values = _checks.floats("known's values", given)
    if objectives and values.size and values.shape[-1] != objectives:
        raise ValueError(
            f"known's values must have {objectives} numbers for each point, one for each "
            f"objective; got shape {values.shape}"
        )
    return values.reshape(-1, objectives or 1)


def _constraints(outcome: Outcome, names: Sequence[str]) -> Floats:
    """Named ones in the order of `names`."""
    given: Any = outcome.constraints
    if isinstance(given, Mapping):
        given = [given[name] for name in names if name in given]
    return _checks.floats("known's constraints", given).ravel()


def _from_columns(given: Any, space: Space, objectives: Sequence[str]) -> "_Reading":
    """A DataFrame, or a dict of columns."""
    names = list(getattr(given, "columns", given))
    header = [text.unguarded(str(name)) for name in names]
    layout = KnownColumns(header, space, objectives, columns.is_log(header))
    _require_room(count := len(given[names[layout.values[0]]]), space.dim)
    if any(len(given[names[k]]) != count for k in layout.used):
        raise ValueError("known's columns must be of one length")

    def cells(k: int) -> list[str]:
        return [label(native(cell)) for cell in given[names[k]]]

    def numbers(k: int) -> tuple[Floats, Any]:
        with contextlib.suppress(ValueError):
            if (column := _checks.floats("known", given[names[k]])).ndim == 1:
                return column, np.zeros(count, bool)
        found = [_number(cell, header[k]) for cell in cells(k)]
        return np.array(found, float), np.array([one is None for one in found], bool)

    def indices(k: int, options: OptionIndex) -> list[float]:
        find = options.of_parsed if hasattr(given, "columns") else options.of_object
        return [find(native(cell)) for cell in given[names[k]]]

    return _read(layout, space, np.arange(count), "point", numbers, cells, indices)


def _number(cell: str, name: str) -> float | None:
    try:
        return None if is_blank(cell) else text.number(cell)
    except ValueError:
        raise TableError(f"it has {_checks.brief(cell)} for {name!r}, which is no number") from None


def _from_file(path: Path, space: Space, objectives: Sequence[str]) -> "_Reading":
    if not path.is_file():
        raise FileNotFoundError(f"known must be a file, but there is none at {str(path)!r}")
    wanted = wanted_names(space, objectives, is_log=False)
    try:
        table = Table(path, wanted)
    except TableError:  # the value's column may have another name
        table = Table(path, wanted[: space.dim])
    layout, parts, count = KnownColumns(table.header, space, objectives, table.is_log), [], 0

    def read(chunk: Block) -> _Reading:
        def indices(k: int, options: OptionIndex) -> list[float]:
            find = options.of_text if table.is_log else options.of_trimmed
            index = {cell: find(cell) for cell in set(chunk.columns[k])}
            return [index[cell] for cell in chunk.columns[k]]

        lines, numbers = np.array(chunk.lines, int), functools.partial(table.numbers, chunk)
        return _read(layout, space, lines, "line", numbers, chunk.columns.__getitem__, indices)

    empty = Block([], [()] * len(table.header))
    for chunk in itertools.chain([empty], table.chunks(max(layout.used) + 1)):
        _require_room(count := count + len(chunk.lines), space.dim)
        parts.append(read(chunk))
    arrays = zip(*(part[:-1] for part in parts), strict=True)
    return _Reading._make([*map(np.concatenate, arrays), layout])


class _Reading(NamedTuple):
    """A table's rows, whether or not they count."""

    points: Floats
    values: Floats
    violations: Floats
    constraints: Floats
    lacks_value: Any
    lacks_violation: Any
    statuses: Any  # a column for each that the table has
    places: Any  # lines, or positions
    layout: KnownColumns


def _read(
    layout: KnownColumns,
    space: Space,
    places: Any,
    unit: str,
    numbers: Callable[[int], tuple[Floats, Any]],
    cells: Callable[[int], Sequence[str]],
    indices: Callable[[int, OptionIndex], list[float]],
) -> _Reading:
    count = len(places)
    statuses = np.empty((count, len(layout.statuses)), object)
    for i, k in enumerate(layout.statuses):
        statuses[:, i] = known_status.words(cells(k))
    values, blanks = map(np.column_stack, zip(*map(numbers, layout.values), strict=True))
    lacks_value = blanks.any(axis=1)
    points = np.empty((count, space.dim))
    for j, k in enumerate(layout.variables):
        if j in space.options:
            points[:, j] = indices(k, OptionIndex(space.labels[j], space.options[j]))
            continue
        points[:, j], gaps = numbers(k)
        for row in np.flatnonzero(gaps & ~lacks_value).tolist():
            if known_status.UNFINISHED.isdisjoint(statuses[row]):
                raise TableError(f"{unit} {places[row]} has a value, but no {layout.header[k]!r}")
    constraints = np.empty((count, len(layout.constraints)))
    for i, k in enumerate(layout.constraints):
        try:
            constraints[:, i] = numbers(k)[0]
        except TableError:
            if k not in layout.named:
                raise
            layout.remarks.add(i)
    violations, lacks_violation = np.full(count, math.nan), np.zeros(count, bool)
    if layout.violation is not None:
        violations, lacks_violation = numbers(layout.violation)
    if layout.listed is not None:
        violations = np.array([*map(_violation_of_list, cells(layout.listed))], float)
    arrays = points, values, np.maximum(violations, 0.0), constraints
    return _Reading(*arrays, lacks_value, lacks_violation, statuses, places, layout)


def _violation_of_list(cell: str) -> float:
    """Of constraints as Python prints them. Optuna takes a trial without any for infeasible."""
    items = re.sub(r"np\.\w+|[][()]", "", cell).rstrip(", ").split(",")
    found = (_number(item, "a constraint") for item in items)
    return total_violation(math.nan if one is None else one for one in found)


def _final(reading: _Reading, space: Space, name: str, unit: str) -> Known:
    """The rows that hold a final value or a failure."""
    points, values, violations, constraints = reading[:4]
    layout, rows = reading.layout, np.full(len(values), True)
    constraints = np.delete(constraints, [*layout.remarks], axis=1)
    has_failed = np.zeros(len(values), bool)

    def warn(which: Any, what: str) -> None:
        _warn_of(which, name, what, lambda k: f"{unit} {reading.places[k]}")

    for k, words in zip(layout.statuses, reading.statuses.T, strict=True):
        verdict, column = known_status.judge(words), layout.header[k]
        has_failed |= verdict.has_failed
        rows &= ~(verdict.is_skipped | verdict.is_unfinished)
        for which, consequence in (
            (verdict.is_unfinished, "which does not mark a final value, and are left out"),
            (verdict.is_unclear, "which we do not know, and are taken as final"),
        ):
            shown = _checks.listed([*map(_checks.brief, dict.fromkeys(words[which]))] or [""])
            warn(which, f"have the {column} {shown}, {consequence}")
    values = np.where(has_failed[:, None], math.nan, values)
    if layout.violation is not None:
        lacks_any = reading.lacks_violation & np.isnan(constraints).all(axis=1)
        is_undefined = np.isnan(violations) & ~reading.lacks_violation
        counts = rows & ~np.isnan(values).any(axis=1)
        warn(lacks_any & counts, "have an empty cell for their violation, and count as infeasible")
        violations = np.where((lacks_any | is_undefined) & counts, math.inf, violations)
    arrays = points[rows], values[rows], violations[rows], constraints[rows]
    known = Known(*arrays, (), layout.others, layout.constraint_names)
    blank, places = (reading.lacks_value & ~has_failed)[rows], reading.places[rows]
    return _within(known, blank, space, name, lambda k: f"{unit} {places[k]}")
