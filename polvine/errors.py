"""The error and the warnings that polvine raises, and the lists of names in their messages."""

from collections.abc import Iterable


class PolvineError(ValueError):
    """The input or an argument cannot be analysed. The message says why, and what to do."""


class PolvineWarning(UserWarning):
    """A result was computed but could mislead. The message says why, and what to do.

    Filter on one of its five subclasses to silence one kind of warning, or to stop on it.
    """


class ColumnsWarning(PolvineWarning):
    """A column was left out, or looks wrong."""


class GapsWarning(PolvineWarning):
    """Nulls or NaN have cost rows, estimates or results."""


class DependentRowsWarning(PolvineWarning):
    """The rows depend on each other, in a way that the call does not fully allow for."""


class AccuracyWarning(PolvineWarning):
    """A number may be off, or could not be computed."""


class ExtrapolationWarning(PolvineWarning):
    """A model was asked about values, levels or groups that its data do not cover."""


def listed(items: Iterable[str], most: int = 8, total: int | None = None) -> str:
    """Join items for a message, cutting a long list short. They may be the first of a `total`."""
    shown = list(items)
    total = len(shown) if total is None else total
    rest = f" and {total - most} more" if total > most else ""
    return ", ".join(shown[:most]) + rest


def quoted(names: Iterable[object], most: int = 8) -> str:
    """Like `listed`, with each name in quotes."""
    return listed(map(repr, names), most)
