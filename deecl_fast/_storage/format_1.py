"""Checkpoints of format 1, which held one state for all methods, as records of format 2."""

import struct
import zlib
from typing import Any

import numpy as np

from ..kernels.engine.state import EVALUATED, SKIPPED
from .container import Record

_ENTRY = struct.Struct("<IddI")  # row, value, violation, and their CRC
_PHASES = ("initial", "generation", "chaotic", "opposition", "local", "polish")
_STAGES = {  # by number, as far as they had batches
    "ode": ("initial", "opposite start", "generation", "jump"),
    "auto": ("initial", "local", "generation", "", "", "", "restart"),
}
_PHASE_OF = {"opposite start": "opposition", "jump": "opposition", "restart": "initial"}
_COUNTS = (
    "tally.spent tally.calls tally.history_shift progress.generations progress.batches "
    "progress.step batch.first batch.taken random.counter"
)
_NEW_COUNTS = dict.fromkeys(["closing", "unheeded", "failed", "repeats", "constraint_count"], 0)
# The fields of these parts' version 1. Any other part starts afresh.
_PARTS = {
    "Inherited": "population.f population.cr",
    "Parents": "draws.parents:drawn",
    "Chain": "chaos.member chaos.finished",
    "Elite": "chaos.elite:size chaos.k",
    "Reach": "chaos.states",
    "Successes": "memory.slot memory.f memory.cr memory.f_sum memory.f_squares memory.cr_sum "
    "memory.cr_squares",
    "Era": "era.start era.first_size",
    "Spread": "progress.deviation progress.magnitude",
}


def upgrade(old: Record, journal: memoryview, seal: int) -> Record:
    fields = old.header["scalars"] | {name: array.copy() for name, array in old.arrays.items()}
    _take_journal(fields, journal, seal)
    stage = _stage(old.header["method"], fields)
    counts = {name.partition(".")[2]: fields[name] for name in _COUNTS.split()}
    size = fields["tally.history_size"]
    gained_at, mark = fields["tally.history"][size - 1] if size else (0, np.nan)
    header: dict[str, Any] = old.header | {
        "counts": counts | _NEW_COUNTS | {"gained_at": int(gained_at), "mark": mark},
        "evaluations": dict(zip(_PHASES, fields["tally.evaluations"].tolist(), strict=True)),
        "objective": {} if old.header["constraints"] and not old.header["problem"] else None,
        "stage": stage,
        "phase": _PHASE_OF.get(stage, stage),
        "parts": {},
    }
    arrays = old.arrays | _core_arrays(fields)
    for part, names in _PARTS.items() if counts["batches"] else ():
        header["parts"][part] = scalars = {"version": 1}
        for source, _, renamed in (name.partition(":") for name in names.split()):
            name = renamed or source.partition(".")[2]
            if source in old.arrays:
                arrays[f"{part}.{name}"] = fields[source]
            else:
                scalars[name] = fields[source]
    return Record(header, arrays)


def _take_journal(fields: dict[str, Any], journal: memoryview, seal: int) -> None:
    for start in range(0, len(journal) - _ENTRY.size + 1, _ENTRY.size):
        row, value, violation, crc = _ENTRY.unpack_from(journal, start)
        if crc != zlib.crc32(journal[start : start + _ENTRY.size - 4], seal):
            return
        fields["batch.value"][row], fields["batch.violation"][row] = value, violation
        fields["batch.known"][row] = EVALUATED


def _stage(method: str, fields: dict[str, Any]) -> str:
    names = _STAGES.get(method, ("initial", "generation", "chaotic"))
    if not len(fields["descent.slope"]):
        names = tuple(name for name in names if name != "local")
    return names[fields["progress.stage"]]


def _core_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    dim, x = len(fields["bounds"]), fields["population.x"]
    members = slice(fields["population.size"])
    proposed = slice(fields["batch.first"], fields["batch.last"])
    arrays = {
        "history": fields["tally.history"][: fields["tally.history_size"]],
        "members.order": fields["population.order"][members],
        "archive.x": x[:0, :dim],  # where it lay followed from the recipe
        "trials.f": fields["draws.f"][members],
        "trials.cr": fields["draws.cr"][members],
    }
    groups = {"best": slice(-1, None), "members": members, "batch": proposed}
    for name, rows in groups.items():
        source = "batch" if name == "batch" else "population"
        arrays[f"{name}.x"] = fields[f"{source}.x"][rows, :dim]
        arrays[f"{name}.value"] = fields[f"{source}.value"][rows]
        arrays[f"{name}.violation"] = fields[f"{source}.violation"][rows]
    for name in ("best", "batch"):
        points = arrays[f"{name}.x"]
        rounded = np.where(fields.get("integer", False), np.rint(points) + 0.0, points)
        arrays[f"{name}.shown"] = rounded if "integer" in fields else rounded[:, :0]
    arrays["batch.constraints"] = arrays["batch.x"][:, :0]
    known = fields["batch.known"][proposed]
    skipped = (arrays["batch.violation"] > 0) & (arrays["batch.value"] == np.inf)
    return arrays | {"batch.status": known * np.where(skipped, SKIPPED, EVALUATED)}
