"""A front's figure: a scatter for each pair of objectives."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._text import one_line
from ..kernels.support.structs import Floats
from .scales import choose_scale
from .style import BLUE, HUGE, VERBATIM, new_figure

_MOST_DOTS = 5000


def front_figure(objectives: Mapping[str, str], front: Floats, others: Floats) -> Figure:
    """`objectives` has each one's direction by its name, and the arrays a column for each.

    With more than two, colour follows the first, so that a point can be found in every panel.
    """
    titles = [f"{one_line(name)[:30]} ({direction})" for name, direction in objectives.items()]
    front, others, side = _drawable(front), _drawable(others), len(titles) - 1
    figure = new_figure(3.8 + 1.9 * side, 2.6 + 1.7 * side)
    ranks = front[:, 0].argsort().argsort()
    dots: dict[str, Any] = {"s": 16, "color": BLUE} if side == 1 else {"s": 7, "c": ranks}
    for row in range(side):
        for column in range(row + 1):
            axes, pair = figure.add_subplot(side, side, row * side + column + 1), [column, row + 1]
            axes.scatter(front[:, column], front[:, row + 1], label="front", **dots)
            _frame(axes, front[:, pair], others[:, pair])
            axes.set_xlabel(titles[column], **VERBATIM)
            axes.set_ylabel(titles[row + 1], **VERBATIM)
            axes.label_outer()
    if len(others):
        marks, labels = axes.get_legend_handles_labels()
        figure.legend(marks, labels, loc="outside upper center", ncols=2, frameon=False)
    return figure


def _drawable(values: Floats) -> Floats:
    values = values[(abs(values) < HUGE).all(axis=1)]
    return values[:: max(1, math.ceil(len(values) / _MOST_DOTS))]


def _frame(axes: Axes, front: Floats, others: Floats) -> None:
    """The front alone sets the scales and limits, as the first points may be far worse."""
    choose_scale(axes.xaxis, axes.set_xscale, front[:, 0])
    choose_scale(axes.yaxis, axes.set_yscale, front[:, 1])
    axes.tick_params(labelsize=8)
    axes.margins(0.08)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.plot(*others.T, ".", markersize=3, color="0.8", zorder=0, label="other feasible points")
