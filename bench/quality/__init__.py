"""Answer quality per evaluation, beside other solvers: `python -m bench.quality --help`."""
