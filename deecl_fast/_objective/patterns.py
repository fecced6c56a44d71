"""Numbers from the matches of a regular expression, in output of any size."""

import collections
import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from .. import _checks
from ..kernels.support.structs import Floats
from .output import Output, parse_line

_LONGEST_MATCH = 2**16  # characters
_CHUNK = 5000  # matches


class Pattern:
    def __init__(self, given: str | re.Pattern[str]) -> None:
        try:
            self._regex = re.compile(given, re.MULTILINE) if isinstance(given, str) else given
        except re.error as error:
            raise ValueError(f"read={given!r} is no regular expression: {error}") from None
        self.width, self.given = self._regex.groups, (self._regex.pattern, self._regex.flags)
        if not self.width or not isinstance(self._regex.pattern, str):
            raise ValueError(
                rf"read={given!r} needs a group around each number, as in 'gain = (\S+)'; for a "
                "table's columns, give a list"
            )

    def last_row(self, output: Output) -> list[float]:
        return _numbers(collections.deque(self._matches(output), maxlen=1)[0])

    def rows(self, output: Output) -> Iterator[Floats]:
        rows = map(_numbers, self._matches(output))
        while chunk := list(itertools.islice(rows, _CHUNK)):
            if any(len(row) != self.width for row in chunk):
                raise ValueError("each of the pattern's groups must match one number")
            yield np.array(chunk)

    def _matches(self, output: Output) -> Iterator[re.Match[str]]:
        """At least one."""
        matches = _search(self._regex, output.pieces())
        if not (first := next(matches, None)):
            raise ValueError(f"nothing matches '{self._regex.pattern}'{self._hint(output)}")
        return itertools.chain([first], matches)

    def _hint(self, output: Output) -> str:
        loose = re.sub(" +", r"\\s*", self._regex.pattern)
        with contextlib.suppress(re.error):
            regex = re.compile(loose, self._regex.flags | re.IGNORECASE)
            if near := next(_search(regex, output.pieces()), None):
                return f", though {_checks.brief(near[0])} differs only in spaces or letter case"
        return ""


def _search(regex: re.Pattern[str], pieces: Iterable[str]) -> Iterator[re.Match[str]]:
    """As `finditer` on the whole text. A match near the end of a piece waits for the next."""
    window, start = "", 0
    for piece in pieces:
        window += piece
        settled = len(window) - _LONGEST_MATCH
        if settled <= start:
            continue
        for match in regex.finditer(window, start):
            if match.start() >= settled:
                break
            start = match.end()
            yield match
        dropped = max(0, settled - _LONGEST_MATCH)  # the rest is for ^ and for looking behind
        window, start = window[dropped:], max(start, settled) - dropped
    yield from regex.finditer(window, start)


def _numbers(match: re.Match[str]) -> list[float]:
    """A group may hold several, such as a vector's components."""
    found = []
    for group in match.groups(""):
        try:
            found += parse_line(group.strip())
        except ValueError:
            raise ValueError(
                f"the pattern takes {_checks.brief(group)} from {_checks.brief(match[0])}, which "
                "is not a number such as 1234.5"
            ) from None
    return found
