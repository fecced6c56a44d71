"""The hypervolume of all the feasible points of a run, over that of the best known front."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from . import solvers
from .suites import Problem, suites

SEEDS = {300: 3, 5000: 2}  # by budget
SOLVERS = {
    "auto": solvers.ours,
    "deecl": functools.partial(solvers.ours, method="deecl"),
    "deecl without chaos": solvers.without_chaotic_search,
    **solvers.PEERS,
}
_SMALL_BUDGET = min(SEEDS)  # at which the peers also run with their default population
HEADER = ["evaluations", "problems", *SOLVERS, "best peer by default"]
_LONG_RUNS = {"long NSGA-II": solvers.long_nsga2, "long auto": solvers.ours}
_LONG_BUDGET = 30_000
_REFERENCE = 1.1  # where the best known front runs from 0 to 1


def rows(folder: Path, held_out: bool) -> Iterator[list[str]]:
    """The mean share of each solver, for each budget and suite."""
    shares = {
        f"{title} ({len(problems)})": [_shares(folder, problem) for problem in problems]
        for title, problems in suites(held_out).items()
    }
    shares["all"] = [one for suite in shares.values() for one in suite]
    for budget in SEEDS:
        for title, suite in shares.items():
            means = {key: np.mean([one[key] for one in suite]) for key in suite[0]}
            by_default = max(means[name, _SMALL_BUDGET] for name in solvers.DEFAULT_PEERS)
            cells = [f"{means[name, budget]:.3f}" for name in SOLVERS]
            cells.append(f"{by_default:.3f}" if budget == _SMALL_BUDGET else "")
            yield [f"{budget:,}", title, *cells]


def _shares(folder: Path, problem: Problem) -> dict[tuple[str, int], float]:
    fronts = {
        (name, budget): [_front(folder / name, solver, problem, budget, k) for k in range(seeds)]
        for name, solver in (SOLVERS | solvers.DEFAULT_PEERS).items()
        for budget, seeds in SEEDS.items()
        if name in SOLVERS or budget == _SMALL_BUDGET
    }
    long = [_front(folder / n, one, problem, _LONG_BUDGET, 0) for n, one in _LONG_RUNS.items()]
    every = [problem.optima, *long, *(front for runs in fronts.values() for front in runs)]
    best = moocore.filter_dominated(np.vstack(every))
    ends = problem.optima if len(problem.optima) else best
    volume = functools.partial(_hypervolume, ideal=ends.min(axis=0), nadir=ends.max(axis=0))
    whole = volume(best)
    return {key: np.mean([*map(volume, runs)]) / whole for key, runs in fronts.items()}


def _front(
    folder: Path, solver: Callable[..., None], problem: Problem, budget: int, seed: int
) -> Any:
    file = folder / f"{problem.name} {budget} {seed}.npy"
    if not file.exists():
        solver(watched := solvers.Watched(problem), budget, seed)
        folder.mkdir(parents=True, exist_ok=True)
        np.save(file, watched.front(budget))
    return np.load(file)


def _hypervolume(front: Any, ideal: Any, nadir: Any) -> float:
    scaled, reference = (front - ideal) / (nadir - ideal), np.full(len(ideal), _REFERENCE)
    scaled = scaled[(scaled < reference).all(axis=1)]
    if len(ideal) > 4 and len(scaled):  # where the exact volume takes minutes
        return moocore.hv_approx(scaled, ref=reference, nsamples=20_000)
    return moocore.hypervolume(scaled, ref=reference)
