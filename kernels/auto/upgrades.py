"""The memory that an earlier release stored for `auto`'s parts, as today's. No kernel runs this.

Each table gives today's name, then the stored one. Fields that it leaves out have kept theirs.
"""

import math
from typing import Any

import numpy as np

Fields = dict[str, Any]

_AUTO_STATE_1 = {
    "epoch_length": "era_length",
    "epoch_end": "era_end",
    "noise.absolute": "roughness.error",
    "noise.relative": "roughness.share",
    "is_stochastic": "is_noisy",
    "skips_infeasible": "is_guarded",
    "constraint_minima": "lowest",
    "local_spent": "spent",
    "local_starts": "searches",
    "refined_value": "record",
    "refined_violation": "record_violation",
}
_CMAES_1 = {
    "is_running": "is_on",
    "uses_surrogate": "is_modelled",
    "predicted": "expected",
    "distribution.dim": "distribution.count",
    "distribution.offspring": "distribution.size",
    "distribution.mu_eff": "distribution.mass",
}
_RESAMPLING_1 = {"constraint_means": "levels", "decoded": "shown"}
_NEW_IN_RESAMPLING_3 = {  # arrays that start at zero, with their numbers of axes
    **dict.fromkeys(["tested_means", "tested_counts", "scatter", "degrees"], 1),
    **dict.fromkeys(["inner_values", "squares"], 1),
    **dict.fromkeys(["tested_point", "inner_points", "inner_constraints"], 2),
}
# A field that served several states goes to each of its heirs. Only the present state's is read:
# the others are set when their states are entered.
_SQP_2 = {
    "state": "task",
    "incumbent": "rival",
    "start_retries": "retries",
    "stalls": "failures",
    "recent_gain": "gain",
    "noise.absolute": "roughness.error",
    "noise.relative": "roughness.share",
    "columns": "count",
    "iterate": "here",
    "jacobian": "slopes",
    "is_reset": "is_fresh",
    "gradient_change": "change",
    "qp_step": "step",
    "multipliers": "forces",
    "penalties": "weights",
    "is_equality": "is_folded",
    "has_active_constraint": "is_pressed",
    "trial_step": "move",
    "trial_adjustments": "retries",
    "last_violation": "excess",
    "best_trial": "best",
    "best_step": "taken",
    "noise_line.widenings": "retries",
    "noise_line.positions": "lengths",
    "stencil.is_central": "is_central",
    "stencil.spacing": "spacing",
    "stencil.narrowings": "narrowings",
    "stencil.retries": "retries",
    "stencil.shift": "move",
    "stencil.offsets": "lengths",
    "stencil.outputs": "readings",
    "stencil.pending": "waiting",
    "stencil.pending_count": "pending",
    "projection.active_count": "limits.count",
    "line.start_value": "line.start",
    "line.descent_rate": "line.fall",
    "line.max_length": "line.longest",
}


def _renamed(fields: Fields, table: dict[str, str]) -> Fields:
    return fields | {name: fields[stored] for name, stored in table.items()}


def auto_state(version: int, fields: Fields) -> Fields | None:
    if version == 1:
        version, fields = 2, _renamed(fields, _AUTO_STATE_1)
    if version == 2:
        version, fields = 3, fields | {"is_stepped": False}
    exact: Fields = {"has_noisy_constraints": False, "has_rough_constraints": False}
    exact["constraint_noise"] = np.zeros(0)
    return fields | exact if version == 3 else None


def cmaes(version: int, fields: Fields) -> Fields | None:
    if version == 1:
        version, fields = 2, _renamed(fields, _CMAES_1)
    levels = {"level": math.inf, "best_level": math.inf, "best_centre": fields.get("centre")}
    counts = {"rechecks": 0, "repeats": 0, "upsets": 0}
    return fields | levels | counts if version == 2 else None


def resampling(version: int, fields: Fields) -> Fields | None:
    if version == 1:
        fields = _renamed(fields, _RESAMPLING_1) | {"tested_value": float(fields["means"][0])}
    elif version != 2:
        return None
    counts = fields["counts"][:, None] * np.ones_like(fields["constraint_means"])
    known = {"winner": int(fields["order"][0]), "constraint_counts": counts, "inner_count": 0}
    return fields | known | {name: np.zeros([0] * n) for name, n in _NEW_IN_RESAMPLING_3.items()}


def sqp(version: int, fields: Fields) -> Fields | None:
    if version != 2:
        return None
    return _renamed(fields, _SQP_2) | {"noise_line.values": fields["readings"][:, 0]}
