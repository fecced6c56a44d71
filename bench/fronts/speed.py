"""Time per evaluation beside compiled NSGA-IIs, each on its own compiled version of a problem."""

import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import genoxide.problems
import moocore
import pygmo

import deecl_fast as de

from ..timing import medians, seconds
from . import objectives, reference
from .solvers import genoxide_nsga2

EVALS = 50_000


class Case(NamedTuple):
    dim: int
    count: int  # of objectives
    compiled: Any
    by_rows: Any
    in_genoxide: Any
    in_pygmo: Any


CASES = {
    "ZDT1": Case(
        30, 2, objectives.zdt1, objectives.zdt1_rows, genoxide.problems.Zdt1(30), pygmo.zdt(1, 30)
    ),
    "DTLZ2": Case(
        *(12, 3, objectives.dtlz2, objectives.dtlz2_rows),
        *(genoxide.problems.Dtlz2(3, 12), pygmo.dtlz(2, 12, 3)),
    ),
}


def ours(case: Case, evals: int = EVALS, method: str = "auto") -> Any:
    options = {"objectives": case.count, "max_evals": evals, "method": method}
    return de.pareto(case.compiled, [(0, 1)] * case.dim, seed=1, **options).fun


def _genoxide(case: Case) -> Any:
    solver = genoxide_nsga2(case.in_genoxide.genome, case.count, seed=1)
    return solver.run(case.in_genoxide, evaluations=EVALS).front_objectives


def _pygmo(case: Case) -> Any:
    solver = pygmo.algorithm(pygmo.nsga2(EVALS // 100 - 1, m=1 / case.dim, seed=1))
    return solver.evolve(pygmo.population(case.in_pygmo, 100, seed=1)).get_f()


# Each returns the objectives of the front that it reports.
CONTENDERS: dict[str, Callable[[Case], Any]] = {
    "auto": ours,
    "deecl": lambda case: ours(case, method="deecl"),
    "genoxide": _genoxide,
    "pygmo": _pygmo,
    "NumPy": lambda case: reference.gde3(case.by_rows, case.dim, EVALS, seed=1),
}


def hypervolume(front: Any) -> float:
    return moocore.hypervolume(front, ref=[1.1] * front.shape[1])


def rows() -> Iterator[list[str]]:
    for title, case in CASES.items():
        volumes = [hypervolume(run(case)) for run in CONTENDERS.values()]
        runs = [*(lambda c=case, run=run: run(c) for run in CONTENDERS.values())]
        runs.append(lambda c=case: ours(c, 10 * EVALS))
        *times, long = medians(*(lambda run=run: seconds(run) for run in runs), rounds=7)
        cells = (f"{1e9 * t / EVALS:,.0f} ns, {v:.3f}" for t, v in zip(times, volumes, strict=True))
        yield [title, *cells, f"{1e8 * long / EVALS:,.0f} ns, {_growth_of_memory(case):.2f}×"]


def _growth_of_memory(case: Case) -> float:
    """Of the peak, at ten times the budget."""
    peaks = []
    for evals in (EVALS, 10 * EVALS):
        tracemalloc.start()
        ours(case, evals)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return peaks[1] / peaks[0]
