"""A grid of panels. Methods differ in dashes and markers as well as colour, for all eyes."""

import math
import textwrap
from collections.abc import Collection
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._text import one_line
from ..kernels.support.structs import Floats
from .style import CHARACTER_WIDTH, COLOURS, VERBATIM

# The numbers of colours, dashes and markers are coprime, so styles hardly repeat.
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_MARKERS = "os^vDPX*"
_MARKER_GAP = 40  # points of a curve
_PANEL_WIDTH, _PANEL_HEIGHT = 3.1, 2.4  # inches
_KEY_CHARACTER_WIDTH, _KEY_LINE_HEIGHT = 0.065, 0.14  # inches


def panels(titles: Collection[str]) -> Figure:
    count = len(titles)
    columns = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    rows, zoom = math.ceil(count / columns), 1.7 if count == 1 else 1.0
    figure = Figure((_PANEL_WIDTH * columns * zoom, _PANEL_HEIGHT * rows * zoom))
    grid = figure.add_gridspec(rows, columns)
    for k, title in enumerate(titles):
        axes = figure.add_subplot(grid[k])
        axes.set_title(one_line(title), size=10, y=1, **VERBATIM)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        # Left to place its labels, matplotlib measures every tick at every drawing.
        axes.xaxis.set_label_coords(0.5, -0.14 / zoom)
        axes.yaxis.set_label_coords(-0.255 / zoom**1.3, 0.5)
    return figure


def curve(axes: Axes, x: Floats, y: Floats, k: int) -> Any:
    """Draw the k-th method's line. Returns its colour."""
    first_marker = (_MARKER_GAP // 2 + 7 * k) % _MARKER_GAP
    layer = 4 if k == 0 else 3  # the first method lies on top
    axes.plot(x, y, markevery=(first_marker, _MARKER_GAP), zorder=layer, **_style(k))
    return _style(k)["color"]


def _style(k: int) -> dict[str, Any]:
    choices = {"color": COLOURS, "linestyle": _DASHES, "marker": _MARKERS}
    style = {name: options[k % len(options)] for name, options in choices.items()}
    return style | {"linewidth": 1.3, "markersize": 4}


def legend_over(figure: Figure, methods: list[str], key: str) -> None:
    """Finish the figure. `key` says what the lines show."""
    lines = textwrap.wrap(key, int(figure.get_figwidth() / _KEY_CHARACTER_WIDTH))
    entry_width = 0.8 + CHARACTER_WIDTH * max(map(len, methods))
    columns = max(1, min(len(methods), int(figure.get_figwidth() / entry_width)))
    legend = figure.legend(
        [Line2D([], [], **_style(k)) for k in range(len(methods))],
        ["label"] * len(methods),
        title="\n".join(lines),
        title_fontsize=8,
        loc="upper center",
        ncols=columns,
        handlelength=3.2,
        frameon=False,
    )
    for text, method in zip(legend.get_texts(), methods, strict=True):
        text.set(text=one_line(method), **VERBATIM)  # the legend would drop one that starts with _
    rows = math.ceil(len(methods) / columns)
    _arrange(figure, headroom=0.16 + _KEY_LINE_HEIGHT * len(lines) + 0.22 * rows)


def _arrange(figure: Figure, headroom: float) -> None:
    """Fixed margins in inches: matplotlib's layout engines take seconds over a dozen panels."""
    left, right, top, bottom = 0.72, 0.2, 0.3, 0.48
    width, height = figure.get_size_inches()
    rows, columns = figure.axes[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    figure.set_figheight(height + headroom)
    figure.subplots_adjust(
        left=left / width,
        right=1 - right / width,
        bottom=bottom / (height + headroom),
        top=(height - top) / (height + headroom),
        wspace=(left + right) / (width / columns - left - right),
        hspace=(top + bottom) / (height / rows - top - bottom),
    )
