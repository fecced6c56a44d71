"""What the tables of a study say."""

import collections
import itertools
import math
import textwrap
from collections.abc import Iterable

from .._checks import listed
from .._text import counted
from ..kernels.support.structs import Floats
from . import analysis, targets
from .analysis import ALPHA, Comparison, Summary
from .markup import Best, ReportTable
from .records import Settings, StudyData

_SIGNS = {"better": "+", "worse": "−", "similar": "≈", "untested": "?"}
_TEST_NAMES = {
    "t": "Welch's two-tailed t-test",
    "ranksum": "the two-tailed rank-sum test, with Holm's correction within each problem,",
}
_TITLES = {"mean": "Mean error ± standard deviation", "median": "Median error"}
_ROUNDING = 1e-9  # by which a value may undercut the optimum without remark
_LONGEST_MESSAGE, _MOST_LABELS = 200, 20


def error_table(
    data: StudyData, statistic: str, comparisons: Iterable[Comparison] = ()
) -> ReportTable:
    """Problems by methods, showing the "mean" or the "median", and signs for any comparisons."""
    signs = {(c.problem, c.method): f" {_SIGNS[c.verdict]}" for c in comparisons}
    runs = max(len(data.cell(p, m)) for p in data.problems for m in data.methods)
    rows = []
    for problem, settings in data.problems.items():
        summaries = [analysis.summarize(data, problem, method) for method in data.methods]
        best = min((getattr(s, statistic) for s in summaries if s.runs and not s.failed), default=0)
        style = ".7g" if settings["optimum"] is None else ".2e"
        row, can_mark = [problem], len(summaries) > 1 and best < math.inf
        for summary in summaries:
            text = _cell(summary, statistic, style, runs) + signs.get((problem, summary.method), "")
            is_best = can_mark and getattr(summary, statistic) == best
            row.append(Best(text) if is_best else text)
        rows.append(row)
    title = f"{_TITLES[statistic]} of {counted(runs, 'run')}"
    return ReportTable(title, ["problem", *data.methods], rows, notes=_caveats(data))


def tested_table(data: StudyData, reference: str, test: str) -> ReportTable:
    """The statistic that the test is about, with its verdicts and their totals."""
    comparisons = analysis.compare(data, reference, test)
    table = error_table(data, "mean" if test == "t" else "median", comparisons)
    if not comparisons:
        return table
    totals = ["" if m == reference else tally(comparisons, m) for m in data.methods]
    key = (
        f"Signs: {reference} is better than (+), worse than (−) or similar to (≈) the method, "
        f"by {_TEST_NAMES[test]} at {ALPHA}."
    )
    if any(comparison.verdict == "untested" for comparison in comparisons):
        key += " Pairs with failures or a single run are not tested (?), and are not in the totals."
    return table._replace(footer=[["+ / − / ≈", *totals]], notes=[key, *table.notes])


def rank_table(data: StudyData) -> ReportTable:
    ranking = analysis.rank(data)
    rows = [[method, f"{rank:.2f}"] for method, rank in ranking.ranks.items()]
    notes = [] if math.isnan(ranking.p_value) else [significance(ranking)]
    notes += unranked(data, ranking)
    notes += _left_out(data, ranking.problems, "for failed or missing runs")
    return ReportTable(rank_title(ranking), ["method", "rank"], rows, notes=notes)


def share_table(data: StudyData) -> list[ReportTable]:
    """Empty if no problem can be scored."""
    if not (scored := targets.scored(data)).problems:
        return []
    shares = sorted(targets.shares(scored).items(), key=lambda item: -item[1])
    rows = [[method, f"{share:.3f}"] for method, share in shares]
    notes = [
        f"Of {target_range(targets.pursued(scored))}.",
        *_left_out(data, scored.problems, "for want of an optimum or of runs"),
    ]
    title = f"Mean share of targets reached on {counted(len(scored.problems), 'problem')}"
    return [ReportTable(title, ["method", "share"], rows, notes=notes)]


def running_time_table(data: StudyData) -> list[ReportTable]:
    """To the last target. Empty if no problem can be scored."""
    if not (scored := targets.scored(data)).problems:
        return []
    timed, pursued, rows = targets.timed(scored), targets.pursued(scored), []
    for function, by_method in targets.running_times(timed).items():
        times = [found[len(pursued) - 1] for found in by_method.values()]
        best = min(filter(math.isfinite, times), default=None)
        cells = [Best(f"{t:,.0f}") if t == best else f"{t:,.0f}" for t in times]
        rows.append([function, *cells])
    notes = [
        "The evaluations of all runs up to the target or their end, over the number that reach it.",
        *_left_out(scored, timed.problems, "as their runs are stored without first-hit times"),
    ]
    title = f"Expected running time to the error {pursued[-1]:.3g}"
    return [ReportTable(title, ["problem", *data.methods], rows, notes=notes)]


def failure_table(data: StudyData) -> ReportTable:
    rows = []
    for pair, runs in itertools.groupby(data.failures(), lambda run: (run.problem, run.method)):
        first, *others = runs
        cause = textwrap.shorten(first.failure or "", _LONGEST_MESSAGE, placeholder=" ...")
        rows.append([*pair, str(1 + len(others)), str(first.seed), cause])
    header = ["problem", "method", "failed", "first seed", "its cause"]
    return ReportTable("Failed runs", header, rows)


