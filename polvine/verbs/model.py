"""A fitted model, which needs none of its data."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from polvine.errors import PolvineError, quoted
from polvine.frames.conversion import as_eager
from polvine.frames.options import Columns, Missing, Table, checked
from polvine.model.fitted import Needs
from polvine.model.joint.edge_table import edge_table
from polvine.model.new_rows import check_key_names
from polvine.model.prediction.by_regression import Center
from polvine.model.prediction.impute import checked_filling, filled, own_columns, whole_table
from polvine.model.prediction.predict import QUANTILES, checked_levels, predicted
from polvine.model.scoring.score import ScaleName, check_scale, log_densities, transformed
from polvine.model.simulation.scenarios import checked_scenario
from polvine.model.simulation.simulate import checked_count, simulated
from polvine.model.sources import FromStore
from polvine.model.storage.files import File, read_stored, write_model
from polvine.model.stored import Stored


class Model:
    """What `fit` gives, and `read_model` reads.

    Its methods give what the verbs of their names give, and `help()` on those explains the
    arguments. A `seed` or `missing` that is left out is that of the fit. A model never changes,
    so threads may share it. It can be pickled.
    """

    def __init__(self, stored: Stored) -> None:
        if not isinstance(stored, Stored):
            raise PolvineError("A Model comes from df.vine.fit(), or from polvine.read_model().")
        self._stored = stored

    @property
    def columns(self) -> list[str]:
        """The columns that it models."""
        return list(self._stored.names)

    @property
    def targets(self) -> list[str]:
        """The columns that it can predict and fill."""
        return list(self._stored.targets)

    @property
    def edges(self) -> pl.DataFrame:
        """Its vine, as an edge table: tree, var1, var2, given, n, pruned, and each density's rho.

        Categories and columns of two values are not in the vine.
        """
        return self._edges.clone()

    def simulate(
        self,
        n: int,
        *,
        fixed: Mapping[str, Any] | None = None,
        where: pl.Expr | None = None,
        scale: ScaleName = "data",
        seed: int | None = None,
        threads: int | None = None,
    ) -> pl.DataFrame:
        """Draw `n` rows: freely, with any columns `fixed`, or `where` a condition holds."""
        n, scenario = checked_count(n, scale), checked_scenario(fixed, where)
        return simulated(self._source(seed, threads), Needs(lags=self._lags), n, scenario, scale)

    def predict(
        self,
        target: str,
        new: Table,
        *,
        quantiles: float | Iterable[float] = QUANTILES,
        missing: Missing | None = None,
        threads: int | None = None,
    ) -> pl.DataFrame:
        """The mean and quantiles of `target`, or the chances of its levels, for each new row."""
        levels = checked_levels(target, quantiles)
        self._check_targets([target])
        return predicted(self._source(None, threads, missing), target, new, levels, by_vine=False)

    def impute(
        self,
        new: Table,
        *columns: Columns,
        center: Center = "median",
        draw: bool = False,
        copies: int | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> pl.DataFrame:
        """`new`, with the gaps in these `columns` filled. Default: in all the targets."""
        how = checked_filling(draw, center, copies, by_vine=False)
        new = as_eager(new, "new") if isinstance(new, pl.LazyFrame) else new
        whole, wanted = whole_table(new, "new"), self.targets
        if columns:
            named = own_columns(whole, columns, list(self._stored.key_names))
            wanted = [k for k in named if k in self.columns or whole.get_column(k).null_count()]
        self._check_targets(wanted or self.columns[:1])
        return filled(self._source(seed, threads), new, whole, wanted, how)

    def log_density(
        self, new: Table, *, scale: ScaleName = "uniform", threads: int | None = None
    ) -> pl.DataFrame:
        """The log density at each new row. To find unusual rows, pass `scale="data"`."""
        check_scale(scale)
        self._check_is_no_series("log_density")
        return log_densities(self._source(None, threads), new, scale)

    def rosenblatt(
        self, new: Table, *, seed: int | None = None, threads: int | None = None
    ) -> pl.DataFrame:
        """The new rows as independent uniform shares, if the model is right."""
        self._check_is_no_series("rosenblatt")
        return transformed(self._source(seed, threads), new)

    def write_parquet(self, file: File) -> None:
        """Store it, at a path or in a binary file. If this fails, an earlier file stays whole."""
        write_model(self._stored, file)

    def __repr__(self) -> str:
        stored, kinds = self._stored, defaultdict(list)
        axes = {name: axis for group in stored.groups for name, axis in group.axes.items()}
        for name in stored.names:
            count = max(g.axes[name].margin.values.len() for g in stored.groups if name in g.axes)
            kinds[{1: "constant", 2: "two values"}.get(count, _KINDS[axes[name].kind])].append(name)
        rows = sum(group.columns[0].margin.rows for group in stored.groups)
        vines = [group.joint.vine for group in stored.groups if group.joint]
        trees = max((edge.tree for vine in vines for edge in vine.edges), default=0)
        lines = {kind: quoted(names) for kind, names in kinds.items()} | {"trees": str(trees)}
        lines["targets"] = (
            "all" if stored.targets == stored.names else quoted(stored.targets) or "none"
        )
        if stored.keys:
            lines["groups"] = f"{len(stored.groups):,}, by {quoted(stored.key_names)}"
        if self._lags:
            lines["series"] = f"lags={self._lags}"
        if tailed := [name for name in stored.names if axes[name].margin.tails]:
            lines["extrapolates"] = quoted(tailed)
        head = f"polvine.Model of {len(stored.names):,} columns, fitted to {rows:,} rows"
        return "\n".join([head, *(f"  {kind}: {text}" for kind, text in lines.items())])

    def __reduce__(self) -> tuple[Callable[[bytes], "Model"], tuple[bytes]]:
        """As its file, so that a later release can read the pickle too."""
        buffer = io.BytesIO()
        self.write_parquet(buffer)
        return _from_bytes, (buffer.getvalue(),)

    @property
    def _lags(self) -> int:
        return self._stored.groups[0].lags

    @cached_property
    def _edges(self) -> pl.DataFrame:
        groups, keys = self._stored.groups, self._stored.key_table
        tables = [edge_table(g.joint.vine, g.columns[0].margin.rows) for g in groups if g.joint]
        if keys is None:
            return tables[0]
        check_key_names(keys.columns, tables[0].columns)
        heights = [table.height for table in tables]
        return keys[np.arange(len(tables)).repeat(heights)].hstack(pl.concat(tables))

    def _source(
        self, seed: int | None, threads: int | None, missing: Missing | None = None
    ) -> FromStore:
        stored = self._stored
        seed, missing = stored.seed if seed is None else seed, missing or stored.missing
        return FromStore(stored, checked({"seed": seed, "threads": threads, "missing": missing}))

    def _check_targets(self, names: list[str]) -> None:
        if strangers := [name for name in names if name not in self._stored.targets]:
            raise PolvineError(
                f"The model cannot predict or fill {quoted(strangers)}: its targets are "
                f"{quoted(self.targets) or 'none'}. Fit it with that column among its targets=."
            )

    def _check_is_no_series(self, verb: str) -> None:
        if self._lags:
            raise PolvineError(
                f"{verb}() scores each row by itself, and this model was fitted with time=, as a "
                "series. Fit one without time=."
            )


_KINDS = {"number": "ordered", "ordinal": "ordered", "category": "categories"}


def read_model(file: File) -> Model:
    """Read a model that `Model.write_parquet` has stored. Nothing in the file is run as code.

    Parameters
    ----------
    file : path, or a file that is open in binary mode
        One that is cut short, edited, foreign or of a newer format gives a `PolvineError`.

    Returns
    -------
    Model

    Examples
    --------
    >>> import io, polvine
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> model, file = polvine.fit(pl.DataFrame({"x": x, "y": x + noise})), io.BytesIO()
    >>> model.write_parquet(file)
    >>> read_model(io.BytesIO(file.getvalue())).simulate(5).equals(model.simulate(5))
    True
    """
    return Model(read_stored(file))


# Stored pickles name polvine.verbs.model._from_bytes, so it must stay importable by that path.
def _from_bytes(data: bytes) -> Model:
    return read_model(io.BytesIO(data))
