"""Make the missing runs, then rewrite the manual's tables on several objectives."""

import argparse
from pathlib import Path

from ..pages import publish, table
from . import quality, speed

parser = argparse.ArgumentParser(prog="python -m bench.fronts", description=__doc__)
parser.add_argument("--only", choices=["quality", "speed"])
parser.add_argument(
    "--out",
    type=Path,
    default="quality-results/fronts",
    help="keeps the runs, in a folder for each solver: delete that after changing the solver",
)
parser.add_argument(
    "--development", action="store_true", help="only print quality, on the problems for tuning"
)
options = parser.parse_args()
if options.only != "speed":
    rows = quality.rows(options.out, held_out=not options.development)
    shares = table(quality.HEADER, rows)
    if options.development:
        parser.exit(message=f"{shares}\n")
    publish("quality.md", "fronts", shares)
if options.only != "quality":
    header = ["", *speed.CONTENDERS, "auto at 500,000: time, memory"]
    publish("performance.md", "fronts", table(header, speed.rows()))
