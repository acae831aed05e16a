"""Tables of pandas and pyarrow."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from samples import factors, ignore_warnings

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.frames import conversion

THIRDS = np.arange(300) % 3


def test_only_the_columns_that_a_call_uses_are_converted(monkeypatch):
    converted, convert = [], conversion._converted_column
    monkeypatch.setattr(
        conversion, "_converted_column", lambda *args: converted.append(args[1]) or convert(*args)
    )
    data = factors(d=6).to_pandas()
    polvine.indep_test(data, "v01", pl.col("v04") * 2, given="v02")
    polvine.spearman(data, structure=polvine.dvine(["v00", "v05"]))
    assert converted == [1, 2, 4, 0, 5]


@ignore_warnings
@pytest.mark.parametrize(
    "column",
    [
        pd.Timestamp("2020-01-01T00:00+05:30"),
        1j * THIRDS,
        [object()] * 300,
        [[1], "a", {2: 3}] * 100,
        pd.cut(THIRDS, 3),
        pd.period_range("2020-01", periods=300, freq="M"),
        pd.interval_range(0, 300),
        [10**30] * 300,
    ],
)
def test_an_odd_column_that_is_not_used_does_no_harm(column):
    data, expected = factors(d=2).to_pandas().assign(odd=column), factors(d=2).vine.select()
    for chosen in ((), ("v00", "v01"), (pl.col("^v.*$"),)):
        assert polvine.select(data, *chosen).equals(expected)


def test_an_unordered_category_of_numbers_is_a_category():
    data = factors(d=2).to_pandas().assign(site=pd.Categorical(np.array([101, 7, 55])[THIRDS]))
    assert polvine.select(data).height == 1
    assert polvine.select(data, by="site")["site"].to_list() == [7, 55, 101]
    assert polvine.indep_test(data, "v00", "v01", given="site").height == 1
    with pytest.raises(PolvineError, match="no meaningful order"):
        polvine.select(data, "v00", "site")


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        (pd.cut(THIRDS * 10, [-1, 5, 15, 25]), ["(-1, 5]", "(5, 15]", "(15, 25]"]),
        (
            pd.PeriodIndex([f"2020-{k + 9}" for k in THIRDS], freq="M"),
            ["2020-09", "2020-10", "2020-11"],
        ),
    ],
)
def test_pandas_keys_come_back_as_the_user_knows_them(key, expected):
    assert polvine.select(factors(d=2).to_pandas().assign(g=key), by="g")["g"].to_list() == expected


@pytest.mark.parametrize("base", [0, 10**50])
def test_wide_decimals_are_keys_too(base):
    values = [Decimal(base + 5 * int(k)) for k in THIRDS]
    table = factors(d=2).to_arrow().append_column("g", pa.array(values, pa.decimal256(60, 0)))
    assert list(map(Decimal, polvine.select(table, by="g")["g"])) == values[:3]


def test_pandas_users_get_advice_on_pandas():
    data = factors(d=2).to_pandas()
    with pytest.warns(PolvineWarning, match=r"pd\.read_csv\(decimal=','\)"):
        polvine.select(data.assign(price="1,5"))
    with pytest.raises(PolvineError, match="named 0 is '0'"):
        polvine.select(data.set_axis([0, 1], axis=1), 0, 1)
    with pytest.raises(PolvineError, match="whole tuple"):
        polvine.select(
            data.set_axis(pd.MultiIndex.from_product([["x"], ["a", "b"]]), axis=1), "a", "b"
        )


def test_a_header_without_rows():
    with pytest.raises(PolvineError, match=r"a header .'a', 'b'. but no rows"):
        pl.read_csv(b"a,b\n").vine.select()
