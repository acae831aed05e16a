"""The error and the warning that polvine raises, and the lists of names in their messages."""

from collections.abc import Iterable


class PolvineError(ValueError):
    """The input or an argument cannot be analysed. The message says why, and what to do."""


class PolvineWarning(UserWarning):
    """A result was computed but could mislead. The message says why, and what to do."""


def listed(items: Iterable[str], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    shown = list(items)
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def quoted(names: Iterable[object], most: int = 8) -> str:
    """Like `listed`, with each name in quotes."""
    return listed(map(repr, names), most)
