"""A run's picture: best value against evaluations and time, failures, and each variable."""

import io
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._study.markup import one_line
from ..kernels.support.structs import Floats
from .logged_run import LoggedRun

try:
    from matplotlib import ticker
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "the picture needs matplotlib, which deecl-fast's `plot` extra installs", name=error.name
    ) from None

_COLUMNS, _MOST_PANELS = 3, 45
_MOST_DOTS, _MOST_LABELS = 20_000, 12
_HUGE = 1e100  # a penalty, which would flatten all else and overflow matplotlib's margins
_BLUE, _GREY, _RED = "#0072B2", "0.7", "#D55E00"
_VERBATIM: dict[str, Any] = {"parse_math": False}
_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def draw(run: LoggedRun) -> bytes:
    """As a PNG file."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure_of(run).savefig(picture := io.BytesIO(), format="png", dpi=110)
    return picture.getvalue()


def figure_of(run: LoggedRun) -> Figure:
    run = run._replace(value=np.where(abs(run.value) < _HUGE, run.value, np.nan))
    drawn = {name: column for name, column in run.columns.items() if _is_drawable(column)}
    names = list(drawn)[:_MOST_PANELS]
    rows = 1 + math.ceil(len(names) / _COLUMNS)
    figure = Figure(figsize=(3.7 * _COLUMNS, 2.7 * rows + 0.4), layout="constrained")
    panels = [figure.add_subplot(rows, _COLUMNS, k + 1) for k in range(_COLUMNS + len(names))]
    for axes in panels:
        axes.tick_params(labelsize=8)
    by_count, by_time, failures, *by_variable = panels
    _progress(by_count, run, run.ids + 1, "evaluations")
    unit = next((u for u in _UNITS if np.fmax.reduce(run.elapsed) > 3 * _UNITS[u]), "seconds")
    _progress(by_time, run, run.elapsed / _UNITS[unit], f"time ({unit})")
    failures.step(run.ids + 1, run.has_failed.cumsum(), where="post", color=_RED)
    failures.set(
        xlabel="evaluations",
        ylabel="failures so far",
        ylim=(0, 1.05 * max(1, run.has_failed.sum())),
    )
    _tick_linear(failures.xaxis)
    failures.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    for axes, name in zip(by_variable, names, strict=True):
        _against(axes, run, name, drawn[name])
    entries = {
        text: mark
        for axes in panels
        for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    title = f"the first {len(names)} of {len(drawn)} columns" if len(drawn) > len(names) else None
    figure.legend(
        entries.values(), entries, loc="outside upper center", ncols=5, frameon=False, title=title
    )
    return figure


def _is_drawable(column: Any) -> bool:
    if column.dtype == object:
        return len(set(column)) <= _MOST_LABELS or len(set(column)) < len(column) / 5
    return bool((abs(column) < _HUGE).any())


def _progress(axes: Axes, run: LoggedRun, along: Floats, title: str) -> None:
    order = np.argsort(along, kind="stable")
    best = np.fmin.accumulate(np.where(run.is_feasible, run.value, np.nan)[order])
    turns = np.r_[True, best[1:-1] != best[:-2], True][: len(best)]
    axes.step(along[order][turns], best[turns], where="post", color="black", label="best so far")
    axes.set(xlabel=title, ylabel="best feasible value")
    _tick_linear(axes.xaxis)
    _scale(axes.yaxis, axes.set_yscale, best)


def _against(axes: Axes, run: LoggedRun, name: str, column: Any) -> None:
    if column.dtype == object:
        labels, column = np.unique(column.astype(str), return_inverse=True)
        ticks = range(0, len(labels), math.ceil(len(labels) / _MOST_LABELS))
        slant = 30 * (sum(len(labels[k]) for k in ticks) > 30)
        axes.set_xticks(
            ticks, [one_line(labels[k])[:20] for k in ticks], rotation=slant, **_VERBATIM
        )
        axes.set_xlim(-0.5, len(labels) - 0.5)
    else:
        column = np.where(abs(column) < _HUGE, column, np.nan)
        _scale(axes.xaxis, axes.set_xscale, column)
    shown = np.arange(len(column)) % math.ceil(len(column) / _MOST_DOTS) == 0
    has_value = shown & ~np.isnan(run.value)
    groups = (("infeasible", _GREY, ~run.is_feasible), ("feasible", _BLUE, run.is_feasible))
    for label, colour, rows in groups:
        if (rows := rows & has_value).any():
            axes.plot(column[rows], run.value[rows], ".", markersize=4, color=colour, label=label)
    if len(failed := column[run.has_failed][:_MOST_DOTS]):
        top, height = axes.get_xaxis_transform(), np.full(len(failed), 0.97)
        axes.plot(failed, height, "x", markersize=4, color=_RED, transform=top, label="failed")
    if (k := run.best) is not None:
        axes.plot(column[k], run.value[k], "*", markersize=11, color="black", label="best")
    axes.set_xlabel(one_line(name)[:40], **_VERBATIM)
    axes.set_ylabel("value")
    _scale(axes.yaxis, axes.set_yscale, run.value)
    axes.margins(y=0.1)


def _scale(axis: Axis, set_scale: Callable[[str], None], values: Floats) -> None:
    """Logarithmic where they span a decade, and most would crowd into a linear axis's start."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    is_positive = len(positive) > 0.99 * len(finite) and finite.min() >= 0
    decades = np.ptp(np.log10(positive)) if is_positive else 0
    if decades >= 1 and np.median(finite) < finite.max() / 4:
        set_scale("log")
        _tick_log(axis, decades)
    else:
        _tick_linear(axis)


def _tick_log(axis: Axis, decades: float) -> None:
    """Two to five labels. matplotlib's own would overprint in a panel this narrow."""
    multiples = (1, 2, 5) if decades < 1.3 else (1, 3) if decades < 2 else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=multiples, numticks=5))
    axis.set_major_formatter(lambda value, _: _short(value))
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick_linear(axis: Axis) -> None:
    formatter = ticker.ScalarFormatter()
    formatter.set_powerlimits((-3, 5))
    axis.set_major_formatter(formatter)
    axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))


def _short(value: float) -> str:
    """Of a number with one significant digit: 0.02, 500, 3e−7."""
    digit, exponent = f"{value:.0e}".split("e")
    return (
        f"{value:g}" if -3 <= int(exponent) <= 3 else f"{digit}e{int(exponent)}".replace("-", "−")
    )
