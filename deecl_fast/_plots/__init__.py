"""Every figure, drawn from plain arrays and strings. Import it late, as it loads matplotlib."""

try:
    import matplotlib  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "figures need matplotlib, which deecl-fast's `plot` extra installs", name=error.name
    ) from None

from .curves import Convergence, Ecdf, convergence_figure, ecdf_figure
from .ranks import rank_figure
from .run import run_figure
from .style import render

__all__ = [
    "Convergence",
    "Ecdf",
    "convergence_figure",
    "ecdf_figure",
    "rank_figure",
    "render",
    "run_figure",
]
