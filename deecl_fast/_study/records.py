"""What a study knows: the settings of its problems and methods, and its runs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..kernels.support.structs import Floats

Settings: TypeAlias = dict[str, Any]  # as JSON holds them

# Errors from 1e2 to 1e-8. Stored hits depend on them.
TARGETS = 10.0 ** (np.arange(10, -41, -1) / 5)


class RunId(NamedTuple):
    problem: str
    method: str
    number: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """One method's attempt at one problem."""

    problem: str
    method: str
    number: int
    seed: int
    """Pass it to `minimize` to repeat the run."""
    fun: float
    """The best value seen."""
    error: float
    """`fun` less the problem's optimum, or `fun` itself if there is none; NaN after a failure."""
    x: Floats
    nfev: int
    history: Floats
    """Up to 512 rows of (budget spent, best feasible value)."""
    hits: Floats | None = None
    """The budget spent when the error first fell to each of the 51 targets; inf if it never did."""
    seconds: float
    failure: str | None
    """The exception that ended the run, or why it has no finite, feasible best."""
    traceback: str | None
    versions: dict[str, str]

    def __repr__(self) -> str:
        outcome = f"failure={self.failure!r}" if self.failure else f"error={self.error:.6g}"
        return f"Run({self.problem!r}, {self.method!r}, {self.number}, seed={self.seed}, {outcome})"


class StudyData:
    """Problems and methods by label, in the order of the tables, and the runs of their pairs."""

    def __init__(
        self,
        seed: int,
        problems: dict[str, Settings],
        methods: dict[str, Settings],
        runs: Iterable[Run] = (),
    ) -> None:
        self.seed, self.problems, self.methods = seed, problems, methods
        self._cells: dict[tuple[str, str], dict[int, Run]] = {
            (problem, method): {} for problem in problems for method in methods
        }
        self.add(runs)

    def add(self, runs: Iterable[Run]) -> None:
        for run in runs:
            self._cells[run.problem, run.method][run.number] = run

    def __contains__(self, id: RunId) -> bool:
        return id.number in self._cells[id.problem, id.method]

    def cell(self, problem: str, method: str) -> list[Run]:
        return [run for _, run in sorted(self._cells[problem, method].items())]

    def runs(self) -> list[Run]:
        return [run for pair in self._cells for run in self.cell(*pair)]

    def failures(self) -> list[Run]:
        return [run for run in self.runs() if run.failure]

    def sample(self, problem: str, method: str) -> list[Run]:
        """The runs that statistics may use: none if one failed, as the others are a biased rest."""
        runs = self.cell(problem, method)
        return [] if any(run.failure for run in runs) else runs

    def select(self, problems: Iterable[str], methods: Iterable[str]) -> "StudyData":
        part = StudyData(
            self.seed,
            {label: self.problems[label] for label in problems},
            {label: self.methods[label] for label in methods},
        )
        part.add(run for pair in part._cells for run in self.cell(*pair))
        return part

    def families(self) -> dict[str, "StudyData"]:
        """By function: its instances together, and any other problem alone under its label."""
        return self._grouped(lambda label, settings: settings.get("family") or label)

    def dimensions(self) -> dict[str, "StudyData"]:
        return self._grouped(lambda _, settings: f"D = {settings['dim']}")

    def _grouped(self, title: Callable[[str, Settings], str]) -> dict[str, "StudyData"]:
        groups: dict[str, list[str]] = {}
        for label, settings in self.problems.items():
            groups.setdefault(title(label, settings), []).append(label)
        return {name: self.select(labels, self.methods) for name, labels in groups.items()}


Ledger = StudyData  # its name in the pickles of earlier releases


def levels_for(optimum: float | None) -> Floats:
    """The values at which the targets are reached."""
    return np.empty(0) if optimum is None else optimum + TARGETS


def error_of(fun: float, optimum: float | None, failure: str | None) -> float:
    if failure:
        return math.nan
    return fun if optimum is None else max(fun - optimum, 0.0)  # rounding can undercut the optimum


def errors_at(run: Run, spent: Floats, optimum: float | None) -> Floats:
    """The error that the run had after each amount of budget; inf before its first value."""
    when, values = run.history.T
    best = np.append(math.inf, values)[np.searchsorted(when, spent, side="right")]
    with np.errstate(over="ignore"):
        return best if optimum is None else np.maximum(best - optimum, 0.0)
