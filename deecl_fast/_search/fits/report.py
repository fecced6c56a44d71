"""A fit's verdict in plain words."""

import math
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._checks import listed
from ..._text import counted, one_line, printable
from ...kernels.fits import state
from ..result import Status
from ..variables import label

if TYPE_CHECKING:
    from .result import Fit

_WIDTH = 96
_STRONG = 0.9  # of a correlation
_MOST_SHOWN = 4  # of correlations, and of alternatives
_COARSE = 3e-6  # an error of the derivatives that could hide a weak effect
_UNLIKELY = 1e-3  # the chance of a chi-square this large, below which the model is in doubt

_FLAWS = {
    state.UNMEASURED: "the budget left too few evaluations to measure them; raise max_evals",
    state.NOISY: "the model is noisy, as it gave two different outputs at the same point",
    state.CONSTRAINED: "a constraint is active at the best point, or very near it",
    state.FAILING: "the model fails, or is not finite, next to the best point",
    state.NOT_SMOOTH: "the model's output is not smooth at the best point, or has too few digits",
    state.NOT_AT_MINIMUM: (
        "the best point is not a minimum, so the search has ended too soon or a constraint holds it"
    ),
    state.WRONGLY_KNOWN: (
        "the best point is a known one, and its value is not what this model and these data give"
    ),
    state.TOO_FEW_DATA: (
        "there are too few data to show their scatter; give sigma with absolute_sigma=True"
    ),
}
_STOPPED = (Status.RUNNING, Status.MAX_TIME, Status.CALLBACK, Status.INTERRUPTED)


class Findings(NamedTuple):
    """What the report needs beyond the public attributes of a `Fit`."""

    labels: tuple[str, ...]
    flaw: int
    data_count: int
    freedom: int
    has_sigma: bool
    is_absolute: bool
    fixed: list[int]  # positions, like the other lists
    discrete: list[int]
    on_bound: dict[int, str]  # "lower" or "upper"
    loose: list[int]
    on_plateau: list[int]
    precision: float  # the relative error of the worst column of the Jacobian
    rivals: list[tuple[float, list[Any]]] | None  # sums of squares and values; None: not sought


def text(fit: "Fit") -> str:
    rows = table(fit)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        f"  {name:<{widths[0]}}  {value:>{widths[1]}}  {error}".rstrip()
        for name, value, error in rows
    ]
    notes = (textwrap.fill(note, _WIDTH, subsequent_indent="  ") for note in remarks(fit))
    return printable("\n".join([heading(fit), *lines, *notes]))


def heading(fit: "Fit") -> str:
    findings = fit._findings
    parameters = counted(len(findings.labels) - len(findings.fixed), "parameter")
    noun = "data point" if "data" in fit._curves else "residual"
    data = f" to {counted(findings.data_count, noun)}" if findings.data_count else ""
    return f"Fit of {parameters}{data}, in {counted(fit.nfev, 'evaluation')} (seed {fit.seed})"


def table(fit: "Fit") -> list[tuple[str, str, str]]:
    """Each parameter's name, value, and error or what stands in its place."""
    values = [*fit.params.values()] if fit.params else fit.x.tolist()
    return [
        (one_line(name), _number(value, error), _error(fit, j))
        for j, (name, value, error) in enumerate(
            zip(fit._findings.labels, values, fit.stderr.tolist(), strict=True)
        )
    ]


def remarks(fit: "Fit") -> list[str]:
    notes = [_goodness(fit), _correlations(fit), *doubts(fit), _search_for_rivals(fit)]
    ending = fit.message.removesuffix(why_no_errors(fit)).strip()
    return [one_line(note) for note in (*notes, ending) if note]


def doubts(fit: "Fit") -> list[str]:
    """All that should keep a user from taking the numbers as they stand."""
    notes = [why_no_errors(fit), _undetermined(fit), _plateau(fit), _loose(fit), _bounds(fit)]
    notes += [_misfit(fit), *_rivals(fit)]
    return [note for note in notes if note]


def is_in_doubt(fit: "Fit") -> bool:
    """Whether a search that has ended by itself may yet be far from the best fit."""
    findings = fit._findings
    misleading = (state.NOISY, state.NOT_AT_MINIMUM, state.WRONGLY_KNOWN)
    return bool(fit._flaw() or findings.on_plateau or findings.flaw in misleading)


def why_no_errors(fit: "Fit") -> str:
    findings = fit._findings
    is_varied = len({*findings.fixed, *findings.discrete}) < len(findings.labels)
    if findings.flaw == state.SOUND or fit._flaw() or not is_varied:
        return ""
    if findings.flaw == state.UNMEASURED and fit.status in _STOPPED:
        return "There are no standard errors, as they are measured only at the end of a fit."
    return f"There are no standard errors: {_FLAWS[findings.flaw]}."


