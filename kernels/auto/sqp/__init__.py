"""The local search: sequential quadratic programming on finite differences.

Start with `machine.py`, which has its states and transitions. `stencil.py`, `line_search.py` and
`projection.py` know nothing of the rest, so another kind of local search can use them.
"""
