import re

import numpy as np
import polars as pl
import pytest
from samples import ROOT, factors, frame, noise
from scipy.signal import lfilter

from polvine import PolvineError, PolvineWarning

AMOUNTS = (np.random.default_rng(0).normal(size=300) * 2_000).round(1)


def swapped(text):
    return text.translate(str.maketrans(",.", ".,"))


def saved(cells, separator=";"):
    other = np.random.default_rng(1).integers(10**6, size=(300, 2))
    lines = [separator.join(map(str, (*row, cell))) for row, cell in zip(other, cells, strict=True)]
    return "\r\n".join([separator.join("abx"), *lines]).encode("utf-8-sig")


@pytest.mark.parametrize(
    "write",
    [
        lambda x: f"{x}".replace(".", ","),
        lambda x: f"{x} ",
        lambda x: f"{x}%",
        lambda x: f"{x:,}",
        lambda x: swapped(f"{x:,}"),
        lambda x: f"{x:,}".replace(",", " "),
        lambda x: f"{x:,}".replace(",", "\N{NARROW NO-BREAK SPACE}").replace(".", ","),
        lambda x: f"{x:,}".replace(",", "'"),
        lambda x: f"${x:,}" if x > 0 else f"(${-x:,})",
        lambda x: swapped(f"{x}") + " €",
        lambda x: f"{x}".replace("-", "\N{MINUS SIGN}"),
        *[
            lambda x, gap=gap: gap if x == AMOUNTS[2] else f"{x}"
            for gap in ("NA", "#N/A", "-", "n.v.")
        ],
    ],
)
def test_numbers_read_as_text_are_named_with_a_remedy_that_works(write):
    csv = saved(map(write, AMOUNTS))
    with pytest.warns(PolvineWarning, match="look like numbers: 'x'") as caught:
        pl.read_csv(csv, separator=";").vine.select()
    remedy = str(caught[0].message).split("; use ")[1].removesuffix(").")
    options = re.match(r"read_csv\((.*)\)", remedy)
    if options:
        mended = pl.read_csv(csv, separator=";", **eval(f"dict({options[1]})"))
    else:
        mended = pl.read_csv(csv, separator=";").with_columns(eval(remedy))
    np.testing.assert_array_equal(mended["x"][3:], AMOUNTS[3:])


@pytest.mark.parametrize("lazy", [False, True])
def test_padded_numbers_and_empty_columns(lazy):
    data = factors().with_columns(
        x=pl.Series([f" {x}" for x in AMOUNTS]), gap=pl.lit(None, pl.String)
    )
    with pytest.warns(PolvineWarning) as caught:
        (data.lazy() if lazy else data).vine.select()
    assert "strip_chars()" in str(caught[0].message)
    assert "only nulls: 'gap'" in str(caught[1].message)


def test_a_file_that_is_all_text_or_one_column_says_why():
    with pytest.raises(PolvineError, match="decimal_comma=True"):
        pl.read_csv(b"a;b\n1,5;2,5\n3,5;1,25\n", separator=";").vine.select()
    with pytest.raises(PolvineError, match="separator=';'"):
        pl.read_csv(b"a;b\n1.5;2.5\n3.5;1.25\n").vine.select()
    with pytest.raises(PolvineError, match="eol_char="):
        pl.read_csv(b"a,b\r1.5,2.5\r3.5,1.25").vine.select()
    with pytest.raises(PolvineError, match="encoding="):
        pl.read_csv("a,b\n1.5,2.5".encode("utf-16"), encoding="utf8-lossy").vine.select()
    with pytest.raises(PolvineError, match="skip_rows"):
        pl.read_csv(b"Report,\na,b\n1.5,2.5\n3.5,1.25\n4,5\n").vine.select()


@pytest.mark.parametrize("text", ["north", "2024-01-{:02}", "{:02}.01.2024", "A{}", "{}:30"])
def test_real_text_is_left_out_in_silence(text):
    data = factors().with_columns(label=pl.Series([text.format(k % 28 + 1) for k in range(300)]))
    assert data.vine.select().equals(factors().vine.select())


@pytest.mark.parametrize("name", ["", "Unnamed: 0", "t"])
def test_a_row_index_is_named_unless_it_was_asked_for(name):
    data = factors().with_columns(pl.Series(name, np.arange(1, 301)))
    with pytest.warns(PolvineWarning, match=f"{name!r} looks like a row index"):
        data.vine.select()
    assert data.vine.select(name, "v00").height == 1


def test_serial_dates_and_a_row_of_totals():
    working_days = [day for day in range(45_000, 45_420) if day % 7 > 1]
    with pytest.warns(PolvineWarning, match="'day' looks like a row index or a date"):
        factors().with_columns(day=pl.Series(working_days)).vine.select()
    with pytest.warns(PolvineWarning, match="last row looks like the total"):
        pl.concat([factors(), factors().sum()]).vine.select()


