"""SciPy's `differential_evolution`, on our engine."""

from .interface import differential_evolution

__all__ = ["differential_evolution"]
