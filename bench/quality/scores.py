"""One study for each solver in each cell of a table, and the score that it gives."""

import functools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import deecl_fast as de
from deecl_fast._study.records import TARGETS

from . import constrained, suites


@dataclass(frozen=True)
class Scorer:
    """Shares of targets come as an array, with the mean for each function."""

    out: Path
    workers: Any

    def exact(self, name: str, solver: Any, suite: str, dim: int, budget: int) -> Any:
        repeats = suites.REPEATS[suite, dim][suites.BUDGETS.index(budget)]
        problems, title = suites.exact(suite, dim, repeats), f"{suite}, {dim}, {budget} D"
        return self._shares(name, solver, title, problems, budget * dim, repeats)

    def mixed(self, name: str, solver: Any) -> Any:
        problems = [suites.mixed(p, k) for k, p in enumerate(suites.exact(suites.BBOB, 5, 5))]
        return self._shares(name, solver, "mixed", problems, 1000, repeats=5)

    def noisy(self, name: str, solver: Any, kind: str, repeats: int = 5) -> Any:
        """By the true error of the point returned."""
        truths = suites.exact(suites.BBOB, 10, repeats)
        problems = [suites.noisy(truth, kind, k) for k, truth in enumerate(truths)]
        study = self._study(name, solver, kind, problems, runs=1, max_evals=1000)
        errors = [suites.error(truth, run.x) for truth, run in zip(truths, study.runs, strict=True)]
        return np.less_equal.outer(errors, TARGETS).reshape(-1, repeats * len(TARGETS)).mean(axis=1)

    def solved(self, name: str, solver: Any, budget: int, as_outcome: bool = True) -> Any:
        """For each problem of CEC 2006, how many of three runs solve it."""
        counts = []
        for number in constrained.NUMBERS:
            problem = constrained.problem(number, as_outcome)
            aim = constrained.TOLERANCE * max(1, abs(problem.optimum))
            method = functools.partial(solver, number) if solver is constrained.slsqp else solver
            title = f"CEC 2006, {budget}, {'Outcome' if as_outcome else 'SciPy'}"
            options = {"runs": 3, "max_evals": budget, "target_error": aim}
            study = self._study(name, method, f"{title}/g{number}", problem, **options)
            counts.append(sum(run.error <= aim for run in study.runs))
        return np.array(counts)

    def _shares(
        self, name: str, solver: Any, title: str, problems: Any, budget: int, repeats: int
    ) -> Any:
        options = {"runs": 1, "max_evals": budget, "target_error": TARGETS[-1]}
        study = self._study(name, solver, title, problems, **options)
        functions = np.reshape(study.problems, (-1, repeats)).tolist()
        return np.array([study.select(labels).targets_reached()[name] for labels in functions])

    def _study(self, name: str, solver: Any, title: str, problems: Any, **options: Any) -> de.Study:
        with warnings.catch_warnings():  # a run may well find no feasible point
            warnings.filterwarnings("ignore", ".* runs failed")
            out = self.out / name / title
            study = de.run_study(problems, {name: solver}, workers=self.workers, out=out, **options)
        for run in study.failures:
            if run.traceback:
                raise RuntimeError(f"{name} on {title}, {run.problem}:\n{run.traceback}")
        return study
