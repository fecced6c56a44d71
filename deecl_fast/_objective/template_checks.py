"""What a template's author has probably not meant, as far as it shows before any evaluation."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from .._checks import brief
from .._search.space import Space
from .templates import FIELD

_WIDTH = re.compile(r"[<>^]?[-+ ]?(\d*)")
# Not a shell's ${a}, LaTeX's \frac{a}{b} or x^{n}, C++'s v{a}, or the block in f(x) { x }.
_BRACES = re.compile(r"(?<![\w$^}\]\\])(?!(?<=\) )\{ )\{([^{}\r\n]{1,200})\}")
_FORMAT = re.compile(
    r"(![rsa]|:%?[^\w\s\"']*[\d,_]*\.?\d*[a-z%]|:[\d,]*\.\d+|:[A-Za-z]{1,2}\d+\.\d+)$"
)
_FUNCTION = re.compile(r"\b(\w+\.)?(sqrt|exp|log\d*|ln|a?(sin|cos|tan)|abs|int|round)\(|\bpi\b")
_OPERAND = r"[-+( ]*(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[ )]*"
_ARITHMETIC = re.compile(rf"{_OPERAND}(?:(?:\*\*|//|[-+*/^%]){_OPERAND})*")
_F_STRING = re.compile(r"""\bf("[^"\n]*"|'[^'\n]*')""")
_DECLARATION = re.compile(
    r"(?im)^[ \t]*\.params?\b.*(?:\n\+.*)*|\b(?:double|float|int|long|auto|scalar)[ &]+\w+"
)


def doubts(content: str, space: Space, has_columns: bool) -> Iterator[str]:
    """In words. Only in a file can a width be meant for fixed columns."""
    fields = {match[0]: (match[1], match[2]) for match in FIELD.finditer(content)}
    for field, (name, spec) in fields.items():
        if spec and name in space.labels:
            yield from _format_doubts(field, spec, space, space.labels.index(name), has_columns)
    for braces in _unfilled(content, space.labels):
        yield f"{braces} stays as it is, since only {{name}} and {{name:format}} are filled in"


def _format_doubts(field: str, spec: str, space: Space, j: int, has_columns: bool) -> Iterator[str]:
    values = _samples(space, j)
    try:
        texts = [format(value, spec) for value in values]
    except (ValueError, TypeError):  # the attempts with such a value will say so
        return
    longest = max(reversed(texts), key=len)
    width = int(_WIDTH.findall(spec)[0] or 0)
    is_logarithmic = space.logarithmic is not None and space.logarithmic[j]
    if has_columns and 1 < width < len(longest):  # {x:1.3f} is a common way to ask for no width
        yield f"{field} can become {brief(longest)}, which overflows its {width} columns"
    if len(values) > 1 and len({text.strip(" +") for text in texts}) == 1:
        yield f"{field} is {brief(longest)} whatever the value"
    elif is_logarithmic and not re.search("[1-9]", texts[0]):
        yield f"{field} turns {values[0]:g} into {brief(texts[0])}"


def _samples(space: Space, j: int) -> Sequence[Any]:
    """Values of a variable, from the lowest, among which are the longest in any format."""
    if j in space.options:
        return space.options[j]
    low, high = space.tight_bounds()[j].tolist()
    if space.integer is not None and space.integer[j]:
        return sorted({int(low), int(high)})
    step = (high - low) / math.pi / 10  # for values that need all their digits
    return sorted({low, low + step, high - step, high})


def _unfilled(content: str, names: Sequence[str]) -> list[str]:
    """Braces around a formula of the variables, or around one with a slip in its name or format.

    SPICE, C++ and Python have such braces of their own, for the names that the file declares.
    """
    rest = FIELD.sub(lambda field: _blank(field, names), _F_STRING.sub("", content))
    declared = {*re.findall(r"\w+", " ".join(_DECLARATION.findall(rest)).lower())}
    free = sorted((name for name in names if name.lower() not in declared), key=len, reverse=True)
    if not free:
        return []
    variable = re.compile(rf"(?i)(?<![\w.])(?:{'|'.join(map(re.escape, free))})(?!\w)")
    found = []
    for inside in dict.fromkeys(_BRACES.findall(rest)):
        formula, count = variable.subn("1", _FORMAT.sub("", inside))
        formula = _FUNCTION.sub(lambda match: "1" if match[0] == "pi" else "(", formula)
        if count and _ARITHMETIC.fullmatch(formula):
            found.append(f"{{{inside}}}")
    return found


def _blank(field: re.Match[str], names: Sequence[str]) -> str:
    """A filled place hides no neighbour in a fixed-column line, unless it is LaTeX's argument."""
    if field[1] not in names:
        return field[0]
    before = field.string[max(0, field.start() - 20) : field.start()]
    return "}" if re.search(r"\\[A-Za-z]+$", before) else " "
