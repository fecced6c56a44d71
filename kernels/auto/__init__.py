"""The parts that only `auto` uses.

`sqp/` is its local search, `cma/` its CMA-ES, and `noise/` its answers to noisy values. Here lie
the state that they share, the population's restarts, and the moves of integers and choices.
"""
