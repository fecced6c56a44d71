"""Studies: many seeded runs of several methods on several problems, stored, tested and reported."""

from .runner import run_study
from .study import Study

__all__ = ["Study", "run_study"]

Study.__module__ = "deecl_fast"  # as for the other public classes
