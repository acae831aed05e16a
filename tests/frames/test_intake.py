from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import polars.selectors as cs
import pyarrow as pa
import pytest
from polars.io.plugins import register_io_source
from samples import factors

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.frames.codec import Codec

CODES = pl.Series("x", np.random.default_rng(0).integers(0, 100, 300))
OTHER = pl.Series("y", CODES.to_numpy() + np.random.default_rng(1).normal(0, 30, 300))
REFERENCE = pl.DataFrame([CODES, OTHER]).vine.indep_test()


def test_every_kind_of_table():
    data = factors(400, 4).slice(50, 300)
    expected = pl.DataFrame(data.to_dict(as_series=False)).vine.select()
    chunked = pl.concat(data.iter_slices(70), rechunk=False)
    labelled = data.to_pandas().set_index(np.arange(300)[::-1] * 2).assign(note=[{}, 1, "a"] * 100)
    batch = data.to_arrow().to_batches()[0]
    for table in (
        data,
        chunked,
        chunked.to_arrow(),
        batch,
        data.lazy(),
        labelled.replace({"note": {1: "b"}}),
    ):
        assert polvine.select(table).equals(expected)


def test_a_plain_float_column_is_not_copied():
    column = factors()["v00"]
    assert np.shares_memory(Codec("x", column).encode().array, column.to_numpy())


def test_a_lazy_frame_is_read_only_for_the_columns_used():
    data, requests = factors(d=5), []

    def source(with_columns, predicate, n_rows, batch_size):
        requests.append(sorted(with_columns))
        yield data.select(with_columns)

    lazy = register_io_source(source, schema=data.schema)
    lazy.vine.select("v01", "v03")
    lazy.vine.spearman(structure=polvine.dvine(["v04", "v00"]))
    assert requests == [["v01", "v03"], ["v00", "v04"]]


@pytest.mark.parametrize(
    "columns",
    [
        ("v00", "v01", "v02"),
        (["v00", "v01"], ("v02",)),
        (cs.numeric() - cs.by_name("v03"),),
        (pl.exclude("v03"),),
        ("^v0[012]$",),
        (pl.col("v00").exp(), pl.col("v01", "v02") * 2),
        ((pl.col("v02") + 1).alias("v02"), iter(["v00", "v01"])),
    ],
)
def test_ways_to_choose_columns(columns):
    assert factors().vine.select(*columns).equals(factors().drop("v03").vine.select())


@pytest.mark.parametrize("lazy", [False, True])
def test_names_that_look_like_patterns(lazy):
    names = ["^a.*$", "abc", "*", "a,b|$c$"]
    data = pl.DataFrame(dict(zip(names, factors(), strict=True)))
    source = data.lazy() if lazy else data
    edges = source.vine.select()
    assert {*edges["var1"], *edges["var2"]} == set(names)
    assert source.vine.spearman(structure=edges).equals(edges)
    assert source.vine.select("^a.*$", "*").row(0)[1:3] == ("*", "^a.*$")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("name", ["^a.*$", "*"])
def test_such_names_with_other_dtypes_and_as_keys(name, lazy):
    def run(column, **options):
        data = pl.DataFrame({name: column, "y": OTHER, "abc": factors()["v00"]})
        return (data.lazy() if lazy else data).vine.select(**options)

    assert run(CODES.cast(pl.UInt64)).equals(run(CODES.cast(pl.Float32)))
    assert run(CODES % 2, by=name).get_column(name).to_list() == [0, 1]
    with pytest.warns(PolvineWarning, match="look like numbers"):
        run(CODES.cast(pl.String))


def test_arrows_widest_decimals():
    table = pa.table({"x": pa.array(CODES).cast(pa.decimal256(50, 2)), "y": OTHER})
    assert polvine.indep_test(table).equals(REFERENCE)


NUMERIC = [
    pl.Int8,
    pl.Int16,
    pl.Int32,
    pl.Int128,
    pl.UInt8,
    pl.UInt16,
    pl.UInt32,
    pl.UInt64,
    pl.Float32,
]
NUMERIC += [pl.Decimal(10, 2)] + [
    getattr(pl, name) for name in ("Float16", "UInt128") if hasattr(pl, name)
]


@pytest.mark.parametrize(
    "column",
    [CODES.cast(dtype) for dtype in NUMERIC]
    + [
        pl.Series("x", [2**62 + code for code in CODES], pl.Int64),
        pl.Series("x", [2**63 - 50 + code for code in CODES], pl.UInt64),
        pl.Series("x", [-(2**100) + code for code in CODES], pl.Int128),
        pl.Series("x", [Decimal(f"1.{code:030}") for code in CODES], pl.Decimal(38, 30)),
        CODES.cast(pl.Float64).replace({CODES.min(): -np.inf, CODES.max(): np.inf}),
    ],
    ids=lambda column: str(column.dtype),
)
def test_every_numeric_dtype_ranks_exactly(column):
    assert pl.DataFrame([column, OTHER]).vine.indep_test().equals(REFERENCE)


LEVELS = [f"level {99 - code}" for code in range(100)]


