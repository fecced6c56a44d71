"""The kinds of variable that bounds can hold beside a plain (low, high) pair."""

import ast
import collections
import contextlib
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _checks
from .._checks import native

MOST_OPTIONS = 10_000
_LARGEST_WHOLE = 2**51  # floats hold the halves between whole numbers up to here
_EXACT_POWER = 10**22  # the last power of ten that is a float
_MOST_STEPS = 1e14  # from 0 to a bound
_SLACK = Fraction(1, 10**9)  # of a step, by which a computed bound may fall short of the last one


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`.

    With `log`, each decade gets an equal share of the search. With `step`, the values go from low
    in such steps, as far as high. They are exact to 15 digits and 22 decimals: 0.3, not
    0.30000000000000004. A starting or known point may miss a step by a millionth of it. A step
    cannot go with a log scale.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        _set_range(self, *(_checks.real(f"Real's {n}", getattr(self, n)) for n in ("low", "high")))
        if self.step is not None:
            _checks.real("Real's step", self.step)
            _set_step(
                self, float(str(self.step) if isinstance(self.step, np.float32) else self.step)
            )


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. `log` and `step` are as in `Real`.

    Without `log`, each is equally likely at the start. Members of the population keep their
    fractions, which preserves its diversity, but the objective sees only whole numbers.
    """

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1

    def __post_init__(self) -> None:
        ends = {f"Integer's {name}": getattr(self, name) for name in ("low", "high")}
        for name, value in ends.items():
            _checks.real(name, value, -_LARGEST_WHOLE, _LARGEST_WHOLE)
        _set_range(self, *(_checks.count(*end, -_LARGEST_WHOLE) for end in ends.items()))
        vars(self)["step"] = _checks.count("Integer's step", self.step)
        if self.step > 1:
            _set_step(self, self.step)


@dataclass(frozen=True)
class Choice:
    """One of up to 10,000 `options`, which may be any objects. `result.x` holds its index.

    With `ordered`, neighbours in the list are taken to be alike, as the sizes in a catalogue are.
    Such a choice is searched like an integer, which is far easier.
    """

    options: Iterable[Any]
    _: KW_ONLY
    ordered: bool = False

    def __post_init__(self) -> None:
        given = self.options
        if isinstance(given, str | bytes | set | frozenset | Mapping) or not np.iterable(given):
            raise TypeError(f"Choice takes a list of options, got {_checks.brief(given)}")
        options = tuple(map(native, itertools.islice(given, MOST_OPTIONS + 1)))
        if not 1 <= len(options) <= MOST_OPTIONS:
            raise ValueError(
                f"Choice takes 1 to {MOST_OPTIONS:,} options, got {_checks.brief(given)}"
            )
        text, uses = collections.Counter(map(label, options)).most_common(1)[0]
        if uses > 1:
            raise ValueError(
                f"Choice has {uses} options that read {text!r}, which a log could not tell apart"
            )
        vars(self).update(options=options, ordered=_checks.flag("ordered", self.ordered))


def _set_range(variable: Real | Integer, low: float, high: float) -> None:
    vars(variable).update(low=low, high=high, log=_checks.flag("log", variable.log))
    if not -np.inf < low <= high < np.inf:
        raise ValueError(f"{variable} needs finite bounds with low <= high")
    if variable.log and low <= 0:
        raise ValueError(f"{variable} needs low > 0 for its log scale")


def _set_step(variable: Real | Integer, step: float) -> None:
    vars(variable)["step"] = step
    if not 0 < step < np.inf:
        raise ValueError(f"{variable} needs a finite step above 0")
    if variable.log:
        raise ValueError(f"{variable} cannot have both a step and a log scale")
    if isinstance(variable, Real) and max(-variable.low, variable.high) > _MOST_STEPS * step:
        raise ValueError(f"{variable} has a step too small for floats to tell its values apart")
    if variable.low < variable.high and Grid.of(variable).last == variable.low:
        raise ValueError(f"{variable} has a step longer than its range")


class Grid(NamedTuple):
    """Step k is at (origin + k stride) / divisor: if those are whole, only the division rounds."""

    step: float
    last: float
    origin: float
    stride: float
    divisor: float

    @classmethod
    def of(cls, variable: Real | Integer) -> Self:
        assert variable.step
        low, high, step = map(_as_written, (variable.low, variable.high, variable.step))
        count = math.floor((high - low) / step + _SLACK)
        divisor = math.lcm(low.denominator, step.denominator)
        if divisor > _EXACT_POWER or max(abs(low), abs(high)) * divisor > _LARGEST_WHOLE:
            divisor = 1
        grid = cls(variable.step, 0.0, float(low * divisor), float(step * divisor), float(divisor))
        return grid._replace(last=grid.value(count))

    def value(self, k: Any) -> Any:
        return (self.origin + k * self.stride) / self.divisor

    def position(self, value: Any) -> Any:
        """The nearest step."""
        return np.rint((value * self.divisor - self.origin) / self.stride) + 0.0


def _as_written(number: float) -> Fraction:
    """A float that stands for a short decimal or a simple ratio, such as 1 / 3, as that."""
    ratio = Fraction(number).limit_denominator(1000)
    return ratio if float(ratio) == number else Fraction(repr(number))


def label(option: Any) -> str:
    """A value as a log or a command has it: the same in every process."""
    if isinstance(option, str):
        return str.__str__(option)
    return getattr(option, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", repr(option))


def literal(option: Any) -> str | None:
    """Text from which `ast.literal_eval` restores it, if there is any."""
    with contextlib.suppress(Exception):
        if type(twin := ast.literal_eval(repr(option))) is type(option) and twin == option:
            return repr(option)
    return None
