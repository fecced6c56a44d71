"""The trials and chains of an asynchronous search, as a record and back."""

from typing import Any

import numpy as np

from .. import _checks
from .._search.assembly import bind
from .._search.asynchronous import Chain, Proposal
from .._search.evaluation import Evaluation
from .._search.search import Search
from ..kernels.engine.state import EVALUATED, FAILED, RECALLED, SKIPPED
from .container import CheckpointError, Record
from .validation import require

# The scheduler's counts, by their stored names.
_COUNTS = {name: name for name in ("asked", "arrivals", "credit", "slot")}
_COUNTS["crowd"] = "most_pending"


def capture(search: Search) -> Record:
    scheduler, stages, dim = search.asynchronous, search.layout.stages, search.setup.space.dim
    assert scheduler
    proposals = scheduler.proposals()
    place = {proposal: k for k, proposal in enumerate(proposals)}
    header: dict[str, Any] = {key: getattr(scheduler, name) for key, name in _COUNTS.items()}
    header |= {
        "flights": [
            [stages[one.stage].name, one.row, one.draws, one.is_awaited, _cells(one.evaluation)]
            for one in proposals
        ],
        "pending": [*scheduler.pending],
        "queued": len(scheduler.queue),
        "chains": {
            stages[k].name: [c.step, [place[one] for one in c.proposals], c.since, c.patience]
            for k, c in scheduler.chains.items()
        },
    }
    arrays = {
        f"flights.{name}": np.array([getattr(one, name) for one in proposals]).reshape(-1, dim)
        for name in ("x", "point")
    }
    if count := search.setup.outputs.count:
        arrived = [one.evaluation.vector for one in proposals if one.evaluation]
        vectors = [np.full(count, np.nan) if vector is None else vector for vector in arrived]
        arrays["flights.outputs"] = np.array(vectors).reshape(-1, count)
    return Record({"steady": header}, arrays)


def rows_needed(stored: dict[str, Any], members: int) -> int:
    rows = [_checks.count("a trial's row", fields[1], 0) for fields in stored["flights"]]
    return max((row + 1 for row in rows if row < members + len(rows)), default=0)


def rows_awaited(search: Search, stored: dict[str, Any]) -> dict[str, int]:
    """By the stage's name. A stream may get a value at any moment."""
    chains = {name: len(chain[1]) for name, chain in stored["chains"].items()}
    streams = search.layout.recipe.streams[:-1] if search.asynchronous else []
    return chains | {stage.name: 1 for stage in streams}


def restore(search: Search, record: Record, outdated: set[str]) -> None:
    """A trial stays pending and counts even if its stage is gone, or has an outdated part."""
    stored, scheduler = record.header["steady"], search.asynchronous
    if scheduler is None:
        _end_generation(search, len(stored["pending"]))
        return
    for key, name in _COUNTS.items():
        setattr(scheduler, name, _checks.count(key, stored[key], 0))
    if outdated:
        scheduler.slot = 0
    able = {
        stage.name: k
        for k, stage in enumerate(search.layout.stages)
        if stage.accept and outdated.isdisjoint(dict(bind(stage.propose, stage).parts))
    }
    proposals = _proposals(record, able)
    if count := search.setup.outputs.count:
        arrived = [one.evaluation for one in proposals if one.evaluation]
        for evaluation, vector in zip(arrived, record.arrays["flights.outputs"], strict=True):
            evaluation.vector = vector.reshape(count).copy()
    ids = [_checks.count("a trial's id", id, 0) for id in stored["pending"]]
    require(all(id < scheduler.asked for id in ids), "a trial is out that was never asked for")
    scheduler.pending = dict(zip(ids, proposals[: len(ids)], strict=True))
    scheduler.queue += proposals[len(ids) :][: stored["queued"]]
    for name, (step, places, *times) in stored["chains"].items():
        if name in able:
            step = _checks.count("a chain's step", step, 0)
            since, patience = (_checks.real("a chain's time", time) for time in times)
            chained = [proposals[k] for k in places]
            scheduler.chains[able[name]] = Chain(step, chained, since, patience)


def _proposals(record: Record, stages: dict[str, int]) -> list[Proposal]:
    points = (record.arrays[f"flights.{name}"].copy() for name in ("x", "point"))
    proposals = []
    for fields, x, point in zip(record.header["steady"]["flights"], *points, strict=True):
        name, row, draws, was_awaited, cells = fields
        is_awaited = was_awaited and name in stages
        row = _checks.count("a trial's row", row, 0) if is_awaited else 0
        draws = [_checks.real("a trial's F and CR", draw) for draw in draws]
        arrived = _evaluation(*cells) if cells else None
        proposals.append(Proposal(stages.get(name, 0), row, x, point, draws, is_awaited, arrived))
    return proposals


def _cells(one: Evaluation | None) -> list[Any] | None:
    return None if one is None else [one.status, one.value, one.violation, one.constraints]


def _evaluation(status: Any, value: Any, violation: Any, constraints: Any) -> Evaluation:
    require(status in (EVALUATED, SKIPPED, FAILED, RECALLED), f"a trial has the status {status}")
    return Evaluation((), status, float(value), float(violation), tuple(map(float, constraints)))


def _end_generation(search: Search, pending: int) -> None:
    """For a synchronous search that goes on from here."""
    if pending:
        raise CheckpointError(
            f"it has {pending} trials out, so it needs asynchronous=True (--asynchronous)"
        )
    if search.progress.batches:
        search.progress.stage, search.progress.closing = search.state.program.cycle_start - 1, True
