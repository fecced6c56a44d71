"""Digests of a function's dependencies, by which stored values are known to be its own."""

import sys
from collections.abc import Mapping
from typing import Any, TypeAlias

from .._checks import listed
from .dependencies import UNKNOWN, Dependencies

Fingerprint: TypeAlias = dict[str, Any]  # as JSON holds it; empty for a run of format 1

_VOLATILE = "volatile"  # in place of the digest of what the objective itself changes


def fingerprint(roots: Mapping[str, Any]) -> Fingerprint:
    """Of the user's objects, by names that mean something to the user."""
    return {"python": sys.implementation.cache_tag, "digests": Dependencies(roots).digests()}


def without_own_changes(
    stored: Fingerprint, before: Fingerprint, after: Fingerprint
) -> Fingerprint:
    """`stored`, less what changed while the objective ran: its counters, caches and records."""
    changed = before["digests"].items() ^ after["digests"].items()
    return stored | {"digests": stored["digests"] | {name: _VOLATILE for name, _ in changed}}


def difference(stored: Fingerprint, present: Fingerprint) -> str | None:
    """In words, or None if nothing has changed."""
    if not stored:
        return "its code and data cannot be compared, as an earlier release kept no record of them"
    old, new = stored["digests"], present["digests"]
    names = [name for name in new | old if old.get(name) != _VOLATILE]
    if stored["python"] != present["python"]:  # its bytecode differs whatever the source
        names = [name for name in names if not name.startswith("the code of")]
    unknown = [name for name in names if UNKNOWN in (old.get(name), new.get(name))]
    changed = [name for name in names if old.get(name) != new.get(name) and name not in unknown]
    if changed:
        changed.sort(key=lambda name: name not in old or name not in new)
        return f"{listed(changed)} {'has' if len(changed) == 1 else 'have'} changed"
    return f"{listed(unknown)} cannot be compared" if unknown else None
