"""scikit-learn estimators around a fitted model. They need `pip install "polvine[sklearn]"`."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Floats
from polvine.checks.copies import COPIES
from polvine.checks.misread import ROW_INDEX, ROW_OF_TOTALS
from polvine.checks.models import unused_column_notes
from polvine.checks.new_values import is_gap
from polvine.checks.notes import warn_of
from polvine.frames.conversion import as_eager, column_names, is_pandas
from polvine.frames.foreign_columns import in_native_byte_order
from polvine.frames.levels import number_printed_as
from polvine.frames.ranking import MIN_ROWS
from polvine.model.fit import fit_to_store
from polvine.model.fitted import Needs
from polvine.model.prediction.fill_values import Center
from polvine.model.prediction.impute import checked_filling
from polvine.model.prediction.predict import QUANTILES
from polvine.runtime.interrupts import interrupts_unwrapped
from polvine.verbs import Model

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
    from sklearn.utils.validation import (
        check_array,
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        'polvine.sklearn needs scikit-learn 1.6 or later: pip install "polvine[sklearn]".'
    ) from error

# Stored pickles name polvine.sklearn.Imputer and polvine.sklearn.Regressor, and set their
# attributes without calling __init__: center, draw, seed, threads, model_, target_, n_features_in_
# and feature_names_in_. So those names must stay, and a new attribute needs a default on its class.
__all__ = ["Imputer", "Regressor"]

# The checks that an estimator does not warn of. A target may well be a copy of a
# column, or count the rows.
_SILENCED_CHECKS = (COPIES, ROW_INDEX, ROW_OF_TOTALS)


class Regressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Predicts a number from any columns: its mean, and its quantiles.

    X is a pandas or polars table, which may hold text, or an array. It may have gaps.

    Parameters
    ----------
    seed : int
    threads : int, optional
        Default: the CPUs that the process may use.

    Attributes
    ----------
    model_ : polvine.Model
    """

    def __init__(self, seed: int = 0, threads: int | None = None) -> None:
        self.seed = seed
        self.threads = threads

    def fit(self, X: Any, y: Any) -> Self:
        table = _table_of(self, X, is_fitting=True)
        if y is None:
            raise ValueError("Regressor requires y to be passed, but the target y is None.")
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=float, input_name="y")
        check_consistent_length(table, y)
        # The target joins the table, under a name that no column of X has.
        self.target_ = "y"
        while self.target_ in table.columns:
            self.target_ += "_"
        table = table.hstack([pl.Series(self.target_, y)])
        self.model_ = _fitted_model(
            table, target=self.target_, seed=self.seed, threads=self.threads
        )
        return self

    def predict(self, X: Any) -> Floats:
        """The conditional mean."""
        return self._mean_and_quantiles(X, quantiles=[])[:, 0]

    def predict_quantiles(self, X: Any, quantiles: float | Iterable[float] = QUANTILES) -> Floats:
        """One column for each quantile."""
        return self._mean_and_quantiles(X, quantiles)[:, 1:]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _mean_and_quantiles(self, X: Any, quantiles: float | Iterable[float]) -> Floats:
        """One row for each row of X: its mean in column 0, and then its quantiles."""
        table = _table_of(self, X, is_fitting=False)
        predictions = self.model_.predict(
            self.target_, table, quantiles=quantiles, threads=self.threads
        )
        return predictions.to_numpy(writable=True)


class Imputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fills the gaps of each column from the other columns.

    A pandas or polars table, which may hold text, comes back as one; an array as an array.

    Parameters
    ----------
    center : {"median", "mean"}
    draw : bool
        Fill with one random draw, which keeps the spread.
    seed : int
    threads : int, optional
        Default: the CPUs that the process may use.

    Attributes
    ----------
    model_ : polvine.Model
    """

    #: The levels of each pandas category in the fit, by its position. The model has only labels.
    _levels: Mapping[int, list[Any]] = {}

    def __init__(
        self,
        center: Center = "median",
        draw: bool = False,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        self.center = center
        self.draw = draw
        self.seed = seed
        self.threads = threads

    def fit(self, X: Any, y: Any = None) -> Self:
        checked_filling(draw=self.draw, center=self.center, copies=None, by_vine=False)
        table = _table_of(self, X, is_fitting=True, fewest_columns=2)
        self.model_ = _fitted_model(table, target=None, seed=self.seed, threads=self.threads)
        self._levels = _levels_by_position(X) if is_pandas(X) else {}
        return self

    def transform(self, X: Any) -> Any:
        table = _table_of(self, X, is_fitting=False)
        filled = self.model_.impute(
            table, center=self.center, draw=self.draw, seed=self.seed, threads=self.threads
        )
        if isinstance(X, pl.DataFrame | pl.LazyFrame) or _is_pyarrow(X):
            named = pl.DataFrame(dict(zip(column_names(X, "X"), filled, strict=True)))
            # scikit-learn would convert it through one array, which has one dtype for all columns.
            return named.to_pandas() if self._output_container() == "pandas" else named
        if is_pandas(X):
            return _filled_pandas_table(X, table, filled, self.model_.targets, self._levels)
        return filled.to_numpy(writable=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.non_deterministic = bool(self.draw)
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _output_container(self) -> str:
        """What `set_output` has asked for, or else scikit-learn's global setting."""
        chosen = getattr(self, "_sklearn_output_config", {})
        return str(chosen.get("transform", get_config()["transform_output"]))