def setup_table(data: StudyData) -> ReportTable:
    rows = [
        [label, str(p["dim"]), _box(p["bounds"]), _optimum(p), f"{p['max_evals']:,}"]
        for label, p in data.problems.items()
    ]
    versions = {", ".join(map(" ".join, run.versions.items())) for run in data.runs()}
    notes = [f"Study seed {data.seed}.", *(f"Run with {text}." for text in sorted(versions))]
    header = ["problem", "D", "bounds", "optimum", "budget"]
    return ReportTable("Problems", header, rows, notes=notes)


def overview(data: StudyData, reference: str, test: str) -> list[ReportTable]:
    """The tables that a reader wants first."""
    tables = [tested_table(data, reference, test)]
    if len(data.methods) > 1:
        tables.append(rank_table(data))
    tables += share_table(data)
    if data.failures():
        tables.append(failure_table(data))
    return tables


def tally(comparisons: list[Comparison], method: str) -> str:
    counts = collections.Counter(c.verdict for c in comparisons if c.method == method)
    return f"{counts['better']} / {counts['worse']} / {counts['similar']}"


def significance(ranking: analysis.Ranking) -> str:
    test = "Sign" if len(ranking.ranks) == 2 else "Friedman"
    return (
        f"{test} test: p = {ranking.p_value:.3g}. "
        f"Nemenyi's critical difference at {ALPHA} is {ranking.critical_difference:.2f}."
    )


def unranked(data: StudyData, ranking: analysis.Ranking) -> list[str]:
    methods = [method for method in data.methods if method not in ranking.ranks]
    return [f"Not ranked, for failed or missing runs: {_some(methods)}."] if methods else []


def unequal_terms(data: StudyData) -> list[str]:
    """A caveat if our methods know something about the variables that a solver is not told."""
    solvers = [label for label, method in data.methods.items() if method.get("method") is None]
    problems = [label for label, p in data.problems.items() if _is_more_than_a_box(p)]
    if not (problems and 0 < len(solvers) < len(data.methods)):
        return []
    return [
        f"The comparison may be unfair to {_some(solvers)} on {_some(problems)}: the built-in "
        "methods use log scales and unordered choices, which a solver's bounds do not show."
    ]


def rank_title(ranking: analysis.Ranking) -> str:
    over = counted(len(ranking.problems), "problem")
    if ranking.functions < len(ranking.problems):
        over = f"{counted(ranking.functions, 'function')} ({over})"
    return f"Average rank by mean error over {over}"


def target_range(pursued: Floats) -> str:
    return f"{counted(len(pursued), 'error target')} from {pursued[0]:.3g} to {pursued[-1]:.3g}"


def _left_out(data: StudyData, kept: Iterable[str], reason: str) -> list[str]:
    missing = data.problems.keys() - kept
    labels = [label for label in data.problems if label in missing]
    return [f"Left out {reason}: {_some(labels)}."] if labels else []


def _some(labels: Iterable[str]) -> str:
    return listed(list(labels), _MOST_LABELS)


def _cell(summary: Summary, statistic: str, style: str, runs: int) -> str:
    if summary.failed:
        return f"{summary.failed} of {summary.runs} failed"
    if not summary.runs:
        return "no runs"
    text = _number(getattr(summary, statistic), style)
    if statistic == "mean" and summary.runs > 1:
        text += f" ± {_number(summary.std, '.1e')}"
    return text if summary.runs == runs else f"{text} ({counted(summary.runs, 'run')})"


def _number(value: float, style: str) -> str:
    return format(value, style) if value else "0"


def _caveats(data: StudyData) -> list[str]:
    optima = {label: settings["optimum"] for label, settings in data.problems.items()}
    runs, notes = [run for run in data.runs() if not run.failure], []
    if unknown := [label for label, optimum in optima.items() if optimum is None]:
        notes.append(f"With no optimum given, the value stands for the error: {_some(unknown)}.")
    if beaten := {run.problem: None for run in runs if _undercuts(run.fun, optima[run.problem])}:
        notes.append(f"Values below the given optimum count as error 0: {_some(beaten)}.")
    if floors := {p.get("target_error") for p in data.problems.values()} - {None, 0}:
        stops = _some(f"{floor:g}" for floor in sorted(floors, key=str))
        notes.append(f"Runs ended at the error {stops}, and lower errors count as that.")
    if len(releases := {str(run.versions.get("deecl_fast")) for run in runs}) > 1:
        notes.append(f"The runs are from several releases: {', '.join(sorted(releases))}.")
    return notes + unequal_terms(data)


def _is_more_than_a_box(settings: Settings) -> bool:
    """A fixed variable has no scale, and two options have no order."""
    log_ranges = itertools.compress(settings["bounds"], settings.get("log") or ())
    has_log_scale = any(low < high for low, high in log_ranges)
    return has_log_scale or any(len(options) > 2 for _, *options in settings.get("options", ()))


def _undercuts(value: float, optimum: float | None) -> bool:
    return optimum is not None and value < optimum - _ROUNDING * max(1.0, abs(optimum))


def _optimum(settings: Settings) -> str:
    return "unknown" if settings["optimum"] is None else f"{settings['optimum']:.10g}"


def _box(bounds: list[list[float]]) -> str:
    low, high = bounds[0]
    return f"{low:g} to {high:g}" if all(pair == bounds[0] for pair in bounds) else "by variable"