@pytest.mark.parametrize("digits", [None, 0])
@pytest.mark.parametrize("copy", [pl.col("v01").exp(), -pl.col("v01")])
def test_monotone_copies_give_a_valid_vine_and_both_names(copy, digits):
    data = factors(digits=digits).with_columns(twin=copy)
    with pytest.warns(PolvineWarning, match=r"monotone copies of each other: \('twin', 'v01'\)"):
        edges = data.vine.indep_test()
    assert edges.vine.to_pyvinecopulib(data.columns).trunc_lvl == 4
    assert not edges.null_count().sum_horizontal().item()


def test_levels_are_warned_of_once_and_residuals_are_not():
    with pytest.warns(PolvineWarning, match="serially dependent.*time='date'.*returns") as caught:
        pl.read_parquet(ROOT / "data" / "ecb_rates.parquet").vine.select(truncate=2)
    assert len(caught) == 1
    assert pl.read_parquet(ROOT / "data" / "ecb_residuals.parquet").vine.indep_test().height == 45


@pytest.mark.parametrize(("n", "phi"), [(150, 1.0), (1_000, 0.7), (20_000, 0.9), (1_000, -0.7)])
def test_autoregressions_are_warned_of_even_beside_a_sorted_column(n, phi):
    data = frame(lfilter([1], [1, -phi], factors(n).to_numpy(), axis=0)).with_columns(
        t=np.arange(n) ** 2
    )
    with pytest.warns(PolvineWarning, match="serially dependent"):
        data.vine.select()


@pytest.mark.slow
@pytest.mark.parametrize("n", [80, 1_000, 20_000])
@pytest.mark.parametrize("noise_sd", [1.0, 0.1])
def test_a_frame_that_is_merely_sorted_is_not(n, noise_sd):
    for seed in range(5):
        z, a, b = np.random.default_rng(seed).normal(size=(3, n))
        data = pl.DataFrame(
            {"z": z, "x": z + noise_sd * a, "y": z**2 + noise_sd * b, "k": z.round()}
        )
        for ordered in (data.sort("z"), data.sort("k"), data.sort("k", "x", descending=True)):
            assert ordered.vine.select().height == 6
            assert ordered.vine.select("x", "y").height == 1


def test_classic_on_ties():
    with pytest.warns(PolvineWarning, match="'v00', 'v01' has ties.*estimator='corrected'"):
        factors(d=2, digits=1).vine.select(estimator="classic")


def test_too_few_rows_for_the_trees():
    with pytest.warns(PolvineWarning, match=r"55 rows are too few for tree 4.*truncate=3"):
        factors(55, 8).vine.select()
    assert factors(55, 8).vine.select(truncate=3).height == 18


def test_a_table_sorted_by_two_columns_or_by_a_category_is_not_serial():
    data = factors(2_000, 3, digits=0)
    assert data.sort("v00", "v01").vine.select(truncate=1).height == 2
    labelled = factors(2_000, 3).with_columns(kind=pl.format("class {}", pl.col("v00").round()))
    assert labelled.sort("kind").vine.select().height == 3


def test_noise_is_not_serial_in_many_columns_or_many_groups():
    assert noise(40, 2_000).vine.select(truncate=1).height == 1_999
    groups = noise(120_000, 5).with_columns(g=pl.int_range(120_000) // 30)
    assert groups.vine.select(truncate=1, by="g").height == 16_000


def test_columns_that_are_left_out_are_named():
    data = factors(d=2).with_columns(flag=pl.col("v00") > 0)
    with pytest.warns(PolvineWarning, match="Left out: 'flag' .Boolean or Enum"):
        data.vine.select()
    with pytest.warns(PolvineWarning, match="Left out: 'a', 'b' .text"):
        factors(d=2).with_columns(a=pl.lit("north"), b=pl.lit("south")).vine.select()
    assert factors(d=2).with_columns(site=pl.lit("north")).vine.select().height == 1


def test_a_few_rows_that_agree_by_chance_are_no_copies():
    with pytest.warns(PolvineWarning) as caught:
        factors(4, 12).vine.select(truncate=1)
    assert not any("copies" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(("bandwidth", "effect"), [(0.999, "all the rows"), (1e-12, "no rows")])
def test_an_extreme_bandwidth(bandwidth, effect):
    with pytest.warns(PolvineWarning, match=f"bandwidth=.*{effect}"):
        factors().vine.select(bandwidth=bandwidth)


def test_named_columns_whose_order_matters():
    data = factors(d=2).with_columns(-pl.col("v01") * np.sign(factors(d=2).vine.select()["rho"][0]))
    calls = [
        lambda *pair, **o: data.vine.pair_copula(*pair, at=[(0.05, 0.5)], **o),
        lambda *pair, **o: data.vine.tail_dependence(*pair, corners="lower_upper", **o),
        lambda *pair, **o: data.vine.gof_test(*pair, families="clayton", n_boot=1, **o),
    ]
    for call in calls:
        with pytest.warns(PolvineWarning, match=r"given=\[\]"):
            assert call("v01", "v00")["var1"][0] == "v00"
        assert call("v01", "v00", given=[])["var1"][0] == "v01"
        assert call("v00", "v01")["var1"][0] == "v00"
    assert data.vine.pair_copula("v01", "v00").height == 81