def _table_of(estimator: Any, X: Any, is_fitting: bool, fewest_columns: int = 1) -> pl.DataFrame:
    """X as a polars frame, with the names that its columns had in the fit: x0, x1, ... if none.

    scikit-learn records those names on the estimator if it `is_fitting`, and else checks them.
    """
    if not is_fitting:
        check_is_fitted(estimator)
    if isinstance(X, np.ndarray):
        X = in_native_byte_order(X)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    if isinstance(X, pl.LazyFrame) or _is_pyarrow(X):
        X = as_eager(X, "X")
    if isinstance(X, pl.DataFrame) or is_pandas(X):
        validate_data(estimator, X, reset=is_fitting, skip_check_array=True)
        columns = as_eager(X, "X").get_columns()
    else:
        array = validate_data(
            estimator,
            X,
            reset=is_fitting,
            dtype=[np.float64, np.float32],
            ensure_all_finite="allow-nan",
            ensure_min_samples=MIN_ROWS if is_fitting else 1,
            ensure_min_features=fewest_columns,
        )
        columns = [pl.Series(np.ascontiguousarray(column)) for column in array.T]
    numbered = [f"x{index}" for index in range(len(columns))]
    names = getattr(estimator, "feature_names_in_", numbered)
    return pl.DataFrame(dict(zip(names, columns, strict=True)))


def _is_pyarrow(X: Any) -> bool:
    """By its class, since a pandas table has an attribute for each of its columns."""
    return hasattr(type(X), "column_names")


@interrupts_unwrapped()
def _fitted_model(table: pl.DataFrame, target: str | None, seed: int, threads: int | None) -> Model:
    """A model that predicts the `target`, or with None every column. It learns from gappy rows."""
    stored = fit_to_store(
        table,
        columns=(),
        targets=target,
        needs=Needs(),
        options={"missing": "pairwise", "seed": seed, "threads": threads},
        silenced=_SILENCED_CHECKS,
    )
    warn_of(unused_column_notes(table, modelled=stored.names))
    return Model(stored)


def _levels_by_position(table: Any) -> dict[int, list[Any]]:
    """The levels of each category in a pandas table."""
    category = sys.modules["pandas"].CategoricalDtype
    return {
        position: dtype.categories.tolist()
        for position, dtype in enumerate(table.dtypes)
        if isinstance(dtype, category)
    }


def _filled_pandas_table(
    original: Any,
    converted: pl.DataFrame,
    filled: pl.DataFrame,
    targets: list[str],
    fitted_levels: Mapping[int, list[Any]],
) -> Any:
    """A copy of a pandas table, in which only the `targets` that had gaps are replaced.

    The `converted` table shows those gaps: pandas does not see a null in an Arrow dictionary.
    """
    result = original.copy()
    for index, filled_column in enumerate(filled):
        if filled_column.name in targets and is_gap(converted.to_series(index).alias("")).any():
            column = original.iloc[:, index]
            levels = fitted_levels.get(index, [])
            result.isetitem(index, _filled_pandas_column(column, filled_column, levels))
    return result


def _filled_pandas_column(original: Any, filled: pl.Series, fitted_levels: list[Any]) -> Any:
    """A `filled` column, with the index and the dtype that the `original` has in pandas.

    If that is all gaps, only the `fitted_levels` can tell what its labels stand for.
    """
    pandas = sys.modules["pandas"]
    values = filled.to_list()
    if isinstance(original.dtype, pandas.CategoricalDtype):
        levels = original.cat.categories.tolist()
        values = _as_levels(values, levels or fitted_levels)
        known = set(levels)
        new_levels = [level for level in dict.fromkeys(values) if level not in known]
        if new_levels:
            original = original.cat.add_categories(new_levels)
    elif dtypes.has_labels(filled.dtype) and original.isna().all():
        values = _as_levels(values, fitted_levels)
    elif dtypes.has_labels(filled.dtype) and isinstance(original.dtype, pandas.ArrowDtype):
        values = _as_levels(values, original.dropna().tolist())
    try:
        # The dtype of a column with no values says nothing.
        dtype = original.dtype if original.notna().any() else None
        return pandas.Series(values, index=original.index, dtype=dtype)
    except (TypeError, OverflowError, ValueError):  # Its dtype cannot hold the fills.
        return pandas.Series(values, index=original.index)


def _as_levels(labels: list[Any], levels: list[Any]) -> list[Any]:
    """The `levels` that these labels were made from. Beside numbers, a new one is a number too."""
    level_of = {str(level): level for level in levels}
    if any(isinstance(level, int | float) for level in level_of.values()):
        for label in set(labels).difference(level_of):
            number = number_printed_as(str(label))
            if number is not None:
                level_of[label] = number
    return [level_of.get(label, label) for label in labels]
