"""The checks that every verb on data must pass. A new verb is found, and checked, by itself."""

import inspect
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the thread counts are read)
from polars.testing import assert_frame_equal
from samples import factors, ignore_warnings
from threadpoolctl import threadpool_info

import polvine


def takes_data(function):
    return (
        inspect.isfunction(function)
        and next(iter(inspect.signature(function).parameters)) == "data"
    )


VERBS = [name for name in polvine.__all__ if takes_data(getattr(polvine, name))]
# Only what a verb cannot do without, or needs in order to be quick.
ARGUMENTS = {
    "gof_test": {"families": "frank", "n_boot": 10},
    "pair_copula": {"at": 2},
    "predict": {"quantiles": [0.2, 0.5]},
}
NAMES, ROWS, LEVELS = ["a", "b", "c"], 240, 40
pytestmark = [ignore_warnings, pytest.mark.parametrize("verb", VERBS)]


def codes():
    """Three dependent columns of whole numbers from 0, each with ties and a few gaps."""
    ranks = factors(ROWS, 3).select(pl.all().rank("ordinal").cast(pl.Int64) - 1)
    return pl.DataFrame(
        {
            name: (column * LEVELS // ROWS).scatter(range(k, ROWS, 40), None)
            for k, (name, column) in enumerate(zip(NAMES, ranks, strict=True))
        }
        | {"half": np.arange(ROWS) % 2}
    )


def call(verb, data, names=NAMES, by=(), **options):
    first = {"simulate": [50], "predict": [names[0]]}.get(verb, [])
    by = [*by, "half"] if verb == "compare" else list(by)
    options |= ARGUMENTS.get(verb, {}) | ({"by": by} if by else {})
    result = getattr(polvine, verb)(data, *first, names, **options)
    result = result.simulate(50) if verb == "fit" else result
    if isinstance(result, pl.DataFrame):
        return result
    points = [np.ravel(dots.get_offsets()) for ax in result.axes for dots in ax.collections]
    return pl.DataFrame({"drawn": np.concatenate(points)})


def recoded(table, levels):
    return pl.DataFrame(
        {column.name: levels.gather(column) if column.name in NAMES else column for column in table}
    )


STEPS = pl.Series(range(LEVELS))
LABELS = [f"{99 - k}" for k in range(LEVELS)]
SAME_ORDER = {
    "Float32": (STEPS / 10).cast(pl.Float32),
    "infinite ends": STEPS.cast(pl.Float64).scatter([0, LEVELS - 1], [-np.inf, np.inf]),
    "huge UInt64": pl.Series([2**63 + k for k in range(LEVELS)], dtype=pl.UInt64),
    "huge Int64": STEPS - 2**62,
    "Int128": pl.Series([2**100 + k for k in range(LEVELS)], dtype=pl.Int128),
    "Decimal": pl.Series([Decimal(10**20) + Decimal(k) / 100 for k in range(LEVELS)]).cast(
        pl.Decimal(30, 2)
    ),
    "nanoseconds": (STEPS + 1_700_000_000 * 10**9).cast(pl.Datetime("ns", "Asia/Tokyo")),
    "Duration": (STEPS + 2**60).cast(pl.Duration("ns")),
    "Date": STEPS.cast(pl.Int32).cast(pl.Date),
    "Enum": pl.Series(LABELS, dtype=pl.Enum(LABELS)),
}


@pytest.mark.slow
@pytest.mark.parametrize("dtype", SAME_ORDER)
def test_only_the_order_of_a_columns_values_matters(verb, dtype):
    levels = SAME_ORDER[dtype]
    # A regression reads distances too, and these two have others than whole numbers have.
    has_other_distances = verb in ("predict", "impute") and dtype in ("infinite ends", "Enum")
    options = {"conditioning": "vine"} if has_other_distances else {}
    expected = call(verb, codes(), **options)
    result = call(verb, recoded(codes(), levels), **options)
    for name in expected.drop("mean", strict=False).columns:  # A mean is no matter of order.
        holds_values = expected[name].dtype == pl.Int64 and (name in NAMES or name[0] == "q")
        wanted = levels.gather(expected[name]) if holds_values else expected[name]
        # The vine that fills gaps is fitted to a fill from those regressions.
        may_differ = 0.02 if has_other_distances and verb == "impute" else 0
        assert result[name].dtype == wanted.dtype, name
        assert result[name].ne_missing(wanted).mean() <= may_differ, name


def test_the_order_of_rows_and_columns_does_not_matter(verb):
    data = factors(ROWS, 3).rename(dict(zip(["v00", "v01", "v02"], NAMES, strict=True)))
    data = data.with_columns(codes()["half"], pl.col("b").round(), codes()["c"])
    order = np.random.default_rng(0).permutation(ROWS)
    expected = call(verb, data, threads=1)
    result = call(verb, data[order].select(data.columns[::-1]), ["a", "c", "b"], threads=3)
    if "row" in result.columns:
        result = result.with_columns(row=order[result["row"]]).sort("tree", "var1", "var2", "row")
    elif result.height == ROWS:
        result = result[np.argsort(order)]
    assert_frame_equal(result, expected, check_exact=True, check_column_order=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "names", [["", "*", "^a.*$"], ["given", "n", "tree"], ["$x$", "é", "日本"]]
)
def test_any_names_serve(verb, names):
    """They sort as the plain ones do. Only resamples are seeded by names."""
    plain = dict(zip(names, NAMES, strict=True))
    data = pl.DataFrame(dict(zip([*names, "half"], codes(), strict=True)))
    expected, result = call(verb, codes()), call(verb, data, names)
    for column, wanted in zip(result, expected, strict=True):
        assert wanted.name in (column.name, plain.get(column.name))
        if wanted.name in ("var1", "var2"):
            assert [plain[name] for name in column] == wanted.to_list()
        elif wanted.name != "given" and (verb != "gof_test" or wanted.dtype != pl.Float64):
            assert column.equals(wanted)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["", "^h.*$"])
