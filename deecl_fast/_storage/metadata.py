"""What a checkpoint holds beside the engine's state: variables, metadata, and single points."""

import ast
import itertools
import math
from typing import Any

import numpy as np

from .. import _checks
from .._search.bounds import parse_bounds, parse_space
from .._search.evaluation import Evaluation
from .._search.metadata import Metadata, PolishRecord
from .._search.outcome import MOST_CONSTRAINTS
from .._search.search import Search
from .._search.space import Space
from .._search.variables import Choice, Real, label, literal
from .container import Record, merge
from .memory_log import MemoryLog
from .validation import require

_SCALARS = ("known", "known_columns", "constraint_count", "feasible_count", "log")
_LATER_SCALARS = ("give_up", "folders", "constraint_names", "least_violation")  # not in older files


def capture_space(space: Space) -> Record:
    flags = {"bounds": space.bounds, "integer": space.integer, "logarithmic": space.logarithmic}
    options = [[j, [*map(label, o)], [*map(literal, o)]] for j, o in space.options.items()]
    arrays: dict[str, Any] = {name: array for name, array in flags.items() if array is not None}
    header = {"names": space.names, "options": options}
    return Record(header | {"steps": space.steps, "ordered": space.ordered}, arrays)


def restore_space(record: Record, warn: bool) -> Space:
    """It is checked as a user's would be. An option that is no literal comes back as its label."""
    header, arrays = record
    bounds, names = parse_bounds(arrays["bounds"]), header.get("names")
    logs = arrays.get("logarithmic", np.zeros(len(bounds), bool))
    variables: list[Any] = [
        Real(low, high, log=log) for (low, high), log in zip(bounds, logs, strict=True)
    ]
    for j, step in header.get("steps", ()):
        variables[j] = Real(*bounds[j], step=step)
    for j, labels, literals in header.get("options", ()):
        require(bounds[j].tolist() == [0, len(labels) - 1], "a choice has lost some options")
        variables[j] = Choice(
            map(_option, labels, literals), ordered=j in header.get("ordered", ())
        )
        if warn and names and None in literals:
            message = f"a file cannot hold the options of {names[j]!r}, so they are now text"
            _checks.warn(f"{message}: {labels}")
    given = dict(zip(names, variables, strict=True)) if names else variables
    return parse_space(given, arrays.get("integer"))


def _option(text: str, code: str | None) -> Any:
    try:
        return ast.literal_eval(code) if code else str.__str__(text)
    except SyntaxError:
        raise ValueError(f"an option reads {code!r}") from None


def capture(metadata: Metadata, keys: Any = None) -> Record:
    """With `keys`, only those points' info."""
    infos = {key.hex(): info for key, info in metadata.infos.items() if keys is None or key in keys}
    header: dict[str, Any] = {name: getattr(metadata, name) for name in _SCALARS + _LATER_SCALARS}
    return Record({"notes": header | {"infos": infos, "handed": [*metadata.handed.items()]}}, {})


def count_values(search: Search) -> tuple[int, int]:
    """How many points the cache has, and a log that is in memory."""
    return len(search.cache.rows), search.log.count if isinstance(search.log, MemoryLog) else 0


