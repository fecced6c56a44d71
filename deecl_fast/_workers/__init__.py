"""Pools of workers behind one interface: our threads or processes, an Executor, Dask or a map.

They know nothing of optimization: a pool applies tasks to a job, which its workers share.
"""

import numbers
import sys
from concurrent.futures import Executor
from typing import Any

from .. import _checks
from . import cores
from .cluster import Cluster
from .local import Processes, Threads
from .pool import Pool
from .transport import Payload

MAX_WORKERS = 4096


def parse_workers(workers: Any) -> Any:
    """A positive count, an Executor, a Dask client or a map-like callable."""
    if type(workers) is int and workers == 1:
        return 1
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        if workers == -1:
            return cores.usable()
        if not 1 <= int(workers) <= MAX_WORKERS:
            raise ValueError(f"workers must be -1 or from 1 to {MAX_WORKERS}, got {workers}")
        return int(workers)
    if _is_dask(workers) and (workers.asynchronous or workers.status != "running"):
        raise ValueError(f"workers must be an open, synchronous Dask Client, got {workers!r}")
    if is_map(workers) or is_executor(workers):
        return workers
    raise TypeError(
        "workers must be a count, an Executor, a Dask Client or a map-like callable, "
        f"got {_checks.brief(workers)}"
    )


def is_executor(workers: Any) -> bool:
    return isinstance(workers, Executor) or _is_dask(workers)


def is_map(workers: Any) -> bool:
    is_function = workers is map or (callable(workers) and not isinstance(workers, type))
    return is_function and not is_executor(workers)


def open_pool(workers: Any, job: Any, threads: bool) -> Pool:
    """Workers that share `job`. For a count, `threads` chooses threads over processes."""
    payload = Payload(job)
    if isinstance(workers, int):
        return Threads(workers, payload) if threads else Processes(workers, payload)
    return Cluster(workers, payload) if _is_dask(workers) else Pool(workers, payload)


def _is_dask(workers: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)
