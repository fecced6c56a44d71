"""SciPy's `differential_evolution` and `curve_fit`, on our engine."""

from .curves import curve_fit
from .interface import differential_evolution

__all__ = ["curve_fit", "differential_evolution"]
