"""Scales and ticks that stay readable whatever the range of the numbers."""

import math
from collections.abc import Callable

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from ..kernels.support.structs import Floats

_HUGE = 1e300  # matplotlib's margins and ticks overflow on a linear axis not far beyond


class LogAxis:
    """Plots exponents, so that exact zeros can have a line of their own below the rest."""

    def __init__(self, values: Floats) -> None:
        exponents = np.log10(values[values > 0]) if (values > 0).any() else np.zeros(1)
        self._low = math.floor(exponents.min())
        self._high = max(math.ceil(exponents.max()), self._low + 1)
        self._zero = self._low - 0.12 * (self._high - self._low)
        self._has_zero = bool((values == 0).any())

    def __call__(self, values: Floats) -> Floats:
        return np.log10(values, out=np.full(len(values), self._zero), where=values != 0)

    def label(self, axes: Axes) -> None:
        ticks = ticker.MaxNLocator(6, integer=True).tick_values(self._low, self._high)
        labels = {
            t: f"1e{round(t)}".replace("-", "−") for t in ticks if self._low <= t <= self._high
        }
        if self._has_zero:
            labels[self._zero] = "0"
            axes.axhline((self._zero + self._low) / 2, color="0.5", linewidth=0.6, dashes=(2, 3))
        axes.set_yticks(list(labels), list(labels.values()))


class LinearAxis:
    """Plots huge values in units of a power of ten."""

    def __init__(self, values: Floats) -> None:
        largest = np.abs(values).max(initial=0)
        self._exponent = math.floor(math.log10(largest)) if largest > _HUGE else 0

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(under="ignore"):
            return values / 10.0**self._exponent

    def label(self, axes: Axes) -> None:
        if self._exponent:
            axes.set_ylabel(f"{axes.get_ylabel()} / 1e{self._exponent}")


def choose_scale(axis: Axis, set_scale: Callable[[str], None], values: Floats) -> None:
    """Logarithmic where they span a decade, and most would crowd into a linear axis's start."""
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    is_positive = len(positive) > 0.99 * len(finite) and finite.min() >= 0
    decades = np.ptp(np.log10(positive)) if is_positive else 0
    if decades >= 1 and np.median(finite) < _between_middles(positive):
        set_scale("log")
        _tick_log(axis, decades)
    else:
        tick_linear(axis)


def _between_middles(values: Floats) -> float:
    """Half way from the middle of their logarithmic axis to that of their linear one."""
    low, high = float(values.min()), float(values.max())
    return math.sqrt(low) * math.sqrt(high) / 2 + low / 4 + high / 4


def _tick_log(axis: Axis, decades: float) -> None:
    """Two to five labels. matplotlib's own would overprint in a panel this narrow."""
    multiples = (1, 2, 5) if decades < 1.3 else (1, 3) if decades < 2 else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=multiples, numticks=5))
    axis.set_major_formatter(lambda value, _: _short(value))
    axis.set_minor_formatter(ticker.NullFormatter())


def tick_linear(axis: Axis) -> None:
    formatter = ticker.ScalarFormatter()
    formatter.set_powerlimits((-3, 5))
    axis.set_major_formatter(formatter)
    axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))


def _short(value: float) -> str:
    """Of a number with one significant digit: 0.02, 500, 3e−7."""
    digit, exponent = f"{value:.0e}".split("e")
    if abs(int(exponent)) <= 3:
        return f"{value:g}"
    return f"{digit}e{int(exponent)}".replace("-", "−")