def capture_values(search: Search, before: tuple[int, int] = (0, 0)) -> Record:
    """Those points, which only ever grow, less so many of the first."""
    rows = search.cache.rows
    new = [*itertools.islice(reversed(rows.items()), len(rows) - before[0])]
    arrays: dict[str, Any] = {
        "recall.keys": np.frombuffer(b"".join([key for key, _ in new]), np.uint8).reshape(-1, 16),
        "recall.sizes": np.array([len(numbers) // 8 for _, numbers in new], np.uint16),
        "recall.numbers": np.frombuffer(b"".join([numbers for _, numbers in new])),
    }
    cached = Record({}, arrays if new else {})
    log = search.log
    return merge(cached, log.capture(before[1])) if isinstance(log, MemoryLog) else cached


def restore(metadata: Metadata, record: Record) -> None:
    """Adds to what earlier records have given."""
    if header := record.header.get("notes"):
        vars(metadata).update({name: header[name] for name in _SCALARS})
        vars(metadata).update({name: header[name] for name in _LATER_SCALARS if name in header})
        if metadata.give_up is not None:
            _checks.count("give_up", metadata.give_up)
        metadata.folders = metadata.folders and _restore_folders(**metadata.folders)
        metadata.constraint_names = tuple(map(str, metadata.constraint_names))
        if metadata.least_violation:
            violation, missed = metadata.least_violation
            metadata.least_violation = float(violation), [*map(str, missed)]
        _checks.count("constraint_count", metadata.constraint_count, 0)
        require(metadata.constraint_count <= MOST_CONSTRAINTS, "it has too many constraints")
        if metadata.known_columns:
            count, others, *later = metadata.known_columns
            names = later[0] if later else ()
            count = None if count is None else int(count)
            metadata.known_columns = count, [*map(str, others)], [*map(str, names)]
        metadata.handed = {int(id): float(time) for id, time in header["handed"]}
        for key, (violation, value, info) in header["infos"].items():
            metadata.infos[bytes.fromhex(key)] = [float(violation), float(value), info]


def _restore_folders(run: Any, checkpoint: Any, points: Any, finalists: Any) -> dict[str, Any]:
    entries = {
        key: [str(path), float(violation), float(value), int(id)]
        for key, (path, violation, value, id) in points.items()
    }
    owner = {"run": int(run), "checkpoint": str(checkpoint)}
    return owner | {"points": entries, "finalists": [*map(str, finalists)]}


def restore_values(search: Search, record: Record) -> None:
    if "records" in record.header:
        log = search.log
        (log if isinstance(log, MemoryLog) else MemoryLog(search)).restore(record)
    if "recall.keys" in (arrays := record.arrays):
        keys, numbers = arrays["recall.keys"].tobytes(), arrays["recall.numbers"].tobytes()
        sizes = arrays["recall.sizes"]
        ends = [0, *(8 * sizes.cumsum(dtype=np.int64)).tolist()]
        is_whole = len(keys) == 16 * len(sizes) and ends[-1] == len(numbers)
        least = 2 + search.setup.outputs.objectives
        require(is_whole and (sizes >= least).all(), "its known values are not whole")
        for k, (start, end) in enumerate(itertools.pairwise(ends)):
            search.cache.rows[keys[16 * k : 16 * k + 16]] = numbers[start:end]


def capture_polish(polish: PolishRecord | None) -> Record:
    if polish is None:
        return Record({"polish": None}, {})
    rows = polish.cache.rows
    numbers = np.frombuffer(b"".join(rows.values())).reshape(len(rows), -1 if rows else 2)
    arrays = {
        "polish.x": polish.x,
        "polish.digests": np.frombuffer(b"".join(rows), "<u8"),
        "polish.values": numbers[:, 0],
        "polish.constraints": numbers[:, 2:],
    }
    return Record({"polish": [polish.occasion, polish.value, polish.violation]}, arrays)


def restore_polish(record: Record, space: Space) -> PolishRecord | None:
    header, arrays = record
    if not header["polish"]:
        return None
    (occasion, value, violation), x = header["polish"], arrays["polish.x"].reshape(space.dim)
    polish = PolishRecord(occasion, x.copy(), float(value), float(violation))
    digests, stored = arrays["polish.digests"].tolist(), arrays.get("polish.constraints", x[:0])
    unknown = [[math.nan] * stored.shape[-1]] * (len(digests) - len(stored))  # in format 2
    rows = zip(digests, arrays["polish.values"].tolist(), unknown + stored.tolist(), strict=True)
    for digest, value, constraints in rows:
        evaluation = Evaluation(value=value, constraints=tuple(constraints))
        polish.cache.add(digest.to_bytes(8, "little"), evaluation)
    return polish
