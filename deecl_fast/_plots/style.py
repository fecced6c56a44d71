"""What all figures share: colours, labels that stay text, and saving."""

import io
import sys
from typing import Any

from matplotlib.figure import Figure

VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}  # for any text of the user's
CHARACTER_WIDTH = 0.085  # inches, of a label
HUGE = 1e100  # a penalty, which would flatten all else and overflow matplotlib's margins

# Okabe and Ito's palette, less its yellow.
RED, BLUE = "#D55E00", "#0072B2"
COLOURS = (RED, "#000000", BLUE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


class Picture(Figure):
    """A figure that a notebook shows even if nothing has imported pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=90)


def new_figure(width: float, height: float) -> Figure:
    """For a `plot` method. A script's `pyplot.show` knows it; a notebook would show it twice."""
    settings: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    if (pyplot := sys.modules.get("matplotlib.pyplot")) and "ipykernel" not in sys.modules:
        return pyplot.figure(**settings)
    return Picture(**settings)


def render(figure: Figure, format: str, dpi: int) -> bytes:
    """The content of a "png" or "pdf" file."""
    content = io.BytesIO()
    figure.savefig(content, format=format, dpi=dpi)
    return content.getvalue()
