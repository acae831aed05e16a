"""Writes values and edges as text, measures text, and makes it fit a width in inches."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from polvine.plots.style import NODE_FONT, POINTS_PER_INCH, SMALL_FONT, SMALLEST_FONT
from polvine.vine.structure.edges import Edge

# The letters in a line of names, and in the shortest line that wrapping may make.
_LONGEST_LINE = 26
_SHORTEST_LINE = 6
# A longer conditioning set is counted, and not spelt out.
_MOST_GIVEN_NAMED = 3
# Of what similar names share, so many letters stay as a hint.
_HINT_LETTERS = 5
_SPARE_WIDTH = 1.05
# In font sizes.
_LINE_HEIGHT = 1.3
_ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"


class TextSize(NamedTuple):
    """In inches."""

    width: float
    height: float


@lru_cache(maxsize=4_096)
def text_size(text: str, font: float = NODE_FONT) -> TextSize:
    """The room that text takes in a font of so many points, with a little to spare."""
    lines = text.split("\n")
    properties = FontProperties(size=font)
    ruler = TextToPath()
    widths = [ruler.get_text_width_height_descent(line, properties, False)[0] for line in lines]
    return TextSize(
        width=_SPARE_WIDTH * max(widths) / POINTS_PER_INCH,
        height=_LINE_HEIGHT * len(lines) * font / POINTS_PER_INCH,
    )


def line_count(text: str) -> int:
    return text.count("\n") + 1


def wrapped_height(texts: Sequence[str], inches: float) -> float:
    """The height of the tallest of these, once each is wrapped to this width in the small font."""
    return max(text_size(wrapped(text, inches), SMALL_FONT).height for text in texts)


def two_decimals(value: float) -> str:
    """With a true minus sign, and none on zero."""
    return f"{value:.2f}".replace("-0.00", "0.00").replace("-", "\N{MINUS SIGN}")


def edge_label(edge: Edge) -> str:
    """The edge on one line, or on several if that would be long."""
    if len(str(edge)) <= _LONGEST_LINE:
        return str(edge)
    pair = joined((edge.var1, edge.var2))
    return f"{pair}\n| {joined(edge.given)}" if edge.given else pair


def short_label(edge: Edge) -> str:
    """The edge on one line, with a long conditioning set counted."""
    if len(edge.given) <= _MOST_GIVEN_NAMED:
        return str(edge)
    return f"{edge._replace(given=edge.given[:2])} and {len(edge.given) - 2} more"


def joined(names: tuple[str, ...]) -> str:
    """Names with commas, in short lines. A name itself is never broken."""
    lines = [names[0]]
    for name in names[1:]:
        longer_line = f"{lines[-1]}, {name}"
        if len(longer_line) <= _LONGEST_LINE:
            lines[-1] = longer_line
        else:
            lines[-1] += ","
            lines.append(name)
    return "\n".join(lines)


def wrapped(text: str, inches: float, font: float = SMALL_FONT) -> str:
    """The text broken at spaces, into lines no wider than this."""
    result = text
    letters_per_line = len(text)
    while letters_per_line > _SHORTEST_LINE:
        width = text_size(result, font).width
        if width <= inches:
            break
        # Letters differ in width, so this is a guess. Each guess is lower than the last.
        longest_line = max(map(len, result.split("\n")))
        letters_per_line = min(int(longest_line * inches / width), letters_per_line - 1)
        letters_per_line = max(letters_per_line, _SHORTEST_LINE)
        result = "\n".join(textwrap.fill(line, letters_per_line) for line in text.split("\n"))
    return result


def fitted(text: str, inches: float, font: float = SMALL_FONT) -> tuple[str, float]:
    """The text wrapped, and its font: smaller if that keeps its words whole, and its lines few."""
    most_lines = line_count(text) + 1
    words = text.split() or [""]
    while font > SMALLEST_FONT:
        words_fit = all(text_size(word, font).width <= inches for word in words)
        if words_fit and line_count(wrapped(text, inches, font)) <= most_lines:
            break
        font = max(font - 1, SMALLEST_FONT)
    return wrapped(text, inches, font), font


def shortened(text: str, inches: float, font: float) -> str:
    """The text with its middle cut out, if it is wider than this."""
    result = text
    letters_at_each_end = len(text) // 2
    while text_size(result, font).width > inches and letters_at_each_end > 2:
        letters_at_each_end -= 1
        result = text[:letters_at_each_end] + _ELLIPSIS + text[-letters_at_each_end:]
    return result


def shortened_apart(names: Sequence[str], inches: float, font: float) -> list[str]:
    """Each name `shortened`. Those that would look alike lose what they share instead."""
    names_by_text = defaultdict(list)
    for name in names:
        names_by_text[shortened(name, inches, font)].append(name)
    text_of: dict[str, str] = {}
    for text, alike in names_by_text.items():
        if len(alike) == 1:
            text_of[alike[0]] = text
        else:
            text_of.update(zip(alike, _without_shared_ends(alike, inches, font), strict=True))
    return [text_of[name] for name in names]


def _without_shared_ends(names: list[str], inches: float, font: float) -> list[str]:
    """The names without most of the start and the end that they share."""
    shared_start = _shared_start(names)
    shared_end = _shared_start([name[shared_start:][::-1] for name in names])
    cut_at_start = max(shared_start - _HINT_LETTERS, 0)
    cut_at_end = max(shared_end - _HINT_LETTERS, 0)
    if cut_at_start + cut_at_end <= 2:  # The ellipses would take as much room.
        return names
    before = _ELLIPSIS if cut_at_start else ""
    after = _ELLIPSIS if cut_at_end else ""
    middles = [before + name[cut_at_start : len(name) - cut_at_end] + after for name in names]
    return shortened_apart(middles, inches, font)


def _shared_start(texts: Sequence[str]) -> int:
    """How many letters they all start with."""
    count = 0
    for letters in zip(*texts, strict=False):
        if len(set(letters)) > 1:
            break
        count += 1
    return count
