"""How many model runs a fit needs, beside SciPy and DFO-LS."""
