"""A search as a checkpoint and back, and whether a checkpoint belongs to the run asked for."""

import contextlib
import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, methods
from .._checks import brief
from .._search.bounds import parse_points
from .._search.failures import is_false_start
from .._search.fronts.objectives import parse_objectives
from .._search.outputs import MAXIMUM, MINIMUM, Outputs
from .._search.search import Search, Setup
from .._search.seeds import parse_seed
from .._search.space import Space
from .._search.variables import label
from .._version import __version__
from ..kernels.engine.state import RECALLED
from . import container, files, format_1, metadata, patches, snapshot
from .container import CheckpointError, Record
from .log_reading import LogReader


def dumps(search: Search, path: Path | None = None) -> bytes:
    return encode(capture(search, path), search)


def encode(state: Record, search: Search) -> bytes:
    """A snapshot: what `capture` has given, and the known values."""
    return container.encode(container.merge(state, metadata.capture_values(search)))


def capture(search: Search, path: Path | None) -> Record:
    """All but the known values, which only ever grow. `path` is where it will lie."""
    setup = search.setup
    header: dict[str, Any] = {
        "written_by": __version__,
        "method": setup.method.name,
        "settings": dataclasses.asdict(setup.method),
        "seed": search.seed,
        "max_evals": search.max_evals,
        "target": setup.target,
        "direction": _direction(setup.outputs),
        "objectives": [*setup.outputs.directions.items()],
        "fit": _capture_fit(search) if setup.outputs.are_residuals else None,
        "problem": setup.problem,
        "constraints": setup.constraints,
        "scipy": setup.measure_spread,
        "objective": search.metadata.fingerprint,
        "asked": search.metadata.asked,
        "patience": setup.patience,
        "tol": setup.tol,
        "folder": path and str(path.parent),
    }
    return container.merge(
        Record(header, {} if setup.x0 is None else {"x0": setup.x0}),
        metadata.capture_space(setup.space),
        metadata.capture(search.metadata),
        metadata.capture_polish(search.metadata.polish),
        snapshot.capture(search),
    )


def loads(
    content: bytes,
    wanted: Setup | None = None,
    max_evals: int | None = None,
    folder: Path | None = None,
) -> Search:
    """The stored search. With `wanted` it must be that run, and takes its limits."""
    (record, rest), seal = container.decode(content), container.checksum(content)
    if "fit_many" in record.header:
        raise CheckpointError("it was written by fit_many, which can resume it")
    try:
        if container.version_of(content) == 1:
            record, journal = format_1.upgrade(record, rest, seal), []
        else:
            journal = container.decode_journal(rest, seal)
        arrived = _apply_patches(record, journal)
        stored = _stored_setup(record, wanted)
        setup = _continued(stored, wanted or stored._replace(max_evals=max_evals))
        _widen_outputs(record, setup.outputs)
        search = Search(setup, snapshot.room_needed(record))
        _restore(search, record, arrived)
        for earlier in (record, *journal):
            metadata.restore_values(search, earlier)
        if search.metadata.log and not search.log:
            search.log = LogReader(search)
        _require_within_budget(search)
        if folder and search.metadata.log and (before := record.header.get("folder")):
            _follow(search.metadata.log, Path(before), folder)
    except CheckpointError:
        raise
    except container.NONSENSE as error:
        raise CheckpointError(f"{_suspect(record)}: {error!r}") from None
    return search


def _apply_patches(record: Record, journal: list[Record]) -> list[Record]:
    """Bring the snapshot up to the latest patch. Returns the values that have arrived since."""
    arrived: list[Record] = []
    for entry in journal:
        if patches.is_patch(entry):
            patches.apply(entry, record)
            arrived.clear()
        else:
            arrived.append(entry)
    return arrived


def _follow(log: dict[str, Any], before: Path, now: Path) -> None:
    """A log that was copied or moved along with the checkpoint is the one to continue."""
    with contextlib.suppress(ValueError):  # on another drive
        moved = Path(os.path.normpath(now / os.path.relpath(log["path"], before)))
        if moved.exists():
            log["path"] = str(moved)


