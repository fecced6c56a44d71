"""`Study`: the results of `run_study`, and what can be asked of them."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import _checks
from .._text import counted, printable
from ..kernels.support.structs import Floats
from . import analysis, store, tables, targets
from .markup import FORMATS
from .records import Run, Settings, StudyData
from .report import write_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study:
    """The runs of several methods on several problems. It comes from `run_study` or `load`.

    Problems and methods are named by their labels. The `reference`, against which the other methods
    are tested, is the first unless given. `test` is "t" for Welch's t-test, or "ranksum" for the
    rank-sum test with Holm's correction within each problem.

    A pair of problem and method with a failed run has no statistics, since a mean of the survivors
    would flatter it. The table names all that it leaves out. A statistic beyond the largest float
    shows as inf, but is tested and ranked at its true size. Figures need the `plot` extra.

    The targets are 51 errors from 1e2 to 1e-8, five to a power of ten. Scores by targets leave out
    problems without an optimum or without runs of some method, and the targets below
    `target_error`. A failed run keeps the targets that it reached, and is charged its whole budget.
    Runs stored in format 1 have no `hits`, so they give shares but no times.
    """

    def __init__(self, data: StudyData) -> None:
        self._data = data

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_ledger" in state:  # in the pickles of earlier releases
            state["_data"] = state.pop("_ledger")
        vars(self).update(state)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """All that is stored in a study's `out`, finished or not.

        It changes nothing, and works during a study and in a read-only folder.
        """
        return cls(store.load(store.locate("path", path)))

    @property
    def problems(self) -> tuple[str, ...]:
        """Their labels."""
        return tuple(self._data.problems)

    @property
    def methods(self) -> tuple[str, ...]:
        """Their labels."""
        return tuple(self._data.methods)

    @property
    def seed(self) -> int:
        """The seed of the whole study."""
        return self._data.seed

    @property
    def runs(self) -> tuple[Run, ...]:
        """Every `Run`, failed ones too, by problem, method and number."""
        return tuple(self._data.runs())

    @property
    def failures(self) -> tuple[Run, ...]:
        """The runs that raised, or that found no finite, feasible value."""
        return tuple(self._data.failures())

    def select(
        self,
        problems: str | Iterable[str] | None = None,
        methods: str | Iterable[str] | None = None,
    ) -> Self:
        """A part of the study, in the order given."""
        problems = _choose("problem", problems, self._data.problems)
        methods = _choose("method", methods, self._data.methods)
        return type(self)(self._data.select(problems, methods))

    def errors(self, problem: str, method: str) -> Floats:
        """The final error of each run; NaN for one that failed."""
        problem = _find("problem", problem, self._data.problems)
        runs = self._data.cell(problem, _find("method", method, self._data.methods))
        return np.array([run.error for run in runs])

    def summary(self) -> list[analysis.Summary]:
        """A `Summary` of the errors for each pair of problem and method."""
        return analysis.summaries(self._data)

    def compare(
        self, *, reference: str | None = None, test: str = "t"
    ) -> list[analysis.Comparison]:
        """A `Comparison` of the reference with each other method on each problem."""
        return analysis.compare(self._data, *self._testing(reference, test))

    def ranking(self) -> analysis.Ranking:
        """Friedman's test of the methods, as a `Ranking`.

        Each dimension of a function counts anew, so `select` one for a strict test.
        """
        return analysis.rank(self._data)

    def targets_reached(self) -> dict[str, float]:
        """Each method's share of the targets, averaged over runs and then over problems."""
        return targets.shares(self._scored())

    def expected_running_time(self, error: float = 1e-8) -> dict[str, dict[str, float]]:
        """The evaluations spent for each run that reaches `error`, which is one of the targets.

        That is all that the runs spent until they reached it or ended, over the number that reached
        it, or inf. It is by problem and method, with a function's instances pooled.
        """
        timed, error = self._timed(), _checks.real("error", error)
        pursued = targets.pursued(timed)
        if not len(found := np.flatnonzero(np.isclose(pursued, error, rtol=0.01, atol=0))):
            raise ValueError(
                f"error must be one of the {tables.target_range(pursued)}, "
                f"five to a power of ten; got {error}"
            )
        return {
            function: {method: float(times[found[0]]) for method, times in by_method.items()}
            for function, by_method in targets.running_times(timed).items()
        }

    def table(self, format: str = "text", *, reference: str | None = None, test: str = "t") -> str:
        """Errors with tests, ranks, targets reached and failures: "text", "markdown", "latex"."""
        render = FORMATS[_checks.choice("format", format, FORMATS)]
        content = tables.overview(self._data, *self._testing(reference, test))
        text = "\n\n".join(map(render, content))
        return printable(text, "xmlcharrefreplace") if format == "markdown" else text

    def plot_convergence(self) -> "Figure":
        """The median error against evaluations, with its quartiles, for each function."""
        from . import figures

        return figures.convergence(self._data.families())

    def plot_ecdf(self) -> "Figure":
        """The share of the targets reached within each budget, by dimension, with no restarts."""
        from . import figures

        return figures.ecdf(self._timed().dimensions())

    def plot_ranks(self) -> "Figure":
        """The critical-difference diagram of the methods' average ranks."""
        from . import figures

        return figures.ranks(self._data)

    def report(
        self, directory: str | os.PathLike[str], *, reference: str | None = None, test: str = "t"
    ) -> None:
        """Write the tables as Markdown, LaTeX and CSV, and the figures as PNG and PDF.

        A page has 16 panels. `runs.csv` has each run's `x` as a JSON list, and `ert.csv` the
        expected running time of every target. BBOB also gets `ecdf-functions`.
        """
        folder = _checks.path("directory", directory)
        write_report(self._data, folder, *self._testing(reference, test))

    def __str__(self) -> str:
        return self.table()

    def __repr__(self) -> str:
        parts = {"problem": self.problems, "method": self.methods, "run": self.runs}
        counts = ", ".join(counted(len(items), noun) for noun, items in parts.items())
        return f"<Study of {counts}, {len(self.failures):,} failed>"

    def _repr_markdown_(self) -> str:
        return self.table("markdown")

    def _scored(self) -> StudyData:
        if not (scored := targets.scored(self._data)).problems:
            raise ValueError("targets need a problem with an optimum and runs of every method")
        return scored

    def _timed(self) -> StudyData:
        if not (timed := targets.timed(self._scored())).problems:
            raise ValueError(
                "an earlier release stored these runs without first-hit times; "
                "make them again with another `out`"
            )
        return timed

    def _testing(self, reference: str | None, test: str) -> tuple[str, str]:
        reference = self.methods[0] if reference is None else reference
        label = _find("reference", reference, self._data.methods)
        return label, _checks.choice("test", test, analysis.TESTS)


def _choose(kind: str, names: Any, known: dict[str, Settings]) -> list[str]:
    if names is None:
        return list(known)
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not listed:
        raise ValueError(f"{kind}s must not be empty")
    return [_find(kind, name, known) for name in listed]


def _find(kind: str, name: Any, known: dict[str, Settings]) -> str:
    """A label; or, if that singles one out, a label in another case or a built-in's id or name."""
    if isinstance(name, str) and name not in known:
        matches = [
            label
            for label, settings in known.items()
            if name.lower() in (label.lower(), settings.get("id"), settings.get("name"))
        ]
        name = matches[0] if len(matches) == 1 else name
    return _checks.choice(kind, name, known)
