"""Make the missing runs, then rewrite the tables and the plot of docs/quality.md."""

import argparse
from pathlib import Path

import loky

from ..pages import publish
from . import large, noisy_constraints, report, stepped
from .scores import Scorer

PARTS = {
    "noisy": report.noisy,
    "stepped": stepped.report,
    "constrained": report.with_constraints,
    "noisy-constraints": noisy_constraints.report,
    "comparison": report.comparison,
    "large": large.report,
    "ablation": report.ablation,
}

parser = argparse.ArgumentParser(prog="python -m bench.quality", description=__doc__)
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
parser.add_argument(
    "--out",
    type=Path,
    default="quality-results",
    help="keeps the runs, in a folder for each solver: delete that after changing the solver",
)
options = parser.parse_args()
with loky.ProcessPoolExecutor(env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
    for name in options.only:
        publish("quality.md", name, PARTS[name](Scorer(options.out, pool)))
