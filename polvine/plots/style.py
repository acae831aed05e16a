"""What all plots share: colours, and text that is drawn as typed."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from polvine.vine.structure.edges import Edge

# Okabe and Ito's colours stay apart under every common colour blindness.
POSITIVE, NEGATIVE, MUTED, INK = "#0072B2", "#D55E00", "#8C8C8C", "#222222"
_DISTINCT = (POSITIVE, NEGATIVE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
PRUNED = "#BFBFBF"
#: In points. Journals take no text under the smallest size.
FONT_SIZE, SMALL, SMALLEST = 9.0, 8.0, 6.0
#: These tell things apart where colour cannot, as in greyscale.
MARKERS, LINE_STYLES = "os^Dv*", ("-", "--", ":", "-.", (0, (6, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
#: Keeps matplotlib from reading "$" in a user's name as mathematics.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Centred text in front of the lines of a graph.
ON_TOP: dict[str, Any] = AS_TYPED | {"ha": "center", "va": "center", "color": INK, "zorder": 4}
SYMBOLS = {"rho": "\N{GREEK SMALL LETTER RHO}", "tau": "\N{GREEK SMALL LETTER TAU}"}
NO_RHO = f"a category: no {SYMBOLS['rho']}"
MEASURES = {"rho": f"Spearman's {SYMBOLS['rho']}", "tau": f"Kendall's {SYMBOLS['tau']}"}

_LONG_LINE, _MOST_NAMED, _HINT = 26, 3, 5
_DOTS = "\N{HORIZONTAL ELLIPSIS}"


def colour_of(rho: float | None, pruned: bool) -> str:
    if pruned or rho is None:
        return MUTED
    return POSITIVE if rho >= 0 else NEGATIVE


def colours_for(count: int) -> list[Any]:
    """Distinct ones for a few things, and a ramp for many, which keeps their order."""
    if count <= len(_DISTINCT):
        return list(_DISTINCT[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def signed(value: float) -> str:
    return f"{value:.2f}".replace("-0.00", "0.00").replace("-", "\N{MINUS SIGN}")


def edge_label(edge: Edge) -> str:
    """The edge on one line, or on one line a name if that would be long."""
    if len(str(edge)) <= _LONG_LINE:
        return str(edge)
    pair = joined((edge.var1, edge.var2))
    return f"{pair}\n| {joined(edge.given)}" if edge.given else pair


def short_label(edge: Edge) -> str:
    """The edge on one line, with a long conditioning set counted."""
    if len(edge.given) <= _MOST_NAMED:
        return str(edge)
    return f"{edge._replace(given=edge.given[:2])} and {len(edge.given) - 2} more"


def joined(names: tuple[str, ...]) -> str:
    """Names with commas, in short lines. A name itself is never broken."""
    lines = [names[0]]
    for name in names[1:]:
        if len(lines[-1]) + len(name) + 2 <= _LONG_LINE:
            lines[-1] += f", {name}"
        else:
            lines[-1] += ","
            lines.append(name)
    return "\n".join(lines)


def wrapped(text: str, inches: float, size: float = SMALL) -> str:
    """Broken at spaces, into lines no wider than this."""
    letters, result = len(text), text
    while (width := text_size(result, size)[0]) > inches and letters > 6:
        letters = min(int(max(map(len, result.split("\n"))) * inches / width), letters - 1)
        lines = (textwrap.fill(line, max(letters, 6)) for line in text.split("\n"))
        result = "\n".join(lines)
    return result


def fitted(text: str, inches: float, size: float = SMALL) -> tuple[str, float]:
    """Wrapped, and its size: smaller if that keeps its words whole, and its lines few."""
    most_lines, words = text.count("\n") + 2, text.split() or [""]
    while size > SMALLEST and (
        max(text_size(word, size)[0] for word in words) > inches
        or wrapped(text, inches, size).count("\n") >= most_lines
    ):
        size = max(size - 1, SMALLEST)
    return wrapped(text, inches, size), size


def shortened_apart(names: Sequence[str], inches: float, size: float) -> list[str]:
    """Each name `shortened`. Those that would look alike lose what they share instead."""
    alike = defaultdict(list)
    for name in names:
        alike[shortened(name, inches, size)].append(name)
    texts = {own[0]: text for text, own in alike.items()}
    for own in (own for own in alike.values() if len(own) > 1):
        start = _shared_letters(own)
        end = _shared_letters([name[start:][::-1] for name in own])
        # Some of what they share stays, as a hint.
        start, end = max(start - _HINT, 0), max(end - _HINT, 0)
        cut = [_DOTS * bool(start) + k[start : len(k) - end] + _DOTS * bool(end) for k in own]
        is_shorter = start + end > 2
        texts |= zip(own, shortened_apart(cut, inches, size) if is_shorter else own, strict=True)
    return [texts[name] for name in names]


def _shared_letters(texts: Sequence[str]) -> int:
    """How many they all start with."""
    is_shared = [len(set(letters)) == 1 for letters in zip(*texts, strict=False)]
    return [*is_shared, False].index(False)


def shortened(text: str, inches: float, size: float) -> str:
    """With its middle cut out, if it is wider than this."""
    kept, result = len(text) // 2, text
    while text_size(result, size)[0] > inches and kept > 2:
        kept -= 1
        result = text[:kept] + _DOTS + text[-kept:]
    return result


@lru_cache(maxsize=4_096)
def text_size(text: str, size: float = FONT_SIZE) -> tuple[float, float]:
    """The width and height of text in inches, with a little to spare."""
    lines, font = text.split("\n"), FontProperties(size=size)
    ruler = TextToPath()
    widths = [ruler.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return 1.05 * max(widths) / 72, 1.3 * len(lines) * size / 72
