"""The forms of `--param`."""

import contextlib
import re
from typing import Any

from .._checks import warn
from .._search.variables import Choice, Integer, Real
from .._storage import text

FORMS = (
    "NAME=LOW:HIGH, with :log, :int or :step=SIZE after it if need be; NAME=A,B,C; or for options "
    "in order NAME=15,20,25:ordered or NAME=S:M:L:ordered"
)


def parse_params(flags: list[str]) -> dict[str, Any]:
    space = {}
    for flag in flags:
        name, _, form = (part.strip() for part in flag.partition("="))
        try:
            if name in space:
                raise ValueError(f"{name!r} is given twice")
            space[name] = _variable(form)
        except ValueError as error:
            raise ValueError(f"--param {flag}: {error}") from None
    return space


def _option(word: str) -> Any:
    """A number, if it reads the same as one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if repr(kind(word)) == word:
                return kind(word)
    return word


def _variable(form: str) -> Real | Integer | Choice:
    low, *rest = (part.strip() for part in form.split(":"))
    is_ordered = bool(rest) and rest[-1].lower() == "ordered"
    has_numbers = re.fullmatch(r"[-+]?[\d,.]+", low) or (is_ordered and _are_numbers(low))
    if not rest or ("," in form and not has_numbers):
        if is_ordered:
            warn(f"--param takes {form.rpartition(',')[2]!r} as an option; write S:M:L:ordered")
        if "," not in form and re.fullmatch(r"[\d.e+-]*\d(-|\.\.)[\d.e+-]+", form):
            raise ValueError("write a range as LOW:HIGH")
        return _choice(form.split(","))
    if is_ordered:
        return _choice([low, *rest[:-1]] if rest[:-1] else low.split(","), ordered=True)
    return _range(low, *rest)


def _are_numbers(words: str) -> bool:
    try:
        for word in words.split(","):
            text.number(word)
    except ValueError:
        return False
    return True


def _choice(words: list[str], ordered: bool = False) -> Choice:
    if not all(options := [word.strip() for word in words]):
        raise ValueError(f"expected {FORMS}")
    return Choice([*map(_option, options)], ordered=ordered)


def _range(low: str, high: str, *words: str) -> Real | Integer:
    kinds = {word.lower().replace(" ", "") for word in words}
    steps = {kind for kind in kinds if kind.startswith("step=")}
    try:
        ends = text.number(low), text.number(high)
        [step] = [text.number(one.removeprefix("step=")) for one in steps] or [0.0]
    except ValueError:
        raise ValueError(f"expected {FORMS}") from None
    if kinds - steps - {"log", "int"}:
        raise ValueError(f"expected {FORMS}")
    kind: Any = Integer if "int" in kinds else Real
    return kind(*ends, log="log" in kinds, **({"step": step} if steps else {}))
