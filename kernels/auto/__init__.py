"""The parts that only `auto` uses.

`sqp/` is its local search, `cma/` its CMA-ES, `noise/` its answers to noisy values, `plateaus/` its
search of scores that move in steps, and `large/` its searches for many variables. In a fit,
`least_squares/` takes the place of them all. Here lie the state that they share, the population's
restarts, and the moves of integers and choices.
"""