def _number(value: Any, error: float = math.nan) -> str:
    """To the place of the error's second digit, if there is an error."""
    if not isinstance(value, float):
        return one_line(label(value))
    if not (0 < error < math.inf and value):
        return f"{value:.6g}"
    last_place = _exponent(error, 2) - 1
    value = round(value, -last_place) if abs(value) > 10 * error else value
    digits = _exponent(value) - last_place + 1
    return _with_digits(value, min(max(digits, 2), 12))


def _exponent(number: float, digits: int = 15) -> int:
    """Of ten, once the number is rounded to so many digits."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])


def _with_digits(number: float, digits: int) -> str:
    """Whole numbers below a million are written out."""
    if (exponent := _exponent(number, digits)) < 6:
        digits = max(digits, exponent + 1)
    return f"{number:#.{digits}g}".removesuffix(".")


def _error(fit: "Fit", j: int) -> str:
    findings, error = fit._findings, fit.stderr[j]
    if j in findings.fixed:
        return "fixed"
    if j in findings.discrete:
        return "discrete"
    if j in findings.on_bound:
        return f"on its {findings.on_bound[j]} bound"
    if error == math.inf:
        return "undetermined"
    return "" if math.isnan(error) else f"+/- {_with_digits(error, 2)}"


def _name_of_value(fit: "Fit") -> str:
    return "Chi-square" if fit._findings.has_sigma else "Sum of squares"


def _goodness(fit: "Fit") -> str:
    findings = fit._findings
    if not (math.isfinite(fit.fun) and findings.data_count):
        return ""
    total = f"{_name_of_value(fit)} {fit.fun:.6g}"
    if findings.freedom <= 0:
        return f"{total}, with no degree of freedom."
    reduced = fit.fun / findings.freedom
    scatter = "" if findings.has_sigma else f" (a scatter of {math.sqrt(reduced):.3g})"
    freedom = counted(findings.freedom, "degree")
    return f"{total} with {freedom} of freedom: reduced chi-square {reduced:.3g}{scatter}."


def _correlations(fit: "Fit") -> str:
    labels, correlation = fit._findings.labels, fit.correlation
    pairs = np.argwhere(np.triu(abs(correlation) >= _STRONG, 1)).tolist()
    pairs.sort(key=lambda pair: -abs(correlation[*pair]))
    words = [f"{labels[j]} with {labels[k]} ({correlation[j, k]:+.3f})" for j, k in pairs]
    return f"Strong correlations: {listed(words, _MOST_SHOWN)}." if words else ""


def _undetermined(fit: "Fit") -> str:
    if not (names := fit.undetermined):
        return ""
    note = f"The data do not fix {listed(names, len(names))}: other values fit as well."
    if len(names) > 1 and (precision := fit._findings.precision) > _COARSE:
        note += (
            f" That is judged from derivatives that are only good to {precision:.0e}. More "
            "digits of output, or more evaluations, may tell them apart and raise the other errors."
        )
    return note


def _plateau(fit: "Fit") -> str:
    if not (names := [fit._findings.labels[j] for j in fit._findings.on_plateau]):
        return ""
    return (
        f"The model does not respond to {listed(names)} here. The search may have missed small "
        "values that matter: try a log scale, or narrower bounds."
    )


def _loose(fit: "Fit") -> str:
    if not (names := [fit._findings.labels[j] for j in fit._findings.loose]):
        return ""
    return f"The data barely fix {listed(names)}: values many times larger or smaller may fit too."


def _bounds(fit: "Fit") -> str:
    names = [fit._findings.labels[j] for j in fit._findings.on_bound]
    if not names:
        return ""
    verb, bounds = ("is", "a bound") if len(names) == 1 else ("are", "bounds")
    return (
        f"{listed(names, len(names))} {verb} on {bounds}, where a standard error does not apply. "
        "A better fit may lie beyond."
    )


def _misfit(fit: "Fit") -> str:
    findings = fit._findings
    if not (findings.is_absolute and findings.flaw == state.SOUND and findings.freedom > 0):
        return ""
    from scipy.special import chdtrc

    if chdtrc(findings.freedom, fit.fun) > _UNLIKELY:
        return ""
    return "The model misses the data by more than sigma allows, so the errors are too small."


def _rivals(fit: "Fit") -> list[str]:
    if not (rivals := fit._findings.rivals):
        return []
    opening = "Another minimum fits" if len(rivals) == 1 else f"{len(rivals)} other minima fit"
    notes = [f"{opening} as well, which standard errors do not allow for."]
    for value, point in rivals[:_MOST_SHOWN]:
        pairs = zip(fit._findings.labels, point, fit.stderr.tolist(), strict=True)
        named = ", ".join(f"{name}={_number(x, error)}" for name, x, error in pairs)
        notes.append(f"Alternative ({_name_of_value(fit).lower()} {value:.6g}): {named}.")
    return notes


def _search_for_rivals(fit: "Fit") -> str:
    is_unsought = fit._findings.rivals is None and fit._findings.flaw == state.SOUND
    return 'Only method="auto" looks for other minima that fit as well.' if is_unsought else ""
