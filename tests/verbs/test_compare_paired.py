"""Whether rho differs between groups that share their clusters."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import assert_rate, ignore_warnings

from polvine import DependentRowsWarning
from polvine.inference.pairing import Shares, paired_law
from polvine.runner import paired_groups

PAIRED = {"by": "wave", "cluster": "id"}
OWN_IDS = pl.col("id") + 10_000 * pl.col("wave")


def waves(seed=0, slopes=(0.4, 0.4), people=200, rows=1, kept=0.9, sign=1):
    """Each later wave keeps a share of the first one's values; with `sign` -1, it mirrors y's."""
    rng = np.random.default_rng(seed)
    ids = np.repeat(np.arange(people), rows)

    def draw():
        return (rng.normal(size=(3, people))[:, ids] + rng.normal(size=(3, ids.size))) / np.sqrt(2)

    first, parts = draw(), []
    for wave, slope in enumerate(slopes):
        x, noise, z = kept * first + np.sqrt(1 - kept**2) * draw() if wave else first
        y = slope * x + np.sqrt(1 - slope**2) * noise * sign**wave
        parts.append(pl.DataFrame({"x": x, "y": y, "z": z, "id": ids, "wave": wave}))
    return pl.concat(parts)


def rejections(samples, **design):
    tests = [waves(seed, **design).vine.compare("x", "y", **PAIRED) for seed in range(samples)]
    return pl.concat(tests)["p_value"].to_numpy() < 0.05


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    "design",
    [{}, {"sign": -1}, {"slopes": [0.4] * 4}, {"people": 10, "rows": 20}, {"kept": 0}],
    ids=["two waves", "mirrored", "four waves", "few clusters", "ids that merely repeat"],
)
def test_the_level_holds(design):
    assert_rate(rejections(300, **design), 0.05)


@pytest.mark.slow
def test_the_pairing_gives_power():
    assert rejections(100, slopes=(0.4, 0.55)).mean() > 0.85


def test_the_law_is_that_of_the_whole_matrix():
    rng = np.random.default_rng(0)
    shares = rng.normal(size=(5, 40)) + rng.normal(size=40) * np.arange(5)[:, None]
    shares *= rng.random((5, 40)) < 0.9
    shares *= 0.9 / np.linalg.norm(shares, axis=1, keepdims=True)
    weights = rng.random(5) + 0.5
    direction = np.sqrt(weights / weights.sum())
    projection = np.eye(5) - np.outer(direction, direction)
    form = projection @ (shares @ shares.T + 0.19 * np.eye(5)) @ projection
    own = np.sum(((projection @ shares) ** 2).sum(axis=0) ** 2)

    entries = Shares(*shares.nonzero(), shares[shares != 0], np.zeros(5), np.full(5, np.inf))
    mean, degrees, _ = paired_law(entries, weights)
    assert mean == pytest.approx(form.trace())
    assert degrees == pytest.approx((form.trace() ** 2 - own) / (np.sum(form**2) - own))


def test_groups_that_are_copies_do_not_differ():
    assert waves(kept=1).vine.compare("x", "y", **PAIRED)["p_value"].item() == pytest.approx(1)


def test_an_edge_on_which_gaps_leave_no_pairs_is_tested_as_without_them():
    data = waves().with_columns(z=pl.when(pl.col("id") % 2 == pl.col("wave")).then("z"))
    paired, unpaired = (
        table.vine.compare("x", "z", missing="pairwise", **PAIRED)
        for table in (data, data.with_columns(OWN_IDS))
    )
    assert paired.equals(unpaired)


@pytest.mark.parametrize(
    "options", [{}, {"conditioning": "direct"}, {"weights": "w"}, {"missing": "pairwise"}]
)
def test_every_edge_is_paired_however_many_are_walked_at_a_time(options, monkeypatch):
    data = waves(slopes=(0.4, 0.5, 0.6)).with_columns(w=1 + pl.col("id") % 3)
    if "missing" in options:
        data = data.with_columns(data["y"].scatter(range(0, 600, 11), None))
    table = data.vine.compare("x", "y", "z", **PAIRED, **options)
    unpaired = data.with_columns(OWN_IDS).vine.compare("x", "y", "z", **PAIRED, **options)
    assert (table["statistic"] > 1.5 * unpaired["statistic"]).all()
    monkeypatch.setattr(paired_groups, "_MOST_SUMS", 1)
    assert data.vine.compare("x", "y", "z", **PAIRED, **options).equals(table)


@ignore_warnings
@pytest.mark.parametrize("digits", [0, 6])
def test_row_order_labels_and_threads_change_nothing(digits):
    data = waves(slopes=(0.4, 0.5, 0.6)).with_columns(pl.col("x", "y", "z").round(digits))
    other = data.sample(fraction=1, shuffle=True, seed=0).with_columns(
        (pl.col("id") * 77 % 211).cast(pl.String), -pl.col("wave")
    )
    assert_frame_equal(
        other.vine.compare("z", "y", "x", threads=2, **PAIRED),
        data.vine.compare("x", "y", "z", threads=1, **PAIRED),
        rel_tol=1e-9,
    )


@pytest.mark.slow
def test_an_executor_changes_nothing():
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        table = waves().vine.compare("x", "y", "z", executor=pool, **PAIRED)
    assert table.equals(waves().vine.compare("x", "y", "z", **PAIRED))


@ignore_warnings
def test_a_group_that_fails_is_left_out():
    data = waves(slopes=(0.4, 0.5, 0.6))
    broken = data.with_columns(x=pl.when(pl.col("wave") == 1).then(0).otherwise("x"))
    expected = data.filter(pl.col("wave") != 1).vine.compare("x", "y", **PAIRED)
    assert broken.vine.compare("x", "y", **PAIRED).equals(expected)


@pytest.mark.parametrize("options", [{"time": "t", "cluster": "id"}, {"cluster": ["t", "id"]}])
def test_a_panel_is_paired_by_its_units(options):
    data = waves(slopes=(0.4, 0.55), people=40, rows=25)
    data = data.with_columns(t=pl.int_range(2_000) % 25 + 25 * pl.col("wave"))
    paired, unpaired = (
        table.vine.compare("x", "y", by="wave", **options)["statistic"].item()
        for table in (data, data.with_columns(OWN_IDS))
    )
    assert paired > 1.5 * unpaired


def test_two_clusterings_that_both_span_the_groups_are_warned_of():
    data = waves(people=40, rows=25).with_columns(item=pl.int_range(2_000) % 25)
    options = {"by": "wave", "cluster": ["id", "item"]}
    with pytest.warns(DependentRowsWarning, match="Both columns of cluster="):
        table = data.vine.compare("x", "y", **options)
    apart = data.with_columns(OWN_IDS, pl.col("item") + 25 * pl.col("wave"))
    assert table.equals(apart.vine.compare("x", "y", **options))
