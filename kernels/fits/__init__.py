"""What follows the search of any fit: the Jacobian at its best point, and the standard errors.

`many.py` runs whole fits, one for each data set, without a return to Python.
"""
