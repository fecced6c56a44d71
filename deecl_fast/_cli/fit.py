"""Fit the COMMAND that follows `--` to data by least squares, and print the report of `fit`.

The data's columns are abscissa, measurement and perhaps sigma, with or without a header, in any
form that `--known` reads. An empty measurement is a missing point. The report's last lines say
which columns were taken.

The command prints one prediction for each row of the data, or a curve as a table of two columns.
From a wider table or from text, one column or group picks the predictions, and two pick the curve.
If the data's header has the names in `--columns`, they pick its columns too, and a third name picks
sigma.

`--json` adds stderr, covariance, correlation, residuals, undetermined and alternatives, with null
for a number that is not finite.
"""

import argparse
import functools
from typing import Any

import numpy as np

from .. import _checks
from .._objective.patterns import Pattern
from .._run.fit import fit
from .._search.fits.result import Fit
from .._storage.measurements import Measurements, read_measurements
from .._storage.rows import blaming
from .._text import one_line
from . import running, simulator


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        required=True,
        metavar="FILE",
        help="a table of abscissa, measurement and perhaps sigma",
    )
    parser.add_argument(
        "--absolute-sigma", action="store_true", help="do not scale the errors to the scatter"
    )
    simulator.add_flags(parser, has_at=False)
    running.add_flags(parser, method="auto", budget="until the fit ends by itself")


def run(options: argparse.Namespace) -> int:
    if not options.words:
        raise ValueError("fit needs --param flags, and then -- COMMAND")
    read = getattr(options, "read", None)
    data = _read_data(options.data, read if isinstance(read, list) else [])
    if options.absolute_sigma and data.sigma is None:
        raise ValueError(f"--absolute-sigma needs a column of sigma in {options.data!r}")
    if isinstance(read, list):
        options.read = read = read[:2]  # a third is the data's sigma
    if read is None or (len(read) if isinstance(read, list) else Pattern(read).width) > 1:
        is_missing = np.isnan(data.y)  # where the curve need not reach
        options.at = np.where(is_missing, data.x[~is_missing][0], data.x)
    solver = functools.partial(
        fit, data=data.y, sigma=data.sigma, absolute_sigma=options.absolute_sigma
    )
    form = _as_json if options.json else functools.partial(_as_text, data)
    return running.carry_out(options, simulator.find_command, solver, "auto", form)


def _read_data(given: str, columns: list[Any]) -> Measurements:
    """Positions in --columns are those in the program's table, and say nothing of the data's."""
    are_names = all(isinstance(column, str) for column in columns)
    if len(columns) > (3 if are_names else 2):
        raise ValueError(
            "--columns takes the predictions, or abscissa and curve, or the names of those two and "
            f"of the data's sigma; got {len(columns)} columns"
        )
    if not (path := _checks.path("--data", given)).is_file():
        raise FileNotFoundError(f"--data must be a file, but there is none at {given!r}")
    with blaming(f"--data {given!r}"):
        return read_measurements(path, columns if are_names else ())


def _as_text(data: Measurements, report: running.Report[Fit]) -> str:
    x, y, *sigma = map(repr, data.names)
    lines = [f"Data: {y} against {x}" + "".join(f", with {name} as sigma" for name in sigma) + "."]
    lines += [f"Best folder: {folder}"] if (folder := report.result.folder) else []
    return "\n".join([repr(report.result), *map(one_line, lines)])


def _as_json(report: running.Report[Fit]) -> str:
    found = report.result
    arrays = ("stderr", "covariance", "correlation", "residuals", "alternatives")
    fields = {name: getattr(found, name).tolist() for name in arrays}
    return running.as_json(report, **fields, undetermined=found.undetermined)
