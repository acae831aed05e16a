"""Collects a call's warnings as plain data, so that they cross threads and are said once."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from types import FrameType
from typing import NamedTuple

from polvine.errors import PolvineWarning, listed

_MOST_GROUPS_NAMED = 20


class Check(NamedTuple):
    """One thing that is looked for. A call warns of it once, however often it is found."""

    name: str
    category: type[PolvineWarning]


class Note(NamedTuple):
    """What a check has found: a warning that has not been issued yet."""

    check: Check
    message: str
    #: The group's number, if the note is about one.
    group: int | None = None
    #: The lowest tree that it is about.
    tree: int = 1


def warn_of(notes: Iterable[Note], label: Callable[[int], str] | None = None) -> None:
    """Issue one warning for each check that has notes, at the line of the user's call.

    `label` names a group, if the call has groups.
    """
    by_check: dict[Check, dict[int | None, str]] = defaultdict(dict)
    for note in notes:
        by_check[note.check].setdefault(note.group, note.message)
    for check, by_group in by_check.items():
        warnings.warn(_merged(by_group, label), check.category, stacklevel=_depth_of_caller())


def _merged(by_group: Mapping[int | None, str], label: Callable[[int], str] | None) -> str:
    """The first group's message, and the names of the other groups.

    A message about no group stands only if there is none about a group.
    """
    groups = sorted(group for group in by_group if group is not None)
    if label is None or not groups:
        return next(iter(by_group.values()))
    first, *others = groups
    message = f"In group {label(first)}: {by_group[first]}"
    if others:
        named = [f"({label(group)})" for group in others[:_MOST_GROUPS_NAMED]]
        message += f" Likewise in {listed(named, _MOST_GROUPS_NAMED, total=len(others))}."
    return message


def _depth_of_caller() -> int:
    depth = 1
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("polvine", "polars"):
        frame = frame.f_back
        depth += 1
    return depth
