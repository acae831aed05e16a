"""Collects a call's warnings as plain data, so that they cross threads and are said once."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from types import FrameType
from typing import NamedTuple

from polvine.errors import PolvineWarning, listed

_NAMED = 20


class Note(NamedTuple):
    """One warning. Notes of one `kind` from several groups are merged."""

    kind: str
    message: str
    #: The group's number, if the note is about one.
    group: int | None = None
    #: The lowest tree that it is about.
    tree: int = 1


def warn_of(notes: Iterable[Note], label: Callable[[int], str] | None = None) -> None:
    """Issue one warning for each kind of note, at the line of the user's call.

    `label` names a group, if the call has groups.
    """
    by_kind: dict[str, dict[int | None, str]] = defaultdict(dict)
    for kind, message, group, _ in notes:
        by_kind[kind].setdefault(group, message)
    for messages in by_kind.values():
        groups = sorted(group for group in messages if group is not None)
        if label is None or not groups:
            message = next(iter(messages.values()))
        else:
            message = f"In group {label(groups[0])}: {messages[groups[0]]}"
            others = [f"({label(g)})" if k < _NAMED else "" for k, g in enumerate(groups[1:])]
            message += f" Likewise in {listed(others, _NAMED)}." if others else ""
        warnings.warn(message, PolvineWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    depth = 1
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("polvine", "polars"):
        frame, depth = frame.f_back, depth + 1
    return depth
