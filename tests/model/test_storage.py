"""A fitted model: that it agrees with the verbs, and comes back whole from its file."""

import io
import json
import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import ROOT, factors, frame, grouped, holed, ignore_warnings, run_python
from scipy.signal import lfilter
from stored_models import every_dtype, results_of

import polvine
from polvine import (
    AccuracyWarning,
    DependentRowsWarning,
    ExtrapolationWarning,
    PolvineError,
    PolvineWarning,
)
from polvine.checks import draws
from polvine.checks.notes import Check
from polvine.model.storage import files

pytestmark = ignore_warnings


def as_bytes(model):
    file = io.BytesIO()
    model.write_parquet(file)
    return file.getvalue()


def read(data):
    return polvine.read_model(io.BytesIO(data))


@pytest.fixture(scope="module")
def table():
    return every_dtype()


@pytest.fixture(scope="module")
def model(table):
    return table.vine.fit(pl.all(), extrapolate=True, missing="pairwise")


@pytest.mark.slow
def test_a_fresh_process_gives_exactly_the_same(model, table, tmp_path):
    model.write_parquet(tmp_path / "model.parquet")
    assert pl.read_parquet(tmp_path / "model.parquet")["format"].item() == 1
    script = (
        f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n"
        "import polvine; from stored_models import *\n"
        "assert 'sklearn' not in sys.modules\n"
        "results_of(polvine.read_model('model.parquet'), every_dtype()).write_ipc('found')"
    )
    run_python("-W", "ignore", "-c", script, cwd=tmp_path)
    found = pl.read_ipc((tmp_path / "found").read_bytes())
    assert_frame_equal(found, results_of(model, table), check_exact=True)


@pytest.mark.slow
def test_a_model_pickles_and_is_shared_by_threads(model, table):
    copy, expected = pickle.loads(pickle.dumps(model)), results_of(model, table)
    assert repr(copy) == repr(model) and copy.edges.equals(model.edges)
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(results_of, [copy] * 3, [table] * 3)
        assert all(result.equals(expected) for result in results)


@pytest.mark.parametrize("name", ["model_1", "series_1"])
def test_a_stored_file_gives_what_it_gave(name):
    model = polvine.read_model(ROOT / "tests" / "stored" / f"{name}.parquet")
    expected = pl.read_parquet(ROOT / "tests" / "stored" / f"{name}_results.parquet")
    found = model.simulate(20) if name == "series_1" else results_of(model, every_dtype())
    assert_frame_equal(found, expected, rel_tol=1e-4, abs_tol=1e-4, categorical_as_str=True)


