"""Whole runs: `minimize`, `fit`, `fit_many`, `pareto` and `Optimizer`, and what drives them."""
