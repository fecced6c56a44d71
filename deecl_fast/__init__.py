"""Differential evolution with elite chaotic local search (DEECL), on Numba kernels."""

import importlib
import os
from typing import TYPE_CHECKING, Any

# In a checkout, `kernels` is a link to the folder beside this one. Where Git makes no links, as on
# Windows, it is a text file.
if os.path.isfile(os.path.join(__path__[0], "kernels")):
    __path__.append(os.path.dirname(__path__[0]))

from . import _moved, methods, problems  # noqa: F401
from ._objective.simulation import Simulation
from ._run.fit import fit
from ._run.fit_many import fit_many
from ._run.minimize import maximize, minimize
from ._run.optimizer import Optimizer, Trial
from ._run.pareto import pareto
from ._search.fits.result import Fit
from ._search.fronts.front import Front
from ._search.outcome import Outcome
from ._search.result import Result, Status
from ._search.variables import Choice, Integer, Real
from ._storage import CheckpointError
from ._version import __version__

if TYPE_CHECKING:
    from ._scipy import curve_fit, differential_evolution
    from ._study import Study, run_study

__all__ = [
    "CheckpointError",
    "Choice",
    "Fit",
    "Front",
    "Integer",
    "Optimizer",
    "Outcome",
    "Real",
    "Result",
    "Simulation",
    "Status",
    "Study",
    "Trial",
    "__version__",
    "curve_fit",
    "differential_evolution",
    "fit",
    "fit_many",
    "maximize",
    "methods",
    "minimize",
    "pareto",
    "problems",
    "run_study",
]

# These load SciPy or SQLite, so they are imported only when they are first used.
_LAZY = {
    "curve_fit": "._scipy",
    "differential_evolution": "._scipy",
    "run_study": "._study",
    "Study": "._study",
}

# Pickles and messages name the public home of a class, which does not move between releases.
for _name in __all__:
    if isinstance(globals().get(_name), type):
        globals()[_name].__module__ = __name__


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