def test_a_row_does_not_depend_on_its_batch(model, table):
    for use in (
        lambda rows: model.predict("x", rows),
        lambda rows: model.predict("text", rows),
        lambda rows: model.impute(rows),
        lambda rows: model.impute(rows, draw=True),
        lambda rows: model.impute(rows.with_columns(count=None), center="mean"),
        lambda rows: model.rosenblatt(rows),
        lambda rows: model.log_density(rows, scale="data"),
    ):
        alone = pl.concat([use(table[k : k + 1]) for k in range(8)])
        assert_frame_equal(alone, use(table).head(8), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("by", [None, "g"])
def test_the_model_agrees_with_the_verbs(by):
    data = factors(600, 3).with_columns(
        text=pl.when(pl.col("v00") > 0.3).then(pl.lit("a")).otherwise(pl.lit("b"))
    )
    data = data.with_columns(holed(factors(600, 3), 0.05)).with_columns(g=pl.int_range(600) % 2)
    data, new = (data, data.head(50)) if by else (data.drop("g"), data.head(50))
    options, where = {"by": by, "seed": 3, "missing": "pairwise"}, pl.col("v01") > 1
    model, verbs = data.vine.fit(**options), data.vine
    pairs = [
        (model.simulate(99, where=where), verbs.simulate(99, pl.all(), where=where, **options)),
        (model.predict("v00", new), verbs.predict("v00", new=new, **options)),
        (model.impute(new, copies=2), verbs.impute(new=new, copies=2, by=by, seed=3)),
        (model.log_density(new), verbs.log_density(pl.all(), new=new, **options)),
        (model.rosenblatt(new), verbs.rosenblatt(pl.all(), new=new, **options)),
    ]
    for found, expected in pairs:
        assert_frame_equal(found, expected, check_exact=True)


def test_any_columns_of_a_stored_model_can_be_fixed():
    covariance = 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    data = frame(np.random.default_rng(0).multivariate_normal(np.zeros(4), covariance, 5_000))
    model = read(as_bytes(data.vine.fit(targets=[])))
    for known in (list(subset) for size in (1, 2, 3) for subset in combinations(range(4), size)):
        values = np.array([1.0, -1.0, 0.5])[: len(known)]
        fixed = {data.columns[k]: value for k, value in zip(known, values, strict=True)}
        truth = covariance[:, known] @ np.linalg.solve(covariance[np.ix_(known, known)], values)
        assert model.simulate(10_000, fixed=fixed).mean().row(0) == pytest.approx(truth, abs=0.1)


def test_edges_are_a_structure_with_the_datas_rho():
    data = factors(3_000, 4)
    edges = data.vine.fit(targets=[]).edges
    np.testing.assert_allclose(edges["rho"], data.vine.spearman(structure=edges)["rho"], atol=0.04)
    assert edges.vine.plot().axes and grouped().vine.fit(by="g").edges.columns[:2] == ["g", "tree"]


def test_the_file_does_not_grow_with_the_rows():
    sizes = [len(as_bytes(factors(n, 2).vine.fit())) for n in (20_000, 200_000)]
    assert sizes[1] < 1.3 * sizes[0]


def test_a_failed_write_leaves_the_earlier_file(model, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model").write_bytes(b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        model.write_parquet(tmp_path / "model")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


def test_a_file_that_is_no_sound_model_is_named(model):
    data, again = as_bytes(model), io.BytesIO()
    pl.read_parquet(data).write_parquet(again)
    faults = {
        "no Parquet file": b"x,y\n1,2",
        "cut short": data[:-9],
        "saved again": again.getvalue(),
        "edited or damaged": data[:99] + bytes([data[99] ^ 1]) + data[100:],
        "has format 7": data.replace(b"model, format 1", b"model, format 7"),
    }
    for message, content in faults.items():
        with pytest.raises(PolvineError, match=message):
            read(content)
    for place in np.random.default_rng(0).integers(len(data), size=100).tolist():
        with pytest.raises(PolvineError):
            read(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])


def leaves(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from leaves(node[key])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_forged_file_is_refused_or_harmless(table):
    """With a fresh checksum. Bounds checks are on, so a kernel that overruns raises IndexError."""
    rng, rows, refused = np.random.default_rng(0), table.select("x", "rain", "count", "text"), 0
    text, pools = files.opened(as_bytes(rows.vine.fit(extrapolate=True, missing="pairwise")))
    for trial in range(int(os.getenv("POLVINE_FUZZ_TRIALS", "400"))):
        layout, changed = json.loads(text), dict(pools)
        if trial % 2:
            node, key = (places := list(leaves(layout)))[rng.integers(len(places))]
            old = node[key]
            near = [old + 1, old - 1, 2 * old] * 3 if type(old) in (int, float) else []
            near += [old[:-1], old + old[-1:], old[::-1]] if isinstance(old, list | str) else []
            options = [*near, None, 0, -1, 2**39, 1e300, "x", [], {}]
            node[key] = options[rng.integers(len(options))]
        else:
            name = str(rng.choice(["int64", "int64", "float64", "float32"]))
            odd = [-2, -1, 0, 3, 10**6] if name == "int64" else [np.nan, np.inf, 0, -1e15, 1e15]
            place = int(rng.integers(pools[name].len()))
            changed[name] = pools[name].clone().scatter([place], odd[rng.integers(5)])
        try:
            forged = read(files.sealed(json.dumps(layout), changed))
        except PolvineError:
            refused += 1
            continue
        with suppress(PolvineError):
            results_of(forged, rows)
    assert trial / 4 < refused < trial


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.vine.fit(pl.all() * 2), "stored without code"),
        (lambda d: d.vine.fit(targets="z"), "targets= names 'z'"),
        (lambda d: d.vine.fit(targets=[]).predict("v00", d), "its targets are none"),
        (lambda d: d.vine.fit(targets="v00").impute(d, "v01"), "cannot predict or fill 'v01'"),
        (lambda d: d.vine.fit().predict("v00", d.drop("v01")), "lacks.*'v01'"),
        (lambda d: d.with_row_index("t").vine.fit(time="t").log_density(d), "as a series"),
        (lambda d: d.vine.fit().write_parquet(io.StringIO()), "binary mode"),
    ],
)
def test_what_a_model_cannot_do_is_named(call, message):
    with pytest.raises(PolvineError, match=message):
        call(factors(100, 3))


