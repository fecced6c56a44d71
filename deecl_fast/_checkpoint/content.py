"""A search as a snapshot and back, and whether a snapshot belongs to the run asked for."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from .. import methods
from .._checks import brief
from .._search import PolishLog, Search, Setup
from .._space import Space
from .._version import __version__
from . import files
from .container import CheckpointError, Entry, Snapshot, decode, encode

# These parts of the state follow from the setup, or do not outlive a call to the engine.
_UNSAVED_PARTS = ("box", "settings", "operators", "limits", "scratch")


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
        "scipy": setup.measure_spread,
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
    except CheckpointError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise CheckpointError(f"{_suspect(snapshot)}: {error!r}") from None
    _require_within_budget(search)
    return search


def _suspect(snapshot: Snapshot) -> str:
    """Why a file whose checksums match might not make sense."""
    writer = snapshot.header.get("written_by", __version__)
    if writer == __version__:
        return "it is damaged"
    return f"it was written by release {writer}, and holds what {__version__} does not know"


def load(path: Path, wanted: Setup | None = None, max_evals: int | None = None) -> Search:
    with files.blaming(path):
        return loads(files.read(path), wanted, max_evals)


def open_search(setup: Setup, path: Path | None) -> Search:
    """Resume from the file if there is one, and otherwise start."""
    return load(path, setup) if path is not None and path.exists() else Search(setup)


def _saved_fields(search: Search) -> list[tuple[str, Any, str]]:
    state = search.state
    parts = {name: getattr(state, name) for name in state.members if name not in _UNSAVED_PARTS}
    return [(f"{name}.{m}", part, m) for name, part in parts.items() for m in part.members]


def _stored_setup(snapshot: Snapshot, wanted: Setup | None) -> Setup:
    header, arrays = snapshot
    if header["scipy"] != (wanted is not None and wanted.measure_spread):
        writer = "differential_evolution" if header["scipy"] else "minimize or an Optimizer"
        raise CheckpointError(f"it was written by {writer}, which can resume it")
    if wanted is not None:
        _require_same("method", header["method"], wanted.method.name)
    kind = type(methods.get(header["method"]) if wanted is None else wanted.method)
    return Setup(
        kind(**header["settings"]),
        Space(arrays["bounds"], arrays.get("integer")),
        header["max_evals"],
        header["seed"],
        arrays.get("x0"),
        header["target"],
        header["problem"],
        header["constraints"],
        header["scipy"],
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
            f"it is from another run: its {name} is {brief(stored)}, not {brief(wanted)}; "
            "remove it or choose another path to start afresh"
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
            raise ValueError(f"{name} has the shape {arrays[name].shape}, not {blank.shape}")
    values, violations, known = search.inbox
    for row, value, violation in journal:
        values[row], violations[row], known[row] = value, violation, True
    search.asked = header["asked"]
    if header["polish"]:
        occasion, value, violation = header["polish"]
        seen = zip(arrays["polish.digests"].tolist(), arrays["polish.values"].tolist(), strict=True)
        search.polish_log = PolishLog(
            occasion, arrays["polish.x"].copy(), value, violation, dict(seen)
        )


def _require_within_budget(search: Search) -> None:
    """Values that came ahead of their turn count, and so do the gaps before them."""
    batch = search.batch
    arrived = np.trim_zeros(batch.known[batch.taken : batch.last], "b")
    needed = search.tally.spent + len(arrived)
    if needed > search.max_evals:
        raise CheckpointError(
            f"it is {needed} evaluations into its run, so max_evals cannot be {search.max_evals}"
        )
