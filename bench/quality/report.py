"""The tables and the plot of docs/quality.md."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from ..pages import DOCS, table
from . import constrained, solvers, suites
from .ablation import CHANGES, Changed
from .scores import Scorer
from .suites import BBOB, BUDGETS, CEC_2017

# The longest runs take most of the time, so only the strongest peer there makes them.
_LEADERS = {BBOB: "jSO", CEC_2017: "LSRTDE"}
_STYLES = {
    "auto": ("#D55E00", "o", "-"),
    "best DE peer": ("#0072B2", "s", "--"),
    "CMA-ES": ("#009E73", "^", "-."),
    "deecl": ("#000000", "v", ":"),
}


def noisy(scorer: Scorer) -> str:
    rows = []
    for kind in suites.NOISE:
        ours = scorer.noisy("auto", "auto", kind)
        peers = [scorer.noisy(*peer, kind, repeats=1) for peer in solvers.NOISY_PEERS.items()]
        rows.append([kind, *map(_mean, [ours, *peers]), _lead(ours, peers[0])])
    return table(["the solver sees", "auto", *solvers.NOISY_PEERS, "lead over lq-CMA-ES"], rows)


def with_constraints(scorer: Scorer) -> str:
    columns = {
        "auto, with `Outcome`": ("auto", "auto", True),
        "auto, with `constraints=`": ("auto", "auto", False),
        "SLSQP": ("SLSQP", constrained.slsqp, True),
    }
    rows = [
        [f"{n:,}", *(str(scorer.solved(*who, n, way).sum()) for *who, way in columns.values())]
        for n in (2_000, 20_000)
    ]
    return table(["points", *columns], rows)


def comparison(scorer: Scorer) -> str:
    cells = {(*panel, n): _exact(scorer, *panel, n) for panel in suites.REPEATS for n in BUDGETS}
    _plot(cells)
    rows = [
        [
            f"{suite}, {dim}, {budget:,}",
            *(_mean(shares[name]) if name in shares else "" for name in solvers.EXACT),
            _lead(shares["auto"], shares["best DE peer"]),
            _lead(shares["auto"], shares["CMA-ES"]) if "CMA-ES" in shares else "",
        ]
        for (suite, dim, budget), shares in cells.items()
    ]
    return table(
        ["suite, variables, budget", *solvers.EXACT, "lead over DE", "lead over CMA-ES"], rows
    )


def ablation(scorer: Scorer) -> str:
    columns = {
        "BBOB, 100": lambda *who: scorer.exact(*who, BBOB, 10, 100),
        "BBOB, 10,000": lambda *who: scorer.exact(*who, BBOB, 10, 10_000),
        "1% noise": lambda *who: scorer.noisy(*who, "e with 1% noise"),
        "mixed": scorer.mixed,
        "CEC 2017": lambda *who: scorer.exact(*who, CEC_2017, 10, 10_000),
        "CEC 2006": lambda *who: scorer.solved(*who, 20_000) / 3,
    }
    whole = {score: score("auto", "auto") for score in columns.values()}
    rows = [
        [name, *(_lead(score(name, Changed(change=name)), all_) for score, all_ in whole.items())]
        for name in CHANGES
    ]
    return table(["recipe", *columns], [["`auto`", *map(_mean, whole.values())], *rows])


def _exact(scorer: Scorer, suite: str, dim: int, budget: int) -> dict[str, Any]:
    names = ("auto", _LEADERS[suite]) if (dim, budget) == (30, 10_000) else solvers.EXACT
    shares = {name: scorer.exact(name, solvers.EXACT[name], suite, dim, budget) for name in names}
    peers = [shares[name] for name in solvers.DE_PEERS if name in shares]
    return shares | {"best DE peer": max(peers, key=np.mean)}


def _plot(cells: dict[tuple[str, int, int], dict[str, Any]]) -> None:
    figure = Figure((10, 5.6), layout="constrained")
    spare, *others = figure.subplots(2, 3, sharey=True).flat[[3, 0, 1, 2, 4, 5]]
    for axes, (suite, dim) in zip(others, suites.REPEATS, strict=True):
        row = [cells[suite, dim, budget] for budget in BUDGETS]
        for k, (label, (colour, marker, dashes)) in enumerate(_STYLES.items()):
            shares = [cell[label] for cell in row if label in cell]
            style = {"color": colour, "marker": marker, "linestyle": dashes, "elinewidth": 0.7}
            place = np.array(BUDGETS[: len(shares)]) * 1.06 ** (k - 1.5)
            axes.errorbar(place, np.mean(shares, 1), stats.sem(shares, 1), label=label, **style)
        axes.set(title=f"{suite}, D = {dim}", xscale="log", ylim=(0, 1))
        axes.tick_params(labelleft=True)
        axes.grid(alpha=0.3)
    spare.axis("off")
    spare.legend(*others[0].get_legend_handles_labels(), loc="center", handlelength=4)
    figure.supxlabel("budget, in evaluations per variable")
    figure.supylabel("mean share of targets reached (± standard error over functions)", fontsize=10)
    figure.savefig(DOCS / "quality.png", dpi=110)


def _mean(shares: Any) -> str:
    return f"{shares.mean():.2f}"


def _lead(first: Any, second: Any) -> str:
    """The mean over functions, with the half-width of its 95% interval."""
    gaps = first - second
    half_width = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps)
    return f"{gaps.mean():+.2f} ± {half_width:.2f}" if gaps.any() else "0"
