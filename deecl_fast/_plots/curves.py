"""Curves by method against evaluations: convergence, and run-time distributions."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._text import one_line
from ..kernels.support.structs import Floats
from .panels import curve, legend_over, panels
from .scales import LinearAxis, LogAxis
from .style import VERBATIM


class Convergence(NamedTuple):
    evaluations: Floats
    curves: dict[str, list[Floats]]  # by method, one for each run; none if failed or missing
    is_error: bool  # otherwise the curves are of the objective's value


class Ecdf(NamedTuple):
    budgets: Floats  # in evaluations per variable
    shares: dict[str, Floats]  # by method
    note: str


def convergence_figure(content: Mapping[str, Convergence], has_target: bool) -> Figure:
    """A panel under each title: the median of the runs, between their quartiles."""
    figure = panels(content)
    shows_zero = list(map(_draw_convergence, figure.axes, content.values()))
    key = "median of the runs, shaded between the quartiles"
    if any(shows_zero):
        key += "; below a thin dotted line it is exactly 0"
    if has_target:
        key += "; runs end at their target error"
    legend_over(figure, list(next(iter(content.values())).curves), key)
    return figure


def ecdf_figure(content: Mapping[str, Ecdf], key: str) -> Figure:
    """A panel under each title: the share of the targets that is reached within each budget."""
    figure = panels(content)
    for axes, (budgets, shares, note) in zip(figure.axes, content.values(), strict=True):
        for k, share in enumerate(shares.values()):
            curve(axes, budgets, share, k)
        axes.set(xscale="log", xlim=(budgets[0], budgets[-1]), ylim=(-0.02, 1.02))
        axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xlabel("evaluations / D", size=9)
        axes.set_ylabel("share of targets", size=9)
        axes.text(0.03, 0.97, note, transform=axes.transAxes, va="top", size=8)
    legend_over(figure, list(next(iter(content.values())).shares), key)
    return figure


def _draw_convergence(axes: Axes, panel: Convergence) -> bool:
    """Returns whether it has drawn a line for zero."""
    spent, curves, is_error = panel
    bands = {k: _quartiles(runs) for k, runs in enumerate(curves.values()) if runs}
    values = np.array(list(bands.values())).ravel()
    values = values[~np.isnan(values)]
    is_log = values.size and values.min() >= 0 and (is_error or values.max() / 100 > values.min())
    axis = LogAxis(values) if is_log else LinearAxis(values)
    for k, band in bands.items():
        low, median, high = map(axis, band)
        colour = curve(axes, spent, median, k)
        axes.fill_between(spent, low, high, color=colour, alpha=0.14, linewidth=0)
    axes.set_ylabel("median error" if is_error else "median value", size=9)
    axis.label(axes)
    axes.set_xlabel("evaluations", size=9)
    axes.set_xlim(0, spent[-1])
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    if absent := [one_line(method) for method, runs in curves.items() if not runs]:
        note = "\n".join(["failed or missing:", *absent])
        axes.text(1, 1, note, transform=axes.transAxes, ha="right", va="top", size=7, **VERBATIM)
    return len(axes.lines) > len(bands)


def _quartiles(curves: list[Floats]) -> list[Floats]:
    """The lower quartile, the median and the upper. Without interpolation, which fails on inf."""
    ordered, last = np.sort(curves, axis=0), len(curves) - 1
    low, high = ordered[last // 2], ordered[-1 - last // 2]
    with np.errstate(all="ignore"):
        median = np.where(np.isfinite(low + high), (low + high) / 2, low / 2 + high / 2)
    lines = ordered[last // 4], median, ordered[-1 - last // 4]
    return [np.where(np.isfinite(line), line, np.nan) for line in lines]
