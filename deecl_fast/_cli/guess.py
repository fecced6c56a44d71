"""`--x0`: a starting guess."""

from typing import Any

import numpy as np

from .._checks import brief, listed
from .._search.space import Space
from .._search.variables import label
from .._storage import text
from .._storage.known_columns import OptionIndex
from ..kernels.support.structs import Floats


def parse_guess(flags: list[str] | None, space: Space) -> Floats | None:
    """A variable that is left out starts in the middle of its range."""
    if not flags:
        return None
    point, names = space.middle(), space.labels
    given: set[str] = set()
    for name, word in (pair for flag in flags for pair in _pairs(flag, names)):
        if name not in names or name in given:
            flaw = "is given twice" if name in given else f"is none of {listed(names)}"
            raise ValueError(f"--x0 {name}={word}: {name!r} {flaw}")
        given.add(name)
        point[names.index(name)] = _value(name, word, space.options.get(names.index(name)))
    return point


def _pairs(flag: str, names: tuple[str, ...]) -> list[tuple[str, str]]:
    parts = flag.split(",")
    if "=" in flag:
        assignments = parts if all("=" in part for part in parts) else [flag]
        return [
            (name.strip(), word.strip())
            for name, _, word in (a.partition("=") for a in assignments)
        ]
    if len(parts) != len(names):
        raise ValueError(
            f"--x0 {flag}: expected NAME=VALUE, or a value for each of {listed(names)}"
        )
    return [*zip(names, map(str.strip, parts), strict=True)]


def _value(name: str, word: str, options: tuple[Any, ...] | None) -> float:
    if options is None:
        try:
            return text.number(word)
        except ValueError:
            raise ValueError(f"--x0 {name}={word}: {word!r} is not a number") from None
    if np.isnan(index := OptionIndex(name, options).of_text(word)):
        raise ValueError(f"--x0 {name}={word}: the options are {brief([*map(label, options)])}")
    return index
