"""The critical-difference diagram (Demšar 2006)."""

import math
import textwrap
from collections.abc import Iterator

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import analysis
from ..markup import one_line
from ..records import Ledger
from ..tables import rank_title, significance, unranked
from .sheet import CHARACTER_WIDTH, VERBATIM

_AXIS_WIDTH, _ROW, _ABOVE, _KEY_LINE = 4.6, 0.2, 0.95, 0.15  # inches
_KEY_COLUMNS = 90
_BAR_GAP = 0.5  # rows


def ranks(ledger: Ledger) -> Figure:
    """Each method hangs from its average rank. Bars join those that Nemenyi's test cannot part."""
    ranking = analysis.rank(ledger)
    count = len(ranking.ranks)
    bars = list(_cliques(list(ranking.ranks.values()), ranking.critical_difference))
    top = 1 + _BAR_GAP * len(bars)
    key = [*_key(ranking, bool(bars)), *map(one_line, unranked(ledger, ranking))]
    lines = [line for text in key for line in textwrap.wrap(text, _KEY_COLUMNS)]
    axes = _axis(list(ranking.ranks), rows=top + math.ceil(count / 2), key_lines=len(lines))
    for place, (method, rank) in enumerate(ranking.ranks.items()):
        side = int(2 * place >= count)
        _hang(axes, one_line(method), rank, top + (count - 1 - place if side else place), side)
    for row, ends in enumerate(bars, start=1):
        axes.plot(ends, [_BAR_GAP * row] * 2, color="#D55E00", linewidth=4, solid_capstyle="round")
    figure = axes.get_figure()
    assert isinstance(figure, Figure)
    figure.suptitle(f"{rank_title(ranking)}; 1 is best", size=10)
    figure.supxlabel("\n".join(lines), size=8, **VERBATIM)
    return figure


def _cliques(ranks: list[float], critical: float) -> Iterator[tuple[float, float]]:
    """The ends of each longest row of ranks that differ by less than the critical difference."""
    reached = -1
    for first, low in enumerate(ranks):
        last = sum(rank - low < critical for rank in ranks) - 1
        if last > max(first, reached):
            yield low, ranks[reached := last]


def _axis(methods: list[str], rows: float, key_lines: int) -> Axes:
    margin = 0.9 + CHARACTER_WIDTH * max(map(len, methods), default=0)
    below = _KEY_LINE * (key_lines + 1)
    width, height = _AXIS_WIDTH + 2 * margin, _ABOVE + _ROW * rows + below
    box = margin / width, below / height, _AXIS_WIDTH / width, _ROW * rows / height
    axes = Figure((width, height)).add_axes(box)
    axes.set(xlim=(0.8, max(1, len(methods)) + 0.2), ylim=(rows, 0), yticks=[])
    axes.xaxis.tick_top()
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    return axes


def _hang(axes: Axes, method: str, rank: float, row: float, side: int) -> None:
    edge = axes.get_xlim()[side]
    axes.plot([rank, rank, edge], [0, row, row], color="black", linewidth=0.9)
    text = f" {rank:.2f}  {method}" if side else f"{method}  {rank:.2f} "
    axes.text(edge, row, text, ha="left" if side else "right", va="center", **VERBATIM)


def _key(ranking: analysis.Ranking, has_bars: bool) -> list[str]:
    if math.isnan(ranking.p_value):
        return ["Too few methods or problems for a test."]
    bars = (
        "A thick bar joins methods within the critical difference."
        if has_bars
        else "No two are that close."
    )
    return [significance(ranking), bars]
