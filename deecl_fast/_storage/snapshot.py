"""A search's state as a record and back: the core in a form of its own, then the parts.

The form knows nothing of padding, scratch space or the numbers of stages and phases.
"""

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._search.assembly import Room, bind
from .._search.recipes import Stage
from .._search.search import Search
from ..kernels.support.structs import Part, Struct
from . import trials
from .container import Record, merge
from .validation import require, require_valid

_COUNTS = {
    "tally": ("spent", "calls", "history_shift", "failed", "repeats", "gained_at", "mark"),
    "progress": ("generations", "batches", "step", "closing", "only_counted"),
    "batch": ("first", "taken", "constraint_count"),
    "random": ("counter",),
}
_STORED_AS = {"only_counted": "unheeded"}


def capture(search: Search) -> Record:
    state = search.state
    evaluations = zip(search.phases, state.tally.evaluations.tolist(), strict=False)
    header: dict[str, Any] = {
        "counts": {
            _STORED_AS.get(name, name): getattr(getattr(state, at), name)
            for at, names in _COUNTS.items()
            for name in names
        },
        "evaluations": {phase: count for phase, count in evaluations if count},
        "stage": search.layout.stages[state.progress.stage].name,
        "phase": search.phases[state.batch.phase],
        "parts": {},
    }
    arrays = _core_arrays(search)
    for title, part in _parts_with_memory(search):
        header["parts"][title] = scalars = {"version": part.version}
        for name, owner, field in part.memory():
            if isinstance(value := getattr(owner, field), np.ndarray):
                arrays[f"{title}.{name}"] = value
            else:
                scalars[name] = value
    record = Record(header, arrays)
    return merge(record, trials.capture(search)) if search.asynchronous else record


def room_needed(record: Record) -> Room:
    header, arrays = record
    members = len(arrays["members.x"])
    first = _checks.count("the batch's first row", header["counts"]["first"], 0)
    require(first <= members, "the batch starts beyond the population")
    last = first + len(arrays["batch.x"])
    rows = trials.rows_needed(header["steady"], members) if "steady" in header else last
    return Room(max(members, last) if header["phase"] == "initial" else members, rows)


def restore(search: Search, record: Record, arrived: list[Record]) -> None:
    """Into a blank search, with the values that have arrived since.

    A part starts afresh if the record lacks it, or has it in a form that does not fit.
    """
    state, header = search.state, record.header
    for at, names in _COUNTS.items():
        for name in names:
            _assign(getattr(state, at), name, header["counts"][_STORED_AS.get(name, name)])
    search.phases = tuple(dict.fromkeys([*search.phases, *header["evaluations"], header["phase"]]))
    for phase, count in header["evaluations"].items():
        state.tally.evaluations[search.phases.index(phase)] = _checks.count(phase, count, 0)
    _restore_core(search, record)
    for values in arrived:
        _replay(search, values)
    outdated = _restore_parts(search, record)
    if "steady" in header:
        trials.restore(search, record, outdated)
    elif state.progress.batches:
        _find_stage(search, header, outdated)
    require_valid(search)


def arrivals(search: Search, rows: NDArray[np.intp]) -> Record:
    """Values of the batch, for the journal."""
    arrays = {name: getattr(search.columns, name)[rows] for name in search.columns.NAMES}
    arrays["constraints"] = arrays["constraints"][:, : search.batch.constraint_count]
    return Record({}, {"rows": rows, **arrays})


def _replay(search: Search, record: Record) -> None:
    columns, arrays, rows = search.columns, record.arrays, record.arrays["rows"]
    for name in ("value", "violation", "status"):
        getattr(columns, name)[rows] = arrays[name]
    if columns.constraints.size and (count := arrays["constraints"].shape[1]):
        columns.constraints[rows, :count] = arrays["constraints"]
        search.batch.constraint_count = count
    if columns.outputs.size:
        columns.outputs[rows] = arrays["outputs"]


def _core_arrays(search: Search) -> dict[str, Any]:
    """Views of the state, cut to what is in use."""
    state, dim = search.state, search.setup.space.dim
    population, batch = state.population, state.batch
    members, proposed = slice(population.size), slice(batch.first, batch.last)
    arrays: dict[str, Any] = {
        "history": state.tally.history[: state.tally.history_size],
        "members.order": population.order[members],
        "archive.x": population.x[population.room :][: population.archived, :dim],
        "batch.status": batch.status[proposed],
        "batch.constraints": batch.constraints[proposed, : batch.constraint_count],
        "batch.shown": batch.decoded[proposed, :dim],
        "best.shown": population.best_decoded[:, :dim],
        "trials.f": state.draws.f[members],
        "trials.cr": state.draws.cr[members],
    }
    if count := search.setup.outputs.count:
        arrays["batch.outputs"] = batch.outputs[proposed, :count]
        arrays["best.outputs"] = population.best_outputs[:, :count]
    groups: dict[str, tuple[Any, slice]] = {
        "best": (population, slice(-1, None)),
        "members": (population, members),
        "batch": (batch, proposed),
    }
    for name, (source, rows) in groups.items():
        arrays[f"{name}.x"] = source.x[rows, :dim]
        arrays[f"{name}.value"] = source.value[rows]
        arrays[f"{name}.violation"] = source.violation[rows]
    return arrays


