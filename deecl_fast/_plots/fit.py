"""A fit's figure: the data with the model, and the residuals below them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .style import BLUE, COLOURS, RED, new_figure

_MOST_BARS = 300  # points, beyond which error bars would hide the data
_MOST_VECTOR_DOTS = 5000


def fit_figure(along: NDArray[Any], tables: dict[str, NDArray[Any]], is_weighted: bool) -> Figure:
    """`tables` has residuals, and may have data and model, and sigma beside those.

    Each is a matrix with a row for each curve, like `along`, and may be complex.
    """
    figure = new_figure(7, 5 if "data" in tables else 3)
    ratios = [3, 1] if "data" in tables else [1]
    panels = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
    curves = [*_curves(along, tables)]
    dots = {"markersize": 4 if along.size <= _MOST_BARS else 2, "linestyle": "none", "marker": "o"}
    dots["rasterized"] = along.size > _MOST_VECTOR_DOTS
    for (part, x, curve), colour in zip(
        curves, itertools.cycle((BLUE, *COLOURS[:2], *COLOURS[3:]))
    ):
        panels[-1].plot(x, curve["residuals"], color=colour, **dots)
        if "data" in tables:
            bars = curve.get("sigma") if along.size <= _MOST_BARS else None
            style = dots | {"color": colour, "alpha": 0.6, "elinewidth": 0.8}
            panels[0].errorbar(x, curve["data"], bars, label=f"data{part}", **style)
            known, line = ~np.isnan(curve["model"]), colour if len(curves) > 1 else RED
            panels[0].plot(
                x[known], curve["model"][known], color=line, label=f"model{part}", zorder=3
            )
    if _is_logarithmic(along):
        panels[-1].set_xscale("log")
    panels[-1].axhline(0, color="black", linewidth=0.8)
    panels[-1].set_ylabel("residual / sigma" if is_weighted else "residual")
    if "data" in tables:
        _add_legend(figure, panels[0])
    return figure


def _is_logarithmic(along: NDArray[Any]) -> bool:
    """Whether a linear axis would squeeze a third of the points into its first hundredth."""
    if along.dtype.kind not in "fiu" or not (along > 0).all():
        return False
    return bool(np.quantile(along, 1 / 3) < along.max() / 100)


def _curves(
    along: NDArray[Any], tables: dict[str, NDArray[Any]]
) -> Iterator[tuple[str, NDArray[Any], dict[str, NDArray[Any]]]]:
    """Each one's part of a complex number, and its points in the order of their abscissae."""
    parts: dict[str, Any] = {"": np.real}
    if np.iscomplexobj(tables["residuals"]):
        parts = {", real part": np.real, ", imaginary part": np.imag}
    for (k, x), (part, take) in itertools.product(enumerate(along), parts.items()):
        order = np.argsort(x, kind="stable")
        yield part, x[order], {name: take(table[k, order]) for name, table in tables.items()}


def _add_legend(figure: Figure, axes: Axes) -> None:
    """With each label once, in the colour of its first curve."""
    entries: dict[str, Any] = {}
    for mark, text in zip(*axes.get_legend_handles_labels(), strict=True):
        entries.setdefault(text, mark)
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=2, frameon=False)
