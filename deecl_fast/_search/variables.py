"""The kinds of variable that bounds can hold beside a plain (low, high) pair."""

import ast
import collections
import contextlib
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._checks import native

MOST_OPTIONS = 10_000
_LARGEST_WHOLE = 2**51  # floats hold the halves between whole numbers up to here


@dataclass(frozen=True)
class Real:
    """A number from low to high. With `log`, each decade gets an equal share of the search."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False

    def __post_init__(self) -> None:
        _set_range(self, *(_checks.real(f"Real's {n}", getattr(self, n)) for n in ("low", "high")))


@dataclass(frozen=True)
class Integer:
    """A whole number from low to high, both included."""

    low: int
    high: int
    _: KW_ONLY
    log: bool = False

    def __post_init__(self) -> None:
        ends = {f"Integer's {name}": getattr(self, name) for name in ("low", "high")}
        for name, value in ends.items():
            _checks.real(name, value, -_LARGEST_WHOLE, _LARGEST_WHOLE)
        _set_range(self, *(_checks.count(*end, -_LARGEST_WHOLE) for end in ends.items()))


@dataclass(frozen=True)
class Choice:
    """One of these options, which have no order. `result.x` holds its index."""

    options: Iterable[Any]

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
        object.__setattr__(self, "options", options)


def _set_range(variable: Real | Integer, low: float, high: float) -> None:
    vars(variable).update(low=low, high=high, log=_checks.flag("log", variable.log))
    if not -np.inf < low <= high < np.inf:
        raise ValueError(f"{variable} needs finite bounds with low <= high")
    if variable.log and low <= 0:
        raise ValueError(f"{variable} needs low > 0 for its log scale")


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
