"""The trials and chains of an asynchronous search, as a record and back."""

from typing import Any

import numpy as np

from .. import _checks
from .._search.assembly import bind
from .._search.outcome import Entry
from .._search.search import Search
from .._search.steady import Chain, Flight
from ..kernels.engine.state import EVALUATED, FAILED, RECALLED, SKIPPED
from .container import CheckpointError, Record
from .validation import require

_COUNTS = ("asked", "arrivals", "credit", "crowd", "slot")


def capture(search: Search) -> Record:
    steady, stages, dim = search.steady, search.layout.stages, search.setup.space.dim
    assert steady
    chained = [flight for chain in steady.chains.values() for flight in chain.flights]
    flights = [*dict.fromkeys([*steady.pending.values(), *steady.queue, *chained])]
    place = {flight: k for k, flight in enumerate(flights)}
    header: dict[str, Any] = {name: getattr(steady, name) for name in _COUNTS}
    header |= {
        "flights": [[stages[f.stage].name, f.row, f.draws, f.is_heeded, f.entry] for f in flights],
        "pending": [*steady.pending],
        "queued": len(steady.queue),
        "chains": {
            stages[k].name: [c.step, [place[f] for f in c.flights], c.since, c.patience]
            for k, c in steady.chains.items()
        },
    }
    arrays = {
        f"flights.{name}": np.array([getattr(f, name) for f in flights]).reshape(-1, dim)
        for name in ("x", "point")
    }
    return Record({"steady": header}, arrays)


def rows_needed(stored: dict[str, Any], members: int) -> int:
    rows = [_checks.count("a trial's row", fields[1], 0) for fields in stored["flights"]]
    return max((row + 1 for row in rows if row < members + len(rows)), default=0)


def rows_awaited(search: Search, stored: dict[str, Any]) -> dict[str, int]:
    """By the stage's name. A stream may get a value at any moment."""
    chains = {name: len(chain[1]) for name, chain in stored["chains"].items()}
    streams = search.layout.recipe.streams[:-1] if search.steady else []
    return chains | {stage.name: 1 for stage in streams}


def restore(search: Search, record: Record, outdated: set[str]) -> None:
    """A trial stays pending and counts even if its stage is gone, or has an outdated part."""
    stored, steady, stages = record.header["steady"], search.steady, search.layout.stages
    if steady is None:
        _end_generation(search, len(stored["pending"]))
        return
    vars(steady).update({name: _checks.count(name, stored[name], 0) for name in _COUNTS})
    steady.slot *= not outdated
    able = {
        stage.name: k
        for k, stage in enumerate(stages)
        if stage.accept and outdated.isdisjoint(dict(bind(stage.propose, stage).parts))
    }
    points = (record.arrays[f"flights.{name}"].copy() for name in ("x", "point"))
    flights = []
    for fields, x, point in zip(stored["flights"], *points, strict=True):
        name, row, draws, is_heeded, entry = fields
        is_heeded, entry = is_heeded and name in able, _entry(*entry) if entry else None
        row = _checks.count("a trial's row", row, 0) if is_heeded else 0
        draws = [_checks.real("a trial's F and CR", draw) for draw in draws]
        flights.append(Flight(able.get(name, 0), row, x, point, draws, is_heeded, entry))
    ids = [_checks.count("a trial's id", id, 0) for id in stored["pending"]]
    require(all(id < steady.asked for id in ids), "a trial is out that was never asked for")
    steady.pending = dict(zip(ids, flights[: len(ids)], strict=True))
    steady.queue += flights[len(steady.pending) :][: stored["queued"]]
    for name, (step, places, *times) in stored["chains"].items():
        if name in able:
            step = _checks.count("a chain's step", step, 0)
            since, patience = (_checks.real("a chain's time", time) for time in times)
            steady.chains[able[name]] = Chain(step, [flights[k] for k in places], since, patience)


def _entry(status: Any, value: Any, violation: Any, constraints: Any) -> Entry:
    require(status in (EVALUATED, SKIPPED, FAILED, RECALLED), f"a trial has the status {status}")
    return Entry(status, float(value), float(violation), tuple(map(float, constraints)))


def _end_generation(search: Search, pending: int) -> None:
    """For a synchronous search that goes on from here."""
    if pending:
        raise CheckpointError(
            f"it has {pending} trials out, so it needs asynchronous=True (--asynchronous)"
        )
    if search.progress.batches:
        search.progress.stage, search.progress.closing = search.state.program.cycle_start - 1, True
