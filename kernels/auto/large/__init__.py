"""What `auto` adds or exchanges as the variables grow many.

`population.py` takes the place of L-SHADE. `coordinates.py` and `lbfgs.py` are two descents from
the best point, whose time and memory for a point are linear in D. `turns.py` shares the budget
among the three, and `scope.py` says where each of them serves.
"""
