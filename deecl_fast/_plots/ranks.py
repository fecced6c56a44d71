"""The critical-difference diagram (Demšar 2006)."""

import math
import textwrap
from collections.abc import Mapping

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._text import one_line
from .style import CHARACTER_WIDTH, RED, VERBATIM

_AXIS_WIDTH, _ROW, _ABOVE, _KEY_LINE = 4.6, 0.2, 0.95, 0.15  # inches
_KEY_COLUMNS = 90
_BAR_GAP = 0.5  # rows


def rank_figure(
    ranks: Mapping[str, float], bars: list[tuple[float, float]], title: str, key: list[str]
) -> Figure:
    """Each method hangs from its average rank, the best first. Each bar joins two ranks."""
    count, top = len(ranks), 1 + _BAR_GAP * len(bars)
    lines = [line for text in key for line in textwrap.wrap(one_line(text), _KEY_COLUMNS)]
    figure, axes = _frame(list(ranks), rows=top + math.ceil(count / 2), key_lines=len(lines))
    left, right = axes.get_xlim()
    for place, (method, rank) in enumerate(ranks.items()):
        if place < count / 2:
            edge, row = left, top + place
            text, align = f"{method}  {rank:.2f} ", "right"
        else:
            edge, row = right, top + count - 1 - place
            text, align = f" {rank:.2f}  {method}", "left"
        axes.plot([rank, rank, edge], [0, row, row], color="black", linewidth=0.9)
        axes.text(edge, row, one_line(text), ha=align, va="center", **VERBATIM)
    for row, ends in enumerate(bars, start=1):
        axes.plot(ends, [_BAR_GAP * row] * 2, color=RED, linewidth=4, solid_capstyle="round")
    figure.suptitle(f"{title}; 1 is best", size=10)
    figure.supxlabel("\n".join(lines), size=8, **VERBATIM)
    return figure


def _frame(methods: list[str], rows: float, key_lines: int) -> tuple[Figure, Axes]:
    margin = 0.9 + CHARACTER_WIDTH * max(map(len, methods), default=0)
    below = _KEY_LINE * (key_lines + 1)
    width, height = _AXIS_WIDTH + 2 * margin, _ABOVE + _ROW * rows + below
    box = margin / width, below / height, _AXIS_WIDTH / width, _ROW * rows / height
    figure = Figure((width, height))
    axes = figure.add_axes(box)
    axes.set(xlim=(0.8, max(1, len(methods)) + 0.2), ylim=(rows, 0), yticks=[])
    axes.xaxis.tick_top()
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    return figure, axes
