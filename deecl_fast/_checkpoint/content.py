"""A search as a snapshot and back, and whether a snapshot belongs to the run asked for."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import methods
from .._checks import brief
from .._search import PolishLog, Search, Setup
from .._space import Space
from .._version import __version__
from .container import PREFIX_SIZE, CheckpointError, Entry, Snapshot, check_prefix, decode, encode

# The rest of the state follows from the setup, or does not outlive a call to the engine.
_SAVED_PARTS = ("random", "progress", "tally", "population", "batch", "draws", "chaos")


def dumps(search: Search) -> bytes:
    setup, log = search.setup, search.polish_log
    header: dict[str, Any] = {
        "written_by": __version__,
        "method": setup.method.name,
        "settings": dataclasses.asdict(setup.method),
        "seed": search.seed,
        "max_evals": search.max_evals,
        "target": setup.target,
        "problem": setup.problem,
        "constraints": setup.constraints,
        "asked": search.asked,
        "polish": log and [log.occasion, log.value, log.violation],
        "scalars": {},
    }
    optional = {"integer": setup.space.integer, "x0": setup.x0}
    arrays: dict[str, Any] = {k: v for k, v in optional.items() if v is not None}
    arrays["bounds"] = setup.space.bounds
    if log:
        arrays["polish.x"] = log.x
        arrays["polish.digests"] = np.fromiter(log.values, np.uint64)
        arrays["polish.values"] = np.fromiter(log.values.values(), np.float64)
    for name, part, member in _saved_fields(search):
        value = getattr(part, member)
        (arrays if isinstance(value, np.ndarray) else header["scalars"])[name] = value
    return encode(Snapshot(header, arrays))


def loads(content: bytes, wanted: Setup | None = None, max_evals: int | None = None) -> Search:
    """The stored search. With `wanted` it must be that run, and takes its limits."""
    snapshot, journal = decode(content)
    try:
        stored = _stored_setup(snapshot, wanted)
        search = Search(_continued(stored, wanted or stored._replace(max_evals=max_evals)))
        _restore(search, snapshot, journal)
    except (KeyError, IndexError, TypeError) as error:
        raise CheckpointError(f"it is damaged: {error!r}") from None
    return search


def load(path: Path, wanted: Setup | None = None, max_evals: int | None = None) -> Search:
    with _blaming(path):
        _require_checkpoint(path)
        return loads(path.read_bytes(), wanted, max_evals)


def require_replaceable(path: Path) -> None:
    if path.exists() and not (path.is_file() and path.stat().st_size == 0):
        with _blaming(path):
            _require_checkpoint(path)


def _require_checkpoint(path: Path) -> None:
    """Reads only the start: an unrelated file may be huge."""
    if path.exists() and not path.is_file():
        raise CheckpointError("it is a directory" if path.is_dir() else "it is not a regular file")
    with path.open("rb") as file:
        check_prefix(file.read(PREFIX_SIZE))


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except CheckpointError as error:
        raise CheckpointError(f"checkpoint {str(path)!r} cannot be used: {error}") from None


def open_search(setup: Setup, path: Path | None) -> Search:
    """Resume from the file if there is one, and otherwise start."""
    return load(path, setup) if path is not None and path.exists() else Search(setup)


def _saved_fields(search: Search) -> list[tuple[str, Any, str]]:
    parts = {name: getattr(search.state, name) for name in _SAVED_PARTS}
    return [(f"{name}.{m}", part, m) for name, part in parts.items() for m in part.members]


def _stored_setup(snapshot: Snapshot, wanted: Setup | None) -> Setup:
    header, arrays = snapshot
    if wanted is not None:
        _require_same("method", header["method"], wanted.method.name)
        kind = type(wanted.method)
    elif header["method"] in methods.names():
        kind = type(methods.get(header["method"]))
    else:
        raise CheckpointError("it was written by differential_evolution, which can resume it")
    return Setup(
        kind(**header["settings"]),
        Space(arrays["bounds"], arrays.get("integer")),
        header["max_evals"],
        header["seed"],
        arrays.get("x0"),
        header["target"],
        header["problem"],
        header["constraints"],
    )


def _continued(stored: Setup, wanted: Setup) -> Setup:
    for name, value in dataclasses.asdict(stored.method).items():
        _require_same(f"method setting {name}", value, getattr(wanted.method, name))
    _require_same("number of variables in bounds", stored.space.dim, wanted.space.dim)
    for j in np.flatnonzero((stored.space.bounds != wanted.space.bounds).any(axis=1)):
        _require_same(f"bounds[{j}]", stored.space.bounds[j], wanted.space.bounds[j])
    _require_same("integrality", stored.space.integer, wanted.space.integer)
    kept = {}
    for name in ("seed", "problem", "constraints", "x0"):
        before, now = getattr(stored, name), getattr(wanted, name)
        if now is not None and (before is not None or name == "x0"):
            _require_same(name, before, now)
        kept[name] = now if before is None else before
    return wanted._replace(max_evals=_budget(stored, wanted.max_evals), **kept)


def _budget(stored: Setup, wanted: int | None) -> int | None:
    if wanted is None or wanted == stored.max_evals:
        return stored.max_evals
    if stored.method._plans_for_budget:
        raise CheckpointError(
            f"method {stored.method.name!r} plans its course for one budget, so max_evals must "
            f"stay {stored.max_evals}, got {wanted}"
        )
    return wanted


def _require_same(name: str, stored: Any, wanted: Any) -> None:
    stored, wanted = (v.tolist() if isinstance(v, np.ndarray) else v for v in (stored, wanted))
    if stored != wanted:
        raise CheckpointError(
            f"it is from another run: its {name} is {brief(stored)}, not {brief(wanted)}"
        )


def _restore(search: Search, snapshot: Snapshot, journal: list[Entry]) -> None:
    header, arrays = snapshot
    for name, part, member in _saved_fields(search):
        blank = getattr(part, member)
        if not isinstance(blank, np.ndarray):
            setattr(part, member, header["scalars"][name])
        elif arrays[name].shape == blank.shape:
            blank[...] = arrays[name]
        else:
            raise CheckpointError(f"it is damaged: {name} has the shape {arrays[name].shape}")
    values, violations, known = search.inbox
    for row, value, violation in journal:
        values[row], violations[row], known[row] = value, violation, True
    spent = search.tally.spent + int(known[search.batch.taken : search.batch.last].sum())
    if spent > search.max_evals:
        raise CheckpointError(f"it has spent {spent}, more than max_evals = {search.max_evals}")
    search.asked = header["asked"]
    if header["polish"]:
        occasion, value, violation = header["polish"]
        seen = zip(arrays["polish.digests"].tolist(), arrays["polish.values"].tolist(), strict=True)
        search.polish_log = PolishLog(
            occasion, arrays["polish.x"].copy(), value, violation, dict(seen)
        )
