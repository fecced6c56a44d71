"""Which rows of a table are final, by the words in its column `status` or `state`."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from .tables import folded, is_blank

_FINAL = {
    *("ok", "okay", "complete", "completed", "done", "finished", "evaluated", "converged"),
    *("success", "successful", "succeeded", "pass", "passed", "valid", "feasible", "good"),
}
_FAILED = {"failed", "fail", "failure", "error", "errored", "crashed", "timeout", "timed out"}
_SKIPPED = {"infeasible"}
UNFINISHED = {
    *("running", "in progress", "started", "active", "paused", "suspended"),
    *("waiting", "pending", "queued", "submitted", "scheduled", "staged", "new", "candidate"),
    *("pruned", "stopped", "early stopped", "aborted", "abandoned", "cancelled", "canceled"),
    *("killed", "interrupted", "preempted", "incomplete", "unfinished", "partial"),
    *("diverged", "unconverged", "not converged", "invalid", "skipped"),
}


class Verdict(NamedTuple):
    """Flags for the rows."""

    has_failed: Any
    is_skipped: Any
    is_unfinished: Any
    is_unclear: Any


def words(cells: Sequence[str]) -> list[str]:
    plain = {cell: _word(cell) for cell in set(cells)}
    return [plain[cell] for cell in cells]


def _word(cell: str) -> str:
    """An enumeration prints as TrialState.PRUNED, or as <TrialState.PRUNED: 2>."""
    if is_blank(cell) or cell == "nan":
        return ""
    word = re.sub(r"^<?[a-z]+\.(\w+)(: .*>)?$", r"\1", folded(cell))
    return re.sub(r"(?<=\w)[-_]", " ", word)


def judge(words: Any) -> Verdict:
    """Where a table marks its final rows with a word that we know, no other word does."""

    def among(these: Collection[str]) -> Any:
        return np.array([word in these for word in words], bool)

    is_strange = ~among({"", *_FINAL, *_FAILED, *_SKIPPED, *UNFINISHED})
    is_excluded = is_strange & among(_FINAL).any()
    is_unfinished = among(UNFINISHED) | is_excluded
    return Verdict(among(_FAILED), among(_SKIPPED), is_unfinished, is_strange & ~is_excluded)
