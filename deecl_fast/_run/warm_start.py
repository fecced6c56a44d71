"""Known points as a warm start: its best so far, its first members and its memory."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._search.cache import key_of
from .._search.compilation import compiled
from .._search.evaluation import total_violations
from .._search.logged_run import is_nondominated
from .._search.outcome import plain_info
from .._search.outputs import Outputs
from .._search.search import Search
from .._storage.container import CheckpointError
from .._storage.known import Known, parse_known
from ..kernels.engine import engine
from ..kernels.initialization import Start
from ..kernels.support.structs import Floats

_OBSERVED = 2000  # of the known points, the best, which the method gets to see
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def is_log(known: Any, log: Path | None) -> bool:
    return isinstance(known, str | os.PathLike) and _checks.path("known", known) == log


def warm_start(search: Search, given: Any, log: Path | None, rules: Any = None) -> None:
    """`rules` judge the points, as they would new ones. A resumed search has had its start."""
    metadata, is_resumed = search.metadata, search.progress.batches > 0
    if given is None or (log and is_log(given, log) and (is_resumed or not log.exists())):
        return
    known = parse_known(given, search.setup.space, search.setup.outputs.names)
    if is_resumed:
        if metadata.known != known.digest():
            raise CheckpointError(
                "the checkpoint is from a run with other known points; pass the same or none to "
                "resume it, or choose another path to start afresh"
            )
        return
    metadata.known = known.digest()
    if len(known.values):
        is_summed = not (known.constraints.size or np.isnan(known.violations).all())
        count = None if is_summed else known.constraints.shape[1]
        metadata.known_columns = count, known.others, known.constraint_names
    table = _judged(known, rules, search.setup.outputs)
    order, leaders = _ranked(table, search.setup.outputs.objectives)
    distinct: dict[bytes, int] = {}
    for k in order.tolist():
        distinct.setdefault(key_of(known.points[k]), k)
    search.cache.rows = {key: table[k].tobytes() for key, k in distinct.items()}
    ranked = [k for k in distinct.values() if not math.isnan(table[k, 0])]
    if ranked and known.infos:
        k = ranked[0]
        metadata.infos[key_of(known.points[k])] = [*table[k, 1::-1], plain_info(known.infos[k])]
    for k in reversed(ranked[: max(_OBSERVED, leaders)]):
        search.put(search.batch, 0, known.points[k])
        search.columns.write(0, search.cache.unpack(table[k].tobytes()))
        compiled(engine.pass_row).entry_point(search.state)
    search.tally.repeats = 0
    _fill_population(search, known.points[ranked])
    search.advance()


def _judged(known: Known, rules: Any, outputs: Outputs) -> Floats:
    """Rows as the cache holds them."""
    constraints = known.constraints
    excess = total_violations(constraints)
    is_given = np.isnan(constraints).all(axis=1) & ~np.isnan(known.violations)
    is_given |= (excess == 0) & (known.violations > 0)
    violations = np.where(is_given, known.violations, excess)
    if rules and len(violations):
        rows = [(violation, *rules.margins) for violation in rules.judge(known.points)]
        judged = np.array(rows)
        violations, constraints = violations + judged[:, 0], np.hstack([judged[:, 1:], constraints])
    value = np.where(np.isnan(known.values).any(axis=1), math.nan, known.values[:, 0])
    objectives = known.values * outputs.scale if outputs.objectives else known.values[:, :0]
    return np.column_stack([outputs.sign * value, violations, objectives, constraints])


def _ranked(table: Floats, objectives: int) -> tuple[Any, int]:
    """The rows from best to worst, and how many are on a front. Those come first."""
    violations = np.where(np.isnan(table[:, 0]), math.inf, table[:, 1])
    if not objectives:
        return np.lexsort((table[:, 0], violations)), 0
    values = table[:, 2 : 2 + objectives]
    is_leader = (violations == 0) & np.isfinite(values).all(axis=1)
    is_leader[is_leader] = is_nondominated(values[is_leader])
    scattered = np.arange(len(table)) * _GOLDEN_RATIO % 1  # so that any few of them are spread out
    return np.lexsort((scattered, ~is_leader, violations)), int(is_leader.sum())


def _fill_population(search: Search, ranked: Floats) -> None:
    """Behind x0. The best of a finished run are all alike, so half come from all the ranks."""
    start, x0 = search.part(Start), search.setup.x0
    room = start.size - start.given
    if len(ranked) > room:
        spread = np.linspace(room // 2, len(ranked) - 1, room - room // 2).astype(int)
        ranked = ranked[[*range(room // 2), *spread.tolist()]]
    points = ranked if x0 is None else np.vstack([x0, ranked])
    start.given = len(points)
    search.put(search.batch, slice(len(points)), points)