def test_any_name_serves_as_a_key(verb, key):
    data = pl.DataFrame(codes().to_dict() | {key: np.arange(ROWS) // 120})
    expected = call(verb, codes().with_columns(g=np.arange(ROWS) // 120), by=["g"])
    assert call(verb, data, by=[key]).rows() == expected.rows()


@pytest.mark.slow
def test_a_group_gets_what_it_would_get_alone(verb):
    if verb == "compare":
        pytest.skip("Its groups are what it compares.")
    parts = codes().partition_by("half")
    together, alone = call(verb, pl.concat(parts), by=["half"]), [call(verb, p) for p in parts]
    alone = pl.concat(alone).drop("row", strict=False)  # That counts the rows of the whole input.
    assert_frame_equal(together.select(alone.columns), alone, check_exact=True)


def in_polars(dtype):
    def spelt(table):
        return table.with_columns(pl.col("k").cast(pl.String).cast(dtype))

    return spelt


def in_arrow(table):
    """In two chunks, each with a dictionary of its own that holds the gaps too."""
    labels = pa.array(table["k"].cast(pl.String).to_list(), pa.string())
    chunks = [part.dictionary_encode("encode") for part in (labels[:7], labels[7:])]
    return table.to_arrow().set_column(table.get_column_index("k"), "k", pa.chunked_array(chunks))


def in_pandas(level_type):
    def spelt(table):
        levels = [None if level is None else level_type(level) for level in table["k"]]
        return table.to_pandas().assign(k=pd.Categorical(levels))

    return spelt


# Each takes a table whose column k holds whole numbers, and makes a category of that.
SPELLINGS = {
    "text": in_polars(pl.String),
    "Categorical": in_polars(pl.Categorical),
    "named": in_polars(pl.Categorical(pl.Categories("site"))),
    "named and narrow": in_polars(pl.Categorical(pl.Categories("site", "survey", pl.UInt8))),
    "Arrow": in_arrow,
    "pandas text": in_pandas(str),
    "pandas integers": in_pandas(int),
    "pandas floats": in_pandas(float),
}
OTHER_SPELLINGS = [name for name in SPELLINGS if name != "text"]
MODEL_VERBS = ["predict", "impute", "simulate", "log_density", "rosenblatt", "fit"]
# All others refuse a category outside by= and cluster=.
TAKE_A_CATEGORY = [
    *MODEL_VERBS,
    "spearman",
    "kendall",
    "indep_test",
    "network",
    "compare",
    "simplifying_test",
]
with_and_without_gaps = pytest.mark.parametrize("has_gaps", [False, True])


def with_a_category(has_gaps):
    k = np.random.default_rng(1).integers(0, 3, 72)
    table = factors(72, 2).select(a=pl.nth(0) + k, b=pl.nth(1) - k, k=k, half=np.arange(72) % 2)
    gaps = range(1, 72, 7) if has_gaps else []
    return table.with_columns(table["a"].scatter([4, 30], None), table["k"].scatter(gaps, None))


def in_plain_text(result):
    """With the levels as "0", "1" and "2", in whatever dtype and spelling they came."""
    levels = pl.selectors.by_name("k", "mode", require_all=False)
    result = result.with_columns(levels.cast(pl.String).str.strip_suffix(".0"))
    return result.rename(lambda name: name.removesuffix(".0"))


def with_it_in_the_data(verb, spelling, has_gaps):
    data = SPELLINGS[spelling](with_a_category(has_gaps))
    if verb == "predict":  # As the target. It is a predictor in new=.
        return in_plain_text(polvine.predict(data, "k", "a", "b", threads=1))
    if verb in (*MODEL_VERBS, "select"):
        return in_plain_text(call(verb, data, ["k", "a", "b"], threads=1))
    return call(verb, data, ["a", "b"], given=["k"], threads=1)


def with_it_in_by(verb, spelling, has_gaps):
    data = SPELLINGS[spelling](with_a_category(has_gaps))
    if verb == "simplifying_test":
        return in_plain_text(call(verb, data, ["a", "b", "half"], by=["k"], threads=1))
    return in_plain_text(call(verb, data, ["a", "b"], by=["k"], threads=1))


def with_it_in_new(verb, spelling, new_spelling, has_gaps, is_key):
    table = with_a_category(has_gaps)
    data, new = SPELLINGS[spelling](table), SPELLINGS[new_spelling](table.head(12))
    names, by = (["a", "b"], ["k"]) if is_key else (["a", "b", "k"], [])
    if verb == "fit":
        return in_plain_text(polvine.fit(data, names, by=by, threads=1).impute(new))
    return in_plain_text(call(verb, data, names, by=by, new=new, threads=1))


@pytest.mark.slow
@with_and_without_gaps
def test_a_category_in_the_data_acts_as_text_does(verb, has_gaps):
    if verb not in TAKE_A_CATEGORY:
        for spelling in SPELLINGS:
            with pytest.raises(polvine.PolvineError, match=r"'k' has dtype (String|Categorical)"):
                with_it_in_the_data(verb, spelling, has_gaps)
        return
    expected = with_it_in_the_data(verb, "text", has_gaps)
    for spelling in OTHER_SPELLINGS:
        assert with_it_in_the_data(verb, spelling, has_gaps).equals(expected), spelling


@pytest.mark.slow
@with_and_without_gaps
def test_a_category_in_by_acts_as_text_does(verb, has_gaps):
    expected = with_it_in_by(verb, "text", has_gaps)
    for spelling in OTHER_SPELLINGS:
        assert with_it_in_by(verb, spelling, has_gaps).equals(expected), spelling


@pytest.mark.slow
@with_and_without_gaps
@pytest.mark.parametrize("is_key", [False, True])
def test_a_category_in_new_acts_as_text_does(verb, has_gaps, is_key):
    if verb != "fit" and "new" not in inspect.signature(getattr(polvine, verb)).parameters:
        pytest.skip("It takes no new rows.")
    expected = with_it_in_new(verb, "text", "text", has_gaps, is_key)
    for spellings in [
        ("text", "named"),
        ("Categorical", "Arrow"),
        ("named", "named and narrow"),
        ("named and narrow", "pandas text"),
        ("Arrow", "Categorical"),
        ("pandas text", "text"),
        ("pandas integers", "pandas floats"),
        ("pandas floats", "pandas integers"),
    ]:
        assert with_it_in_new(verb, *spellings, has_gaps, is_key).equals(expected), spellings


def state_of_the_process():
    return {
        "BLAS": [library["num_threads"] for library in threadpool_info()],
        "warning filters": list(warnings.filters),
        "matplotlib": dict(dict.items(matplotlib.rcParams)),
        "pyplot": "matplotlib.pyplot" in sys.modules
        and sys.modules["matplotlib.pyplot"].get_fignums(),
        "NumPy's random state": str(np.random.get_state()),  # noqa: NPY002
        "Python's random state": random.getstate(),
        "NumPy's errors": np.geterr(),
        "polars": pl.Config.state(),
        "threads": {thread for thread in threading.enumerate() if not thread.daemon},
    }


@pytest.mark.slow
def test_the_process_is_left_as_it_was(verb):
    """On rows enough for threads, from the main thread and from several others at once."""
    data = factors(2_500, 6).with_columns(half=pl.int_range(2_500) % 2)
    names = data.columns[: 6 if verb == "network" else 3]
    data = data.with_columns(data["v01"].round().scatter([3, 4], None))
    call(verb, data, names, threads=1)  # Imports may add warning filters of their own.
    before = state_of_the_process()
    for _ in range(2):
        call(verb, data, names, threads=2)
    callers = 1 if "plot" in verb else 3  # matplotlib itself is not safe on several threads.
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: call(verb, data, names, threads=2), range(callers)))
    assert state_of_the_process() == before
