"""The parts that only `auto` uses.

`sqp/` is its local search, `cma/` its CMA-ES, and `noise/` its answers to noisy values. In a fit,
`least_squares/` takes the place of all three. Here lie the state that they share, the population's
restarts, and the moves of integers and choices.
"""