def _suspect(record: Record) -> str:
    """Why a file whose checksums match might not make sense."""
    writer = record.header.get("written_by", __version__)
    if writer == __version__:
        return "it is damaged"
    return f"it was written by release {writer}, and holds what {__version__} does not know"


def load(path: Path, wanted: Setup | None = None, max_evals: int | None = None) -> Search:
    with files.blaming(path):
        return loads(files.read(path), wanted, max_evals, path.parent)


def open_search(setup: Setup, path: Path | None, has_known: bool = False) -> Search:
    """Resume from the file if there is one, and otherwise start. So does a run that only failed."""
    if path is None or not path.exists():
        return Search(setup)
    stored = load(path, setup)
    if not is_false_start(stored) or (stored.metadata.known and not has_known):
        return stored
    return Search(stored.setup._replace(seed=stored.seed))


def _stored_setup(record: Record, wanted: Setup | None) -> Setup:
    header, arrays = record
    if header["scipy"] != (wanted is not None and wanted.measure_spread):
        writer = "differential_evolution" if header["scipy"] else "minimize or an Optimizer"
        raise CheckpointError(f"it was written by {writer}, which can resume it")
    outputs = _stored_outputs(header, wanted)
    if wanted is not None:
        require_same("method", header["method"], wanted.method.name)
    kind = type(methods.get(header["method"]) if wanted is None else wanted.method)
    space = metadata.restore_space(record, warn=wanted is None)
    target, patience = header["target"], header.get("patience")
    return Setup(
        kind(**header["settings"]),
        space,
        _checks.count("max_evals", header["max_evals"]),
        parse_seed(int(header["seed"])),
        parse_points(space, "x0", arrays["x0"]).reshape(-1, space.dim) if "x0" in arrays else None,
        None if target is None else _checks.real("target", target),
        header["problem"],
        header["constraints"],
        header["scipy"],
        None if patience is None else _checks.count("patience", patience),
        _checks.real("tol", header.get("tol", 0.0), 0),
        "steady" in header,
        outputs,
        open_ended=bool(header.get("fit") and header["fit"]["open_ended"]),
    )


def _direction(outputs: Outputs) -> str:
    return "maximize" if outputs.sign < 0 else "minimize"


def _stored_outputs(header: dict[str, Any], wanted: Setup | None) -> Outputs:
    direction, fit = header.get("direction", "minimize"), header.get("fit")
    if fit and not (wanted and wanted.outputs.are_residuals):
        raise CheckpointError("it was written by fit, which can resume it")
    if wanted and wanted.outputs.are_residuals:
        return _fitted_outputs(fit, wanted.outputs)
    objectives = [*map(tuple, header.get("objectives", ()))]
    if wanted is None:
        single = {"minimize": MINIMUM, "maximize": MAXIMUM}[direction]
        return parse_objectives(dict(objectives)) if objectives else single
    given = [*wanted.outputs.directions.items()]
    require_same("number of objectives", len(objectives) or 1, len(given) or 1)
    require_same("list of objectives", objectives, given)
    require_same("direction", direction, _direction(wanted.outputs))
    return wanted.outputs


def _capture_fit(search: Search) -> dict[str, Any]:
    outputs = search.setup.outputs
    return {
        "shape": None if outputs.sized else outputs.shape,
        "complex": outputs.is_complex,
        "data": outputs.digest,
        "open_ended": search.setup.open_ended,
        "converged": search.progress.converged,
    }


def _fitted_outputs(fit: dict[str, Any] | None, wanted: Outputs) -> Outputs:
    """A fit without data takes the shape of its residuals from the file."""
    if not fit:
        raise CheckpointError("it was not written by fit; choose another path to start afresh")
    if fit["shape"] is None:
        return wanted
    if wanted.sized:
        wanted = wanted.sized(np.zeros(fit["shape"], complex if fit["complex"] else float))
    if (tuple(fit["shape"]), fit["data"]) != (wanted.shape, wanted.digest):
        raise CheckpointError(
            "it is from a fit with other data, sigma or absolute_sigma; remove it or choose "
            "another path to start afresh"
        )
    return wanted


