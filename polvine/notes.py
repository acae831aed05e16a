"""Warnings as plain data, so that they cross threads and processes and are said once a call."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable
from types import FrameType
from typing import NamedTuple

from polvine.errors import PolvineWarning, listed


class Note(NamedTuple):
    """One warning. Notes of one `kind` from several groups are merged."""

    kind: str
    message: str
    group: str = ""


def warn_of(notes: Iterable[Note]) -> None:
    """Issue one warning for each kind of note, at the line of the user's call."""
    by_kind = defaultdict(list)
    for note in notes:
        by_kind[note.kind].append(note)
    for first, *others in by_kind.values():
        message = f"In group {first.group}: {first.message}" if first.group else first.message
        if others:
            message += f" Likewise in {listed((f'({note.group})' for note in others), 20)}."
        warnings.warn(message, PolvineWarning, stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    depth = 1
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("polvine", "polars"):
        frame, depth = frame.f_back, depth + 1
    return depth
