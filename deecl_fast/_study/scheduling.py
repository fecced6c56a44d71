"""Spreading runs over workers, and handing each one over as soon as it is finished."""

import collections
import math
from collections.abc import Callable
from typing import Any

from .._workers import open_pool
from .plan import Plan
from .records import Run, RunId
from .single_run import perform

_BATCH_SECONDS = 0.05  # of short runs in one batch: hides its overhead, and is little to lose
_DEPTH = 2  # batches in flight for each worker, so that none waits for us
_UNKNOWN_WIDTH = 512  # workers assumed of an executor that does not tell


def perform_all(
    plan: Plan, ids: list[RunId], keep: Callable[[list[Run]], None], workers: Any, threads: bool
) -> None:
    if workers == 1 or not ids:
        for id in ids:
            keep([perform(plan, id)])
        return
    waiting = collections.deque(ids)
    seconds: dict[tuple[str, str], float] = {}  # of the latest run of each problem and method

    def take(runs: list[Run]) -> None:
        keep(runs)
        seconds.update({(r.problem, r.method): r.seconds for r in runs if not r.failure})

    pool = open_pool(min(workers, len(ids)) if isinstance(workers, int) else workers, plan, threads)
    try:
        while waiting or pool.in_flight:
            slots = _DEPTH * (pool.width or _UNKNOWN_WIDTH)
            while waiting and pool.in_flight < slots + pool.backlog:
                batch = _next_batch(waiting, seconds, most=len(waiting) // slots)
                pool.send(_perform_batch, batch, take)
            pool.collect()
    except BaseException:
        plan.cancelled = True
        try:
            pool.salvage(0.0)
        finally:
            pool.close(abandon=True)
        raise
    pool.close(abandon=False)


def _next_batch(
    waiting: collections.deque[RunId], seconds: dict[tuple[str, str], float], most: int
) -> list[RunId]:
    """One run, or several that are known to be short."""
    batch: list[RunId] = []
    total = 0.0
    while len(batch) < max(1, most):
        total += seconds.get((waiting[0].problem, waiting[0].method), math.inf)
        if batch and total > _BATCH_SECONDS:
            break
        batch.append(waiting.popleft())
    return batch


def _perform_batch(plan: Plan, ids: list[RunId]) -> list[Run]:
    return [perform(plan, id) for id in ids]
