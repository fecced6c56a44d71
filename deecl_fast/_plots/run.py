"""A run's figure: best value against evaluations and time, failures, and each variable."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._text import one_line
from ..kernels.support.structs import Floats
from .scales import choose_scale, tick_linear
from .style import BLUE, HUGE, RED, VERBATIM, new_figure

_COLUMNS, _MOST_PANELS = 3, 45
_MOST_DOTS, _MOST_LABELS = 20_000, 12
_UNITS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def run_figure(
    log: Mapping[str, Any], variables: Mapping[str, Any], best: int | None, sign: float
) -> Figure:
    """From a log's columns, as arrays of at least one row in the order of the ids.

    `log` has id, status, value, violation, started and seconds. `variables` has those to plot the
    value against, by label: numbers, or text as objects. `best` is a row, and `sign` is -1 for a
    run that maximizes.
    """
    log = {**log, "value": _without_huge(log["value"])}
    variables = {name: _as_text_or_numbers(column) for name, column in variables.items()}
    drawable = [name for name, column in variables.items() if _is_drawable(column)]
    names = drawable[:_MOST_PANELS]
    rows = 1 + math.ceil(len(names) / _COLUMNS)
    figure = new_figure(3.7 * _COLUMNS, 2.7 * rows + 0.4)
    panels = [figure.add_subplot(rows, _COLUMNS, k + 1) for k in range(_COLUMNS + len(names))]
    for axes in panels:
        axes.tick_params(labelsize=8)
    by_count, by_time, failures, *by_variable = panels
    _draw_best(by_count, log, sign, log["id"] + 1, "evaluations")
    _draw_best(by_time, log, sign, *_elapsed(log))
    _draw_failures(failures, log)
    for axes, name in zip(by_variable, names, strict=True):
        _draw_values(axes, log, best, name, variables[name])
    entries = {
        text: mark
        for axes in panels
        for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    title = f"the first {len(names)} of {len(drawable)} columns" if names != drawable else None
    figure.legend(
        entries.values(), entries, loc="outside upper center", ncols=5, frameon=False, title=title
    )
    return figure


def _as_text_or_numbers(column: Any) -> Any:
    if column.dtype == object:
        return np.array([str(cell)[:80] for cell in column], object)
    return column.astype(float)


def _is_drawable(column: Any) -> bool:
    if column.dtype == object:
        return len(set(column)) <= _MOST_LABELS or len(set(column)) < len(column) / 5
    return bool((abs(column) < HUGE).any())


def _without_huge(values: Floats) -> Floats:
    return np.where(abs(values) < HUGE, values, np.nan)


def _elapsed(log: Mapping[str, Any]) -> tuple[Floats, str]:
    """From the first point's start to each one's end, in a unit that suits, and the axis title."""
    seconds = log["started"] + np.nan_to_num(log["seconds"]) - np.fmin.reduce(log["started"])
    unit = next((u for u in _UNITS if np.fmax.reduce(seconds) > 3 * _UNITS[u]), "seconds")
    return seconds / _UNITS[unit], f"time ({unit})"


def _draw_best(axes: Axes, log: Mapping[str, Any], sign: float, along: Floats, title: str) -> None:
    along = np.nan_to_num(along)  # a row that someone has added was known from the start
    order = np.argsort(along, kind="stable")
    feasible = np.where(log["violation"] == 0, log["value"], np.nan)
    best = sign * np.fmin.accumulate(sign * feasible[order])
    turns = np.r_[True, best[1:-1] != best[:-2], True][: len(best)]
    axes.step(along[order][turns], best[turns], where="post", color="black", label="best so far")
    axes.set(xlabel=title, ylabel="best feasible value")
    tick_linear(axes.xaxis)
    choose_scale(axes.yaxis, axes.set_yscale, best)


def _draw_failures(axes: Axes, log: Mapping[str, Any]) -> None:
    count = np.cumsum(log["status"] == "failed")
    axes.step(log["id"] + 1, count, where="post", color=RED)
    axes.set(xlabel="evaluations", ylabel="failures so far", ylim=(0, 1.05 * max(1, count[-1])))
    tick_linear(axes.xaxis)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))


def _draw_values(
    axes: Axes, log: Mapping[str, Any], best: int | None, name: str, column: Any
) -> None:
    x, value, is_feasible = _place(axes, column), log["value"], log["violation"] == 0
    has_value = ~np.isnan(value)
    shown = has_value & (np.arange(len(x)) % math.ceil(len(x) / _MOST_DOTS) == 0)
    groups = (("infeasible", "0.7", shown & ~is_feasible), ("feasible", BLUE, shown & is_feasible))
    for label, colour, rows in groups:
        if rows.any():
            axes.plot(x[rows], value[rows], ".", markersize=4, color=colour, label=label)
    if len(failed := x[log["status"] == "failed"][:_MOST_DOTS]):
        top, height = axes.get_xaxis_transform(), np.full(len(failed), 0.97)
        axes.plot(failed, height, "x", markersize=4, color=RED, transform=top, label="failed")
    if best is not None:
        axes.plot(x[best], value[best], "*", markersize=11, color="black", label="best")
    axes.set_xlabel(one_line(name)[:40], **VERBATIM)
    axes.set_ylabel("value")
    choose_scale(axes.yaxis, axes.set_yscale, value)
    axes.margins(y=0.1)


def _place(axes: Axes, column: Any) -> Any:
    """Prepare the x axis for a column of numbers or text. Returns each row's place on it."""
    if column.dtype != object:
        places = _without_huge(column)
        choose_scale(axes.xaxis, axes.set_xscale, places)
        return places
    labels, indices = np.unique(column.astype(str), return_inverse=True)
    ticks = range(0, len(labels), math.ceil(len(labels) / _MOST_LABELS))
    slant = 30 if sum(len(labels[k]) for k in ticks) > 30 else 0
    axes.set_xticks(ticks, [one_line(labels[k])[:20] for k in ticks], rotation=slant, **VERBATIM)
    axes.set_xlim(-0.5, len(labels) - 0.5)
    return indices