@pytest.mark.parametrize(
    "column",
    [CODES.cast(dtype) for dtype in (pl.Date, pl.Datetime("ns", "UTC"), pl.Duration("us"), pl.Time)]
    + [pl.Series("x", [LEVELS[code] for code in CODES], pl.Enum(LEVELS))],
    ids=lambda column: str(column.dtype.base_type()),
)
def test_ordered_dtypes_work_when_named(column):
    data = pl.DataFrame([column, OTHER])
    assert data.vine.indep_test("x", "y").equals(REFERENCE)
    with pytest.raises(PolvineError, match="found only 'y'"):
        data.vine.indep_test()


def test_booleans_and_ordered_pandas_categories():
    flags = pl.DataFrame([CODES > 40, OTHER])
    assert flags.vine.indep_test("x", "y").equals(flags.cast({"x": pl.Int8}).vine.indep_test())
    ordered = pd.Categorical.from_codes(CODES.to_numpy(), LEVELS, ordered=True)
    assert polvine.indep_test(pd.DataFrame({"x": ordered, "y": OTHER.to_numpy()}), "x", "y").equals(
        REFERENCE
    )


WORDS = pl.Series("w", ["low", "high", "mid"] * 100)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.vine.select("v00", "v1"), "no column 'v1'. Did you mean 'v01'"),
        (lambda d: d.vine.select("v00", pl.col("nope") + 1), "nope"),
        (lambda d: d.vine.select("v00"), "At least 2 numeric columns.*only 'v00'"),
        (lambda d: d.vine.select([]), "found none"),
        (lambda d: d.select().vine.select(), "found none"),
        (lambda d: d.vine.select("v00", "v00"), "'v00' is chosen more than once"),
        (lambda d: d.vine.select("v00", 1), "not by int"),
        (lambda d: d.vine.spearman(polvine.dvine(d.columns)), "structure="),
        (lambda d: d.vine.select("v00", pl.col("v01").head(5)), "cannot be read"),
        (lambda d: d.with_columns(c=1.5).vine.select(), "'c' is constant"),
        (lambda d: d.with_columns(c=float("nan")).vine.select(), "'c' holds only nulls or NaN"),
        (lambda d: d.with_columns(c=None).vine.select("v00", "c"), "'c' holds only nulls or NaN"),
        (lambda d: d.with_columns(WORDS).vine.select(cs.all()), "'w' has dtype String.*pl.Enum"),
        (lambda d: d.with_columns(WORDS.cast(pl.Categorical)).vine.select("v00", "w"), "pl.Enum"),
        (lambda d: d.with_columns(w=pl.concat_list("v00")).vine.select("v00", "w"), "has no order"),
        (lambda d: polvine.select(d.to_numpy()), "not ndarray"),
        (lambda d: polvine.select(pd.DataFrame(d.to_numpy(), columns=list("abca"))), "named 'a'"),
        (lambda d: d.vine.spearman("v00", given="v01"), "exactly two columns"),
        (lambda d: d.vine.spearman("v00", "v01", given="v01"), "'v01' is both in the pair"),
        (lambda d: d.vine.spearman(given="v01", structure=d.vine.select()), "not both"),
        (
            lambda d: d.vine.spearman(cs.all(), structure=polvine.dvine(d.columns[:3])),
            "'v03' is chosen",
        ),
        (
            lambda d: d.vine.spearman("v00", "v01", structure=d.vine.select()),
            "'v02', 'v03' is not among",
        ),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(PolvineError, match=message):
        call(factors())


def test_incomplete_rows_are_dropped_and_counted():
    data = factors().with_columns(
        factors()["v00"].scatter([3, 7], None), factors()["v02"].scatter([7, 8, 9], np.nan)
    )
    complete = data.drop_nulls().drop_nans()
    with pytest.warns(
        PolvineWarning, match=r"Dropped 4 of 300 rows.*\('v02': 3, 'v00': 2\)"
    ) as caught:
        assert data.vine.select().equals(complete.vine.select())
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(PolvineWarning):
        observed = data.vine.pseudo_obs("v00", "v02")
    assert observed["row"].to_list() == [row for row in range(300) if row not in (3, 7, 8, 9)]
    assert observed["u1"].arg_sort().equals(data["v00"].gather(observed["row"]).arg_sort())
    assert data.vine.select("v01", "v03")["n"][0] == 300
    with pytest.raises(PolvineError, match=r"4 of 300 rows.*'v02': 3"):
        data.vine.select(missing="raise")


@pytest.mark.parametrize("dtype", [pl.Int32, pl.UInt64, pl.Decimal(9, 1), pl.Date, pl.Boolean])
def test_nulls_in_other_dtypes(dtype):
    data = pl.DataFrame([(CODES // 30).scatter(5, None).cast(dtype), OTHER])
    with pytest.warns(PolvineWarning, match="Dropped 1 of 300"):
        assert data.vine.select("x", "y").equals(data.drop_nulls().vine.select("x", "y"))


def test_a_named_column_in_a_header_that_was_not_split():
    with pytest.raises(PolvineError, match="separator=';'"):
        pl.read_csv(b"t;a;b\n1;2;3\n").vine.select(time="t")


def test_a_near_name_and_an_unsplit_header_are_both_mentioned():
    with pytest.raises(PolvineError, match=r"Did you mean 'v00'.*separator=';'"):
        factors().rename({"v01": "a;b"}).vine.select("v000", "v02")