def test_every_batch_gets_the_levels_of_all_groups():
    data = factors(200, 1).with_columns(
        g=pl.int_range(200) // 100, k=pl.Series(list("pq" * 50 + "qr" * 50))
    )
    assert data.vine.fit(by="g").predict("k", data[:1]).columns == [
        "g",
        "mode",
        "p_p",
        "p_q",
        "p_r",
    ]


def test_a_group_that_fails_is_left_out():
    data = factors(202, 2).with_columns(g=pl.int_range(202) // 100)
    with pytest.warns(PolvineWarning, match="1 of 3 groups.*are not in the model"):
        model = read(as_bytes(data.vine.fit(by="g")))
    with pytest.warns(PolvineWarning, match=r"no group \(g=2\)"):
        assert model.predict("v00", data)["mean"].null_count() == 2


def without_tails(rng):
    return factors(40, 2).vine.fit(targets=[], extrapolate=True)


def with_a_skipped_question(rng):
    works, noise = rng.random(600) < 0.6, rng.normal(size=(2, 600))
    hours = pl.Series(np.where(works, noise[0], np.nan), nan_to_null=True)
    data = pl.DataFrame({"works": works, "hours": hours, "age": noise[1]})
    return data.vine.fit(missing="pairwise")


def of_a_series_without_time(rng):
    return frame(lfilter([1], [1, -0.6], rng.normal(size=(1_000, 2)), axis=0)).vine.fit(targets=[])


def of_a_trend(rng):
    data = pl.DataFrame({"t": range(1_000), "x": rng.normal(0.2, size=1_000).cumsum()})
    return data.vine.fit(targets=[], time="t")


def of_a_lasting_state(rng):
    noise, state = rng.normal(size=(2, 3_000)), np.cumsum(rng.random(3_000) < 0.05) % 2
    data = pl.DataFrame({"t": range(3_000), "s": state, "y": 2 * state + noise[0]})
    return data.vine.fit(targets=[], time="t")


def of_separate_levels(rng):
    level = rng.integers(10, size=3_000)
    data = frame(rng.normal(size=(3_000, 2)) + 4 * np.column_stack([7 * level % 10, level]))
    return data.with_columns(g=level.astype(str)).vine.fit(targets=[])


def of_two_modes(rng):
    return frame(8 * (rng.random((600, 1)) < 0.55) + rng.normal(size=(600, 2))).vine.fit(targets=[])


CAUTIONS = {
    draws.NO_TAIL: (without_tails, ExtrapolationWarning),
    draws.DRAWN_WHERE_UNOBSERVED: (with_a_skipped_question, ExtrapolationWarning),
    draws.DRAWN_AS_INDEPENDENT: (of_a_series_without_time, DependentRowsWarning),
    draws.TRENDING_SERIES: (of_a_trend, DependentRowsWarning),
    draws.UNFAITHFUL_SERIES: (of_a_lasting_state, AccuracyWarning),
    draws.BLURRED_LEVELS: (of_separate_levels, AccuracyWarning),
    draws.BLURRED_SIDES: (of_two_modes, AccuracyWarning),
}


def warnings_of_a_draw(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PolvineWarning)
        model.simulate(1)
    return [(warning.category, str(warning.message)) for warning in caught]


@pytest.mark.parametrize(
    "check",
    [check for check in vars(draws).values() if isinstance(check, Check)],
    ids=lambda check: check.name,
)
def test_a_stored_model_warns_with_the_classes_of_a_fresh_one(check):
    fit, category = CAUTIONS[check]
    fresh = fit(np.random.default_rng(0))
    stored = read(as_bytes(fresh))
    cautions = fresh._stored.groups[0].cautions
    (message,) = (caution.message for caution in cautions if caution.check == check)
    assert (category, message) in warnings_of_a_draw(fresh)
    assert warnings_of_a_draw(stored) == warnings_of_a_draw(fresh)
    assert stored._stored.groups[0].cautions == cautions


def test_each_unknown_caution_is_an_accuracy_warning_and_is_written_back():
    texts = ["Column 'v00' has a fault of some other kind.", "Column 'v00' has a fault of a third."]
    text, pools = files.opened(as_bytes(factors(100, 2).vine.fit(targets=[])))
    layout = json.loads(text)
    layout["groups"][0]["cautions"] = texts
    model = read(files.sealed(json.dumps(layout), pools))
    assert warnings_of_a_draw(model) == [(AccuracyWarning, text) for text in texts]
    assert json.loads(files.opened(as_bytes(model))[0]) == layout
