"""scikit-learn estimators around a fitted model. They need `pip install "polvine[sklearn]"`."""

import sys
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import polars as pl

from polvine.arrays import Floats
from polvine.checks.notes import Check, Note, warn_of
from polvine.errors import ColumnsWarning, quoted
from polvine.frames.conversion import as_eager, column_names, is_pandas
from polvine.frames.ranking import MIN_ROWS
from polvine.model.fit import stored_model
from polvine.model.fitted import Needs
from polvine.model.prediction.by_regression import Center
from polvine.model.prediction.predict import QUANTILES
from polvine.verbs import Model

try:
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
        self.seed, self.threads = seed, threads

    def fit(self, X: Any, y: Any) -> Self:
        table = _table_of(self, X, is_fitting=True)
        if y is None:
            raise ValueError("Regressor requires y to be passed, but the target y is None.")
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=float, input_name="y")
        check_consistent_length(table, y)
        self.target_ = "y"
        while self.target_ in table.columns:
            self.target_ += "_"
        table = table.hstack([pl.Series(self.target_, y)])
        self.model_ = _fitted(table, self.target_, self.seed, self.threads)
        return self

    def predict(self, X: Any) -> Floats:
        """The conditional mean."""
        return self._predicted(X, [])[:, 0]

    def predict_quantiles(self, X: Any, quantiles: float | Iterable[float] = QUANTILES) -> Floats:
        """One column for each quantile."""
        return self._predicted(X, quantiles)[:, 1:]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _predicted(self, X: Any, quantiles: float | Iterable[float]) -> Floats:
        table = _table_of(self, X, is_fitting=False)
        found = self.model_.predict(self.target_, table, quantiles=quantiles, threads=self.threads)
        return found.to_numpy(writable=True)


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

    def __init__(
        self,
        center: Center = "median",
        draw: bool = False,
        seed: int = 0,
        threads: int | None = None,
    ) -> None:
        self.center, self.draw, self.seed, self.threads = center, draw, seed, threads

    def fit(self, X: Any, y: Any = None) -> Self:
        table = _table_of(self, X, is_fitting=True, fewest_columns=2)
        self.model_ = _fitted(table, None, self.seed, self.threads)
        return self

    def transform(self, X: Any) -> Any:
        table = _table_of(self, X, is_fitting=False)
        filled = self.model_.impute(table, center=self.center, draw=self.draw, threads=self.threads)
        if isinstance(X, pl.DataFrame | pl.LazyFrame) or hasattr(X, "column_names"):
            return pl.DataFrame(dict(zip(column_names(X, "X"), filled, strict=True)))
        if not is_pandas(X):
            return filled.to_numpy(writable=True)
        result = X.copy()
        for k, column in enumerate(filled):
            if column.name in self.model_.targets and X.iloc[:, k].isna().any():
                result.isetitem(k, _like(X.iloc[:, k], column))
        return result

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan, tags.non_deterministic = True, bool(self.draw)
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _table_of(estimator: Any, X: Any, is_fitting: bool, fewest_columns: int = 1) -> pl.DataFrame:
    """With the names that the fit gave its columns."""
    if not is_fitting:
        check_is_fitted(estimator)
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    if isinstance(X, pl.LazyFrame) or hasattr(X, "column_names"):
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
        columns = [pl.Series(np.ascontiguousarray(own)) for own in array.T]
    names = getattr(estimator, "feature_names_in_", [f"x{k}" for k in range(len(columns))])
    return pl.DataFrame(dict(zip(names, columns, strict=True)))


def _fitted(table: pl.DataFrame, target: str | None, seed: int, threads: int | None) -> Model:
    options = {"missing": "pairwise", "seed": seed, "threads": threads}
    # A target may well be a copy of a column, or count the rows.
    model = Model(stored_model(table, (), target, Needs(), options, ("copies", "index", "total")))
    if unused := [
        own.name
        for own in table
        if own.name not in model.columns and own.dtype != pl.Null and not own.dtype.is_numeric()
    ]:
        message = (
            f"Column {quoted(unused)} is neither used nor filled: it holds dates, or text with too "
            "few rows for each level. Turn it into numbers, or drop it."
        )
        warn_of([Note(Check("unused", ColumnsWarning), message)])
    return model


def _like(original: Any, filled: pl.Series) -> Any:
    """A filled column, with the index and the dtype that it had in pandas."""
    pandas = sys.modules["pandas"]
    values = filled.to_list()
    if isinstance(original.dtype, pandas.CategoricalDtype):  # Its labels have become text.
        labels = {str(label): label for label in original.cat.categories}
        unknown = [own for own in dict.fromkeys(values) if own not in labels]
        original = original.cat.add_categories(unknown)
        values = [labels.get(own, own) for own in values]
    try:
        dtype = original.dtype if original.notna().any() else None
        return pandas.Series(values, index=original.index, dtype=dtype)
    except (TypeError, OverflowError, ValueError):  # Its dtype cannot hold the fills.
        return pandas.Series(values, index=original.index)
