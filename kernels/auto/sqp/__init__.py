"""The local search: sequential quadratic programming on finite differences.

Start with `machine.py`, which has its states and transitions. `stencil.py`, `line_search.py` and
`projection.py` know nothing of the rest. `least_squares/` uses the stencil and the projection too.
"""
