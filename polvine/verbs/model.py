"""A fitted model, which needs none of its data."""

import io
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import polars as pl

from polvine.errors import PolvineError
from polvine.frames.options import Columns, Missing, Table
from polvine.model.fitted import Needs
from polvine.model.overview import description_of, edges_of
from polvine.model.prediction.fill_values import Center
from polvine.model.prediction.impute import checked_filling, impute_from_store
from polvine.model.prediction.predict import QUANTILES, predict_from_store
from polvine.model.scoring.score import ScaleName, check_scale, log_densities, transformed
from polvine.model.simulation.scenarios import checked_scenario
from polvine.model.simulation.simulate import checked_count, simulated
from polvine.model.sources import FromStore
from polvine.model.storage.files import read_stored, write_model
from polvine.model.storage.places import File
from polvine.model.stored import Stored
from polvine.runtime.interrupts import interrupts_unwrapped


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

    @interrupts_unwrapped()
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
        n = checked_count(n, scale)
        scenario = checked_scenario(fixed, where)
        source = FromStore(self._stored, seed=seed, threads=threads)
        return simulated(source, Needs(lags=self._stored.lags), n, scenario, scale)

    @interrupts_unwrapped()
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
        return predict_from_store(
            self._stored, target, new, quantiles=quantiles, missing=missing, threads=threads
        )

    @interrupts_unwrapped()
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
        filling = checked_filling(draw=draw, center=center, copies=copies, by_vine=False)
        return impute_from_store(self._stored, new, columns, filling, seed=seed, threads=threads)

    @interrupts_unwrapped()
    def log_density(
        self, new: Table, *, scale: ScaleName = "uniform", threads: int | None = None
    ) -> pl.DataFrame:
        """The log density at each new row. To find unusual rows, pass `scale="data"`."""
        check_scale(scale)
        self._check_is_no_series("log_density")
        return log_densities(FromStore(self._stored, threads=threads), new, scale)

    @interrupts_unwrapped()
    def rosenblatt(
        self, new: Table, *, seed: int | None = None, threads: int | None = None
    ) -> pl.DataFrame:
        """The new rows as independent uniform shares, if the model is right."""
        self._check_is_no_series("rosenblatt")
        return transformed(FromStore(self._stored, seed=seed, threads=threads), new)

    def write_parquet(self, file: File) -> None:
        """Store it, at a path or in a binary file. If this fails, an earlier file stays whole."""
        write_model(self._stored, file)

    def __repr__(self) -> str:
        return description_of(self._stored)

    def __reduce__(self) -> tuple[Callable[[bytes], "Model"], tuple[bytes]]:
        """As its file, so that a later release can read the pickle too."""
        buffer = io.BytesIO()
        self.write_parquet(buffer)
        return _from_bytes, (buffer.getvalue(),)

    @cached_property
    def _edges(self) -> pl.DataFrame:
        return edges_of(self._stored)

    def _check_is_no_series(self, verb: str) -> None:
        if self._stored.lags:
            raise PolvineError(
                f"{verb}() scores each row by itself, and this model was fitted with time=, as a "
                "series. Fit one without time=."
            )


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