def _widen_outputs(record: Record, outputs: Outputs) -> None:
    """A fit that has not learnt the number of its residuals has none to restore."""
    if (fit := record.header.get("fit")) and fit["shape"] is None:
        for name in ("batch.outputs", "best.outputs"):
            record.arrays[name] = np.full((len(record.arrays[name]), outputs.count), np.nan)


def _continued(stored: Setup, wanted: Setup) -> Setup:
    for name, value in dataclasses.asdict(stored.method).items():
        require_same(f"method setting {name}", value, getattr(wanted.method, name))
    _require_same_space(stored.space, wanted.space)
    kept = {}
    for name in ("seed", "problem", "constraints", "x0"):
        before, now = getattr(stored, name), getattr(wanted, name)
        if now is not None and (before is not None or name == "x0"):
            require_same(name, before, now)
        kept[name] = now if before is None else before
    kept |= {"outputs": stored.outputs, "open_ended": stored.open_ended and wanted.open_ended}
    return wanted._replace(max_evals=_budget(stored, wanted.max_evals), **kept)


def _require_same_space(stored: Space, wanted: Space) -> None:
    require_same("number of variables in bounds", stored.dim, wanted.dim)
    require_same("list of names in bounds", stored.names, wanted.names)
    for j in stored.options.keys() | wanted.options.keys():
        labels = ([*map(label, space.options.get(j, ()))] for space in (stored, wanted))
        require_same(f"list of options for {stored.labels[j]!r}", *labels)
    for j in np.flatnonzero((stored.bounds != wanted.bounds).any(axis=1)).tolist():
        key = stored.names[j] if stored.names else j
        require_same(f"bounds[{key!r}]", stored.bounds[j], wanted.bounds[j])
    require_same("list of steps, by position,", stored.steps, wanted.steps)
    require_same("list of ordered choices, by position,", stored.ordered, wanted.ordered)
    require_same("integrality", stored.integer, wanted.integer)
    require_same("use of log scales", stored.logarithmic, wanted.logarithmic)


def _budget(stored: Setup, wanted: int | None) -> int | None:
    if wanted is None or wanted == stored.max_evals:
        return stored.max_evals
    method = stored.method
    may_change = stored.outputs.are_residuals or wanted > (stored.max_evals or 0)
    if method._plans_for_budget and not (method._plans_anew and may_change):
        raise CheckpointError(
            f"method {method.name!r} plans its course for its budget, so max_evals must "
            f"stay {stored.max_evals}{' or rise' if method._plans_anew else ''}, got {wanted}"
        )
    return wanted


def require_same(name: str, stored: Any, wanted: Any) -> None:
    stored, wanted = (v.tolist() if isinstance(v, np.ndarray) else v for v in (stored, wanted))
    if stored != wanted:
        raise CheckpointError(
            f"it is from another run: its {name} is {brief(stored)}, not {brief(wanted)}; "
            "remove it or choose another path to start afresh"
        )


def _restore(search: Search, record: Record, arrived: list[Record]) -> None:
    header = record.header
    snapshot.restore(search, record, arrived)
    for entry in (record, *arrived):
        metadata.restore(search.metadata, entry)
    if search.asynchronous and "steady" not in header and search.progress.batches:
        search.asynchronous.take_over()
    search.progress.converged = bool(header.get("fit") and header["fit"]["converged"])
    search.metadata.asked = _checks.flag("asked", header["asked"])
    search.metadata.fingerprint = header["objective"]
    search.metadata.polish = metadata.restore_polish(record, search.setup.space)


def _require_within_budget(search: Search) -> None:
    """Values that came ahead of their turn count, and so do the gaps before them."""
    batch = search.batch
    arrived = np.trim_zeros(batch.status[batch.taken : batch.last], "b")
    needed = search.tally.spent + np.count_nonzero(arrived != RECALLED)
    needed += len(search.asynchronous.pending) if search.asynchronous else 0
    if needed > search.max_evals:
        raise CheckpointError(
            f"it is {needed} evaluations into its run, so max_evals cannot be {search.max_evals}"
        )
