"""What all plots share: colours, font sizes, symbols and a few captions."""

from typing import Any

import numpy as np
from matplotlib import colormaps

# Okabe and Ito's colours stay apart under every common colour blindness.
POSITIVE = "#0072B2"
NEGATIVE = "#D55E00"
SIGNLESS = "#009E73"
_DISTINCT = (POSITIVE, NEGATIVE, SIGNLESS, "#CC79A7", "#E69F00", "#56B4E9")
INK = "#222222"
MUTED = "#8C8C8C"
PRUNED = "#BFBFBF"

POINTS_PER_INCH = 72
TITLE_FONT = 10
NODE_FONT = 9.0
SMALL_FONT = 8.0
TICK_FONT = 7.0
#: Journals take no smaller text.
SMALLEST_FONT = 6.0

#: These two tell things apart where colour cannot, as in greyscale.
MARKERS = "os^Dv*"
LINE_STYLES = ("-", "--", ":", "-.", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)))

#: Keeps matplotlib from reading "$" in a user's name as mathematics.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Centred text in front of the lines of a graph.
ON_TOP: dict[str, Any] = AS_TYPED | {"ha": "center", "va": "center", "color": INK, "zorder": 4}
#: The white box behind a value that stands on a line.
VALUE_BOX = {"boxstyle": "round,pad=0.12", "facecolor": "white", "linewidth": 0}

SYMBOLS = {"rho": "\N{GREEK SMALL LETTER RHO}", "tau": "\N{GREEK SMALL LETTER TAU}"}
MEASURES = {"rho": f"Spearman's {SYMBOLS['rho']}", "tau": f"Kendall's {SYMBOLS['tau']}"}
NO_RHO = f"a category: no {SYMBOLS['rho']}"
NO_VALUES = "No room for the values."
NO_NAMES = "The names need a larger figure."


def colour_of(rho: float | None, pruned: bool) -> str:
    if pruned or rho is None:
        return MUTED
    return POSITIVE if rho >= 0 else NEGATIVE


def colours_for(count: int) -> list[Any]:
    """Distinct ones for a few things, and a ramp for many, which keeps their order."""
    if count <= len(_DISTINCT):
        return list(_DISTINCT[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))
