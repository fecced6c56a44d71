"""Rewrite the tables of fits in docs/quality.md. The peers' runs are made once, and kept."""

import argparse
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..pages import publish, table
from . import solvers
from .models import CALIBRATIONS, DEVELOPED_ON, Calibration

BUDGETS = (10, 30, 100, 300)  # model runs for each parameter
SOLVERS = {  # with the number of seeds
    "`fit`": (solvers.ours, 10),
    "`least_squares`": (solvers.least_squares, 10),
    "DFO-LS": (solvers.dfols, 5),
}
GROUPS = {  # with the digits that are printed
    "all 20": (list(CALIBRATIONS), None),
    "the same, printed to 4 digits": (list(CALIBRATIONS), 4),
    "the 10 with many minima": ([n for n, c in CALIBRATIONS.items() if c.has_many_minima], None),
    "the 6 held out": ([name for name in CALIBRATIONS if name not in DEVELOPED_ON], None),
}


class Runs:
    def __init__(self, path: Path) -> None:
        self._path, self._ours = path, {}
        self._kept = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}

    def needed(self, solve: Callable[..., None], seeds: int, name: str, digits: int | None) -> Any:
        key = f"{solve.__name__}/{name}/{digits}"
        known = self._ours if solve is solvers.ours else self._kept
        if key not in known:
            case = solve, CALIBRATIONS[name], digits, BUDGETS[-1]
            known[key] = [solvers.runs_needed(*case, seed) for seed in range(seeds)]
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.write_text(json.dumps(self._kept), encoding="utf-8")
        return known[key]


def shares(runs: Runs) -> Iterator[list[str]]:
    for group, (names, digits) in GROUPS.items():
        for k, (title, solver) in enumerate(SOLVERS.items()):
            needed = np.array([runs.needed(*solver, name, digits) for name in names])
            yield ["" if k else group, title, *(f"{np.mean(needed <= b):.0%}" for b in BUDGETS)]


def _median_runs(solve: Callable[..., None], problem: Calibration, seeds: int) -> float:
    offsets = np.random.default_rng(0).uniform(-0.02, 0.02, (seeds, problem.dim))
    starts = enumerate(np.clip(problem.true_shares + offsets, 0, 1))
    return np.median(
        [solvers.runs_needed(solve, problem, None, BUDGETS[-1], *one) for one in starts]
    )


def from_good_starts(seeds: int = 5) -> str:
    ratios = [
        _median_runs(solvers.ours, problem, seeds)
        / _median_runs(solvers.least_squares, problem, seeds)
        for problem in CALIBRATIONS.values()
    ]
    return (
        f"From an `x0` within 2% of each range, it needs {np.median(ratios):.1f} times the runs of "
        f"`least_squares` on the\nmedian model, and {max(ratios):.1f} times on the worst."
    )


parser = argparse.ArgumentParser(prog="python -m bench.calibration", description=__doc__)
parser.add_argument("--peers", type=Path, default="quality-results/calibration-peers.json")
header = ["models", "solver", *map(str, BUDGETS)]
content = table(header, shares(Runs(parser.parse_args().peers)))
publish("quality.md", "calibrations", f"{content}\n\n{from_good_starts()}")
