"""A category as one or both of a pair."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import assert_rate, ignore_warnings
from scipy import stats

import polvine
from polvine import PolvineError, PolvineWarning


def labels(logits, rng):
    return np.char.add("level ", (logits + rng.gumbel(size=logits.shape)).argmax(1).astype(str))


def people(n=600, levels=5, seed=0):
    """a, b, flag and y all follow z, and are otherwise independent."""
    rng = np.random.default_rng(seed)
    z, slopes = rng.normal(size=n), np.linspace(-1, 1, levels)
    a, b = (labels(np.outer(z, slopes), rng) for _ in range(2))
    flag = np.where(z + rng.normal(size=n) > 0, "yes", "no")
    columns = {"a": a, "b": b, "flag": flag, "y": z + rng.normal(size=n), "z": z}
    return pl.DataFrame(columns | {"t": np.arange(n) // 10})


def test_two_categories_get_pearsons_chi_square():
    rng = np.random.default_rng(0)
    a, b = labels(np.zeros((900, 4)), rng), labels(np.zeros((900, 6)), rng)
    found = pl.DataFrame({"a": a, "b": b}).vine.indep_test("a", "b").row(0, named=True)
    expected = stats.chi2_contingency(stats.contingency.crosstab(a, b).count)
    assert found["statistic"] == pytest.approx(expected.statistic)
    assert found["p_value"] == pytest.approx(expected.pvalue, rel=0.02)
    assert [found[name] for name in ("rho", "se", "ci_low", "ci_high")] == [None] * 4


def test_a_shift_is_found_about_as_kruskal_and_wallis_find_it():
    data = people()
    expected = stats.kruskal(*(level["y"] for level in data.partition_by("a"))).pvalue
    found = data.vine.indep_test("a", "y")["p_value"].item()
    assert np.log(found) == pytest.approx(np.log(expected), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"time": "t"}, {"cluster": "t"}])
@pytest.mark.parametrize("other", ["b", "y", "flag"])
def test_the_level_holds_given_what_the_chances_follow(other, options):
    data = pl.concat(people(400, seed=seed).with_columns(sample=seed) for seed in range(100))
    plain, given = (
        data.vine.indep_test("a", other, given=z, by="sample", **options)["p_value"] < 0.05
        for z in ([], "z")
    )
    assert plain.mean() > 0.4
    assert_rate(given.to_numpy(), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("argument", ["time", "cluster"])
def test_levels_that_last_need_their_argument(argument):
    rng = np.random.default_rng(0)
    a, b = (labels(np.zeros((100 * 200, 6)), rng).repeat(4) for _ in range(2))
    rows = np.arange(a.size)
    data = pl.DataFrame(
        {"a": a, "b": b, "sample": rows // 800, "t": rows // (4 - 2 * (argument == "time"))}
    )
    plain, allowed = (
        data.vine.indep_test("a", "b", by="sample", **options) for options in ({}, {argument: "t"})
    )
    assert (plain["p_value"] < 0.05).mean() > 0.9
    assert_rate(allowed["p_value"].to_numpy() < 0.05, 0.05)


@pytest.mark.parametrize("given", [[], ["z"]])
def test_rare_levels_that_meet_do_no_harm(given):
    data = people().with_columns(pl.col("b").shuffle(0))
    data = data.with_columns(data[name].scatter([0], "rare") for name in "ab")
    p_values = [
        data[k:].vine.indep_test("a", "b", given=given)["p_value"].item() for k in range(11)
    ]
    # The row with the rare levels moves the p-value no more than an ordinary row can.
    of_rare, *of_ordinary = np.abs(np.diff(p_values))
    assert of_rare < max(of_ordinary)


@pytest.mark.parametrize("options", [{}, {"given": []}, {"cluster": "t"}])
def test_labels_and_the_order_of_rows_change_only_the_sign_of_two_levels(options):
    data, names = people(), ["a", "b", "flag", "y", "z"]
    expected = data.vine.network(names, **options)
    renamed = data.reverse().with_columns(
        pl.col("a", "b").hash().cast(pl.String).cast(pl.Categorical),
        pl.col("flag").replace({"no": "zero"}),
    )
    found = polvine.network(renamed.to_pandas(), names, **options)
    assert_frame_equal(
        found["p_value", "statistic"], expected["p_value", "statistic"], rel_tol=1e-6
    )
    assert found.filter(var1="flag")["rho"].to_list() == pytest.approx(
        (-expected.filter(var1="flag")["rho"]).to_list()
    )


@pytest.mark.parametrize("verb", [polvine.indep_test, polvine.spearman, polvine.kendall])
def test_two_levels_count_as_0_and_1(verb):
    data = people()
    assert_frame_equal(
        *(verb(table, "flag", "y") for table in (data, data.with_columns(pl.col("flag") == "yes")))
    )


def test_a_network_has_the_single_tests_and_of_keeps_one_columns():
    data = people().drop("t")
    whole, some = data.vine.network(pl.all()), data.vine.network(pl.all(), of="b")
    assert_frame_equal(
        some.drop("p_adjusted"),
        whole.filter(pl.any_horizontal(pl.col("var1", "var2") == "b")).drop("p_adjusted"),
    )
    assert some["p_adjusted"].min() == pytest.approx(4 * some["p_value"].min())
    assert some.height == 4
    for _, a, b, given, p_value in some["tree", "var1", "var2", "given", "p_value"].rows():
        assert data.vine.indep_test(a, b, given=given)["p_value"].item() == pytest.approx(
            p_value, rel=1e-3
        )
    assert data.vine.network("y", "z", of="a", given=[])["var1", "var2"].rows() == [
        ("a", "y"),
        ("a", "z"),
    ]


@ignore_warnings
def test_gaps_groups_and_simulation():
    data = people().with_columns(pl.when(pl.col("t") % 7 > 0).then("a"), half=pl.col("t") % 2)
    found = data.vine.network("a", "b", "y", given="z", missing="pairwise", by="half")
    alone = data.filter(half=1).drop_nulls().vine.indep_test("a", "b", given="z")
    assert found.filter(half=1)["p_value"][0] == pytest.approx(alone["p_value"].item(), rel=1e-3)
    default, drawn = (data.vine.indep_test("a", "b", given="z", n_sim=k) for k in (None, 20_000))
    assert drawn["p_value"].item() == pytest.approx(default["p_value"].item(), abs=0.02)


def test_levels_beyond_the_limit_are_pooled_with_a_warning():
    with pytest.warns(PolvineWarning, match="100 largest levels of 'a'"):
        assert people(3_000, 300).vine.indep_test("a", "z")["p_value"].item() < 1e-9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda d: d.vine.indep_test(pl.format("id {}", "y").alias("id"), "z"),
            "'id' looks like an ident",
        ),
        (lambda d: d.vine.network(pl.col("y").cast(pl.String), "z"), "'y'.*not a numeric one"),
        (lambda d: d.vine.spearman("a", "y"), "'a' has 5 levels in no order"),
        (lambda d: d.vine.indep_test("a", "y", "z"), "one of two named columns"),
        (lambda d: d.vine.indep_test("a", "y", estimator="classic"), "no meaningful order"),
        (lambda d: d.vine.network("y", "z", of=["y"]), "of must be the name of one column"),
        (lambda d: d.vine.network("y", "a", of="z", given="z"), "both in the pair and in given="),
    ],
)
def test_what_cannot_be_tested_is_refused_by_name(call, message):
    with pytest.raises(PolvineError, match=message):
        call(people())


def test_a_pair_without_rho_is_shown():
    found = people().drop("t").vine.network(pl.all())
    assert found.vine.summary()["p_adjusted"].null_count() == 0
    for figure in (found.vine.plot_network(), found.vine.plot_matrix()):
        assert any("a category" in text.get_text() for text in figure.legends[0].get_texts())
    assert len(found.vine.plot_network().axes[0].lines) == (found["p_adjusted"] < 0.05).sum()
    assert len(found.vine.plot_matrix().axes[0].patches) == 2 * found["rho"].null_count()


@pytest.mark.parametrize("other", ["b", "y"])
def test_the_order_of_the_pair_does_not_matter(other):
    data = people().with_columns(w=pl.col("z").sin() + pl.col("t") / 30)
    first, second = (
        data.vine.indep_test(pair, given=["z", "w"]) for pair in (["a", other], [other, "a"])
    )
    assert first["p_value"].item() == second["p_value"].item()


def test_two_levels_that_were_numbers_keep_their_order():
    data = people().to_pandas()
    data["size"] = pd.Categorical(np.where(data["flag"] == "yes", 10, 2))
    assert polvine.spearman(data, "size", "z")["rho"].item() > 0.4


def test_a_selector_leaves_out_the_given_columns():
    assert people().drop("t").vine.network(pl.all(), given="z").height == 6
