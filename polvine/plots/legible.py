"""Spells out the characters of a user's text that no font draws and no SVG file may hold."""

import re

from polvine.vine.structure.edges import Edge

# Control characters other than a line break, halves of surrogate pairs, and two non-characters.
_UNDRAWABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def legible(text: str) -> str:
    """The text with each undrawable character escaped as in Python, so that names stay apart."""
    return _UNDRAWABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def legible_edge(edge: Edge) -> Edge:
    given = tuple(map(legible, edge.given))
    return edge._replace(var1=legible(edge.var1), var2=legible(edge.var2), given=given)
