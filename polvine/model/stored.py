"""All that a fitted model holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.frames.options import Missing
from polvine.model.fitted import Fitted
from polvine.model.margins.axis import Axis


@dataclass(frozen=True, eq=False)
class Stored:
    """The models of all groups. Nothing in it changes after the fit, so threads may share it."""

    #: The modelled columns, in the order of results.
    names: tuple[str, ...]
    #: Those that it can predict and fill.
    targets: tuple[str, ...]
    #: Those whose gaps never give a null row.
    optional: tuple[str, ...]
    #: The columns of by=, with one value a group.
    key_names: tuple[str, ...]
    keys: tuple[pl.Series, ...]
    #: Each group's model. Without by=, there is one.
    groups: tuple[Fitted, ...]
    #: The options of the fit, which are the defaults of later calls.
    missing: Missing
    seed: int

    @property
    def lags(self) -> int:
        """How many earlier rows a row depends on: 0, unless it is a series."""
        return self.groups[0].lags

    @cached_property
    def key_table(self) -> pl.DataFrame | None:
        """One row a group; None without by=."""
        if not self.keys:
            return None
        return pl.DataFrame(dict(zip(self.key_names, self.keys, strict=True)))

    @cached_property
    def empty_columns(self) -> list[pl.Series]:
        """For each of the `names`, a column of its dtype with no rows."""
        return [self.axes_of(name)[-1].margin.values.clear() for name in self.names]

    def axes_of(self, name: str) -> list[Axis]:
        """A column's axis in each group that models it."""
        return [group.axes[name] for group in self.groups if name in group.axes]

    def check_targets(self, names: Iterable[str]) -> None:
        """Refuse the columns that it cannot predict or fill."""
        strangers = [name for name in names if name not in self.targets]
        if strangers:
            raise PolvineError(
                f"The model cannot predict or fill {quoted(strangers)}: its targets are "
                f"{quoted(self.targets) or 'none'}. Fit it with that column among its targets=."
            )
