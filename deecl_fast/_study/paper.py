"""The experiments of Guo et al. (2015), section 4, and what the paper says that they show."""

import statistics
from pathlib import Path

import numpy as np

from .. import problems
from . import analysis, tables
from .markup import ReportTable
from .records import StudyData, errors_at
from .report import write_data, write_figures, write_tables

DIM, RUNS, MAX_EVALS = 30, 30, 150_000

_COMPONENTS = ("DEECL", "DE", "DEwEC", "DEwPA")  # section 4.2
_VARIANTS = ("DEECL", "DE", "jDE", "ODE", "DECLS")  # section 4.3
METHODS = {label: label for label in _COMPONENTS + _VARIANTS}

# The paper's counts of functions on which the first method is better, worse and neither.
_BY_MEAN = {
    ("DEwEC", "DE"): "12 / 0 / 1",
    ("DEwPA", "DE"): "11 / 1 / 1",
    ("DEECL", "DE"): "11 / 1 / 1",
    ("DEECL", "DEwEC"): "9 / 1 / 3",
    ("DEECL", "DEwPA"): "10 / 1 / 2",
}
_BY_T_TEST = {"DE": "11 / 1 / 1", "jDE": "7 / 1 / 5", "ODE": "9 / 2 / 2", "DECLS": "6 / 2 / 5"}
_ORDER = "DEECL, DECLS, jDE, ODE, DE"


def paper_problems(dim: int, shift: bool) -> dict[str, problems.Problem]:
    suffix = " (shifted)" if shift else ""
    return {
        f"f{k} {name}{suffix}": problems.get(name, dim, shift=shift)
        for k, name in enumerate(problems.names(), start=1)
    }


def write_paper(data: StudyData, folder: Path) -> list[ReportTable]:
    """Write every table and figure. Returns the tables of results, the claims last."""
    components, variants = (data.select(data.problems, m) for m in (_COMPONENTS, _VARIANTS))
    numbered = [
        tables.setup_table(data),
        tables.error_table(components, "mean"),
        tables.tested_table(variants, "DEECL", "t"),
        tables.rank_table(variants),
    ]
    claims = claims_table(data)
    for k, table in enumerate(numbered, start=1):
        write_tables(folder / f"table{k}", [table])
    write_tables(folder / "claims", [claims])
    write_data(data, folder, "DEECL", "t")
    write_figures(folder, {"figure1": components, "figure2": variants}, variants)
    titled = [t._replace(title=f"Table {k}. {t.title}") for k, t in enumerate(numbered, start=1)]
    return [*titled[1:], claims]


def claims_table(data: StudyData) -> ReportTable:
    variants = data.select(data.problems, _VARIANTS)
    comparisons = analysis.compare(variants, "DEECL", "t")
    rows = [
        *(
            _claim(f"{first} against {second}, by mean", stated, _by_mean(data, first, second))
            for (first, second), stated in _BY_MEAN.items()
        ),
        *(
            _claim(f"DEECL against {rival}, t-test", stated, tables.tally(comparisons, rival))
            for rival, stated in _BY_T_TEST.items()
        ),
        _claim("Friedman order", _ORDER, ", ".join(analysis.rank(variants).ranks)),
        _speed_claim(data, "Figure 1", _COMPONENTS),
        _speed_claim(data, "Figure 2", _VARIANTS),
    ]
    notes = [
        "Counts are of the functions on which the first method is better / worse / neither.",
        "Fastest means that no method of the figure has a lower mean error at half the budget. "
        "The paper gives no count; more than half of the functions is taken as agreement.",
        *_departures(data),
    ]
    header = ["claim", "paper", "measured", "agreement"]
    return ReportTable("The paper's claims and our measurements", header, rows, notes=notes)


def _claim(subject: str, stated: str, measured: str) -> list[str]:
    return [subject, stated, measured, "same" if stated == measured else "differs"]


def _by_mean(data: StudyData, first: str, second: str) -> str:
    a, b = (
        np.array([analysis.summarize(data, problem, method).mean for problem in data.problems])
        for method in (first, second)
    )
    return f"{np.count_nonzero(a < b)} / {np.count_nonzero(a > b)} / {np.count_nonzero(a == b)}"


def _speed_claim(data: StudyData, figure: str, methods: tuple[str, ...]) -> list[str]:
    leads = [
        problem
        for problem in data.problems
        if all(_halfway(data, problem, "DEECL") <= _halfway(data, problem, m) for m in methods)
    ]
    agreement = "same" if 2 * len(leads) > len(data.problems) else "differs"
    measured = f"on {len(leads)} of {len(data.problems)}"
    return [f"DEECL is fastest in {figure}", "on typical functions", measured, agreement]


def _halfway(data: StudyData, problem: str, method: str) -> float:
    settings = data.problems[problem]
    half = np.array([settings["max_evals"] / 2])
    runs = data.cell(problem, method)
    return statistics.mean(errors_at(run, half, settings["optimum"]).item() for run in runs)


def _departures(data: StudyData) -> list[str]:
    label, settings = next(iter(data.problems.items()))
    setup = (settings["dim"], len(data.cell(label, "DEECL")), settings["max_evals"])
    shifted = settings["name"] not in problems.names()
    if setup == (DIM, RUNS, MAX_EVALS) and not shifted:
        return []
    words = "D = {}, {} runs, {:,} evaluations"
    return [
        f"This is not the paper's experiment ({words.format(DIM, RUNS, MAX_EVALS)}), "
        f"but one with {'shifted functions, ' if shifted else ''}{words.format(*setup)}."
    ]