def _restore_core(search: Search, record: Record) -> None:
    population, batch, arrays = search.state.population, search.batch, record.arrays
    spare = len(population.value) - population.room - 1
    population.size = len(arrays["members.x"])
    population.archived = min(len(arrays["archive.x"]), spare)
    arrays = arrays | {"archive.x": arrays["archive.x"][:spare]}
    batch.last = batch.first + len(arrays["batch.x"])
    batch.phase = search.phases.index(record.header["phase"])
    search.tally.history_size = len(arrays["history"])
    if not batch.constraints.size:  # the method may once have read them
        batch.constraint_count, arrays["batch.constraints"] = 0, arrays["batch.constraints"][:, :0]
    for name, view in _core_arrays(search).items():
        shape = arrays[name].shape
        require(shape == view.shape, f"{name} has the shape {shape}, not {view.shape}")
        view[...] = arrays[name]


def _parts_with_memory(search: Search) -> Iterator[tuple[str, Part]]:
    for title, (kind, offset) in search.layout.parts.items():
        if kind.members.keys() - kind.settings:
            yield title, search.state.neighbour(kind, offset)


def _restore_parts(search: Search, record: Record) -> set[str]:
    """Returns the names of those that start afresh."""
    header, outdated = record.header, set()
    changes_mode = ("steady" in header) != search.setup.asynchronous
    unfit = search.layout.recipe.one_mode_parts if changes_mode else ()
    awaited = _rows_awaited(search, header)
    for title, part in _parts_with_memory(search):
        fields = None if isinstance(part, unfit) else _stored_fields(record, title, part)
        if fields is None:
            outdated.add(title)
            continue
        _restore_part(title, part, fields)
        if not part.is_valid(search.state, awaited.get(title, 0)):
            outdated.add(title)
            search.layout.reset(search.state, title)
            _checks.warn(
                f"the checkpoint's memory of {type(part).__name__} is damaged, so that starts "
                "afresh; all points and values are kept"
            )
    return outdated


def _rows_awaited(search: Search, header: dict[str, Any]) -> dict[str, int]:
    """For each part, how many rows of a batch may yet come to its stage."""
    if "steady" in header:
        by_stage = trials.rows_awaited(search, header["steady"])
    else:
        by_stage = {stage.name: search.batch.last for stage in _takers(search, header)[:1]}
    rows = collections.defaultdict[str, int](int)
    for stage in search.layout.stages:
        for title, _ in bind(stage.accept, stage).parts if stage.accept else ():
            rows[title] = max(rows[title], by_stage.get(stage.name, 0))
    return rows


def _stored_fields(record: Record, title: str, part: Part) -> dict[str, Any] | None:
    fields, prefix = dict(record.header["parts"].get(title, {})), f"{title}."
    version = fields.pop("version", None)
    for name, array in record.arrays.items():
        if name.startswith(prefix):
            fields[name.removeprefix(prefix)] = array
    return fields if version == part.version else part.upgrade(version, fields)


def _restore_part(title: str, part: Part, fields: dict[str, Any]) -> None:
    for name, owner, field in part.memory():
        if isinstance(blank := getattr(owner, field), np.ndarray):
            stored = fields[name]
            require(stored.ndim == blank.ndim, f"{title}.{name} has the shape {stored.shape}")
            shared = tuple(map(slice, np.minimum(blank.shape, stored.shape)))  # room may differ
            blank[shared] = stored[shared]
        else:
            _assign(owner, field, fields[name])


def _assign(owner: Struct, field: str, value: Any) -> None:
    """A struct would take any integer, and cut it to fit."""
    is_count = owner.members[field] is int
    setattr(owner, field, _checks.count(field, value, 0) if is_count else value)


def _takers(search: Search, header: dict[str, Any]) -> list[Stage]:
    """The stages that could take a stored batch: its own, or else any like it."""
    alike = [one for one in search.layout.stages if one.accept and one.phase == header["phase"]]
    return [stage for stage in alike if stage.name == header["stage"]] or alike


def _find_stage(search: Search, header: dict[str, Any], outdated: set[str]) -> None:
    """The batch goes to its own stage, or to one like it, or else is only counted."""
    progress, takers = search.progress, _takers(search, header)
    stage = takers[0] if takers and not progress.only_counted else None
    if stage and stage.accept and outdated.isdisjoint(dict(bind(stage.accept, stage).parts)):
        progress.stage = search.layout.stages.index(stage)
        progress.closing |= bool(outdated) or stage.name != header["stage"]
    else:
        progress.stage = search.state.program.cycle_start - 1
        progress.closing = progress.only_counted = True
