"""Carry out the missing runs, then rewrite the tables and the plot of docs/auto.md."""

import argparse
from pathlib import Path

from ..pages import DOCS, publish
from . import report, runner, store, suites
from .solvers import ABLATIONS, CMA_ES, DE_PEERS, OURS, SOLVERS

parser = argparse.ArgumentParser(prog="python -m bench.quality", description=__doc__)
parser.add_argument("--out", type=Path, default="quality-results", help="keeps the runs")
parser.add_argument("--again", action="store_true", help="forget our own methods' runs first")
options = parser.parse_args()

if options.again:
    store.forget(options.out, [*OURS, *ABLATIONS])
runner.complete(runner.plan([*OURS, *DE_PEERS, CMA_ES], suites.TITLES), options.out)
runner.complete(runner.plan(["auto", *ABLATIONS], [suites.DEVELOPMENT]), options.out)

scores = report.score(store.read(options.out, SOLVERS))
publish("auto.md", "comparison", report.comparison_table(scores))
publish("auto.md", "ablation", report.ablation_table(scores))
report.plot(scores, DOCS / "quality.png")
