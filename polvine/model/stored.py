"""All that a fitted model holds."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from polvine.frames.options import Missing
from polvine.model.fitted import Fitted


@dataclass(frozen=True, eq=False)
class Stored:
    """Nothing in it changes after the fit, so threads may share it."""

    #: The columns in the order of results, those that it predicts, and those that may have gaps.
    names: tuple[str, ...]
    targets: tuple[str, ...]
    optional: tuple[str, ...]
    #: The columns of by=, with one value a group.
    key_names: tuple[str, ...]
    keys: tuple[pl.Series, ...]
    groups: tuple[Fitted, ...]
    missing: Missing
    seed: int

    @cached_property
    def key_table(self) -> pl.DataFrame | None:
        return (
            pl.DataFrame(dict(zip(self.key_names, self.keys, strict=True))) if self.keys else None
        )

    @cached_property
    def empty_columns(self) -> list[pl.Series]:
        axes = {name: axis for group in self.groups for name, axis in group.axes.items()}
        return [axes[name].margin.values.clear() for name in self.names]
