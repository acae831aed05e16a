"""The scikit-learn estimators."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from samples import factors, holed, ignore_warnings
from sklearn import config_context
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from polvine import PolvineError, PolvineWarning
from polvine.sklearn import Imputer, Regressor


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("estimator", [Regressor(), Imputer()], ids=repr)
def test_scikit_learns_checks_of_an_estimator(estimator):
    check_estimator(estimator, on_skip=None)


def test_any_kind_of_table_gives_the_numbers_of_the_verbs():
    data = factors(300, 3)
    x, y = holed(data.drop("v02")), data["v02"]
    expected = x.with_columns(y=y).vine.predict("y", missing="pairwise")
    for table in (x, x.to_pandas()):
        fitted = Regressor().fit(table, y)
        np.testing.assert_array_equal(fitted.predict(table), expected["mean"])
        np.testing.assert_array_equal(fitted.predict_quantiles(table), expected.drop("mean"))
    for table in (x, x.to_pandas(), x.to_numpy()):
        filled = Imputer().fit_transform(table)
        assert type(filled) is type(table)
        np.testing.assert_array_equal(filled, x.vine.impute())


def test_a_pandas_table_keeps_its_index_and_its_categories():
    data = factors(200, 2).with_columns(g=(pl.col("v00") > 0).cast(pl.Int64)).to_pandas()
    data = data.astype({"g": "category"}).set_axis(np.arange(200)[::-1])
    gappy = data.drop(columns="v01").mask(np.arange(400).reshape(200, 2) % 20 == 1)
    filled = Imputer().fit_transform(gappy)
    pd.testing.assert_series_equal(filled["g"], data["g"])
    pipeline = make_pipeline(Imputer(), Regressor()).fit(gappy, data["v01"])
    assert pipeline.predict(gappy).shape == (200,)


def test_odd_inputs_are_read_truly():
    data = factors(200, 2)
    masked = np.ma.masked_equal(np.where(np.arange(400).reshape(200, 2) == 5, -999, data), -999)
    assert Imputer().fit_transform(masked).min() > -99
    assert Imputer().fit_transform(holed(data).lazy()).equals(holed(data).vine.impute())
    drifted = pd.DataFrame({"v00": [1.0, -0.5], "v01": [1.0, None]}).convert_dtypes()
    assert Imputer().fit(data.to_pandas()).transform(drifted)["v01"].notna().all()
    dated = data.with_columns(day=pl.int_range(200).cast(pl.Date))
    with pytest.warns(PolvineWarning, match="'day' is neither used nor filled"):
        Regressor().fit(dated, data["v00"].exp())


@pytest.fixture
def with_text():
    data = holed(factors(200, 2), 0.05)
    return data.with_columns(side=(pl.col("v00") > 0).cast(pl.String))


@pytest.mark.parametrize("convert", [pl.DataFrame.clone, pl.DataFrame.lazy, pl.DataFrame.to_arrow])
def test_pandas_output_keeps_each_columns_dtype(with_text, convert):
    expected = Imputer().fit_transform(with_text).to_pandas()
    found = Imputer().set_output(transform="pandas").fit_transform(convert(with_text))
    pd.testing.assert_frame_equal(found, expected)
    assert found["v00"].dtype == float
    with config_context(transform_output="pandas"):
        pd.testing.assert_frame_equal(Imputer().fit_transform(convert(with_text)), expected)


def test_a_new_seed_gives_new_draws(with_text):
    imputer = Imputer(draw=True).fit(with_text)
    first = imputer.transform(with_text)
    assert not imputer.set_params(seed=1).transform(with_text).equals(first)
    assert imputer.set_params(seed=0).transform(with_text).equals(first)


@pytest.mark.parametrize(
    "options", [{"center": "mode"}, {"draw": "yes"}, {"center": "mean", "draw": True}]
)
def test_fit_refuses_what_transform_would(with_text, options):
    with pytest.raises(PolvineError, match=next(iter(options))):
        Imputer(**options).fit(with_text)


def test_a_columns_name_does_not_change_the_kind_of_table(with_text):
    table = with_text.to_pandas().rename(columns={"v01": "column_names"})
    assert isinstance(Imputer().fit_transform(table), pd.DataFrame)
