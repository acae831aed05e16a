"""Tables with far more columns than rows."""

import subprocess
import sys
import tracemalloc

import numpy as np
import polars as pl
import pytest

import polvine
from polvine import PolvineError
from polvine.frames import limits

pytestmark = pytest.mark.filterwarnings("ignore::polvine.PolvineWarning")


def table(n, d, gappy=0):
    """Two factors. The last `gappy` columns each lack two rows."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(d, 2)) @ rng.normal(size=(2, n)) + rng.normal(size=(d, n))
    for column in range(d - gappy, d):
        values[column, [column % n, (column + 1) % n]] = np.nan
    return pl.DataFrame({f"v{k:04}": column for k, column in enumerate(values)})


def peak_of(call, *arguments):
    tracemalloc.start()
    try:
        call(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def predict(data, **options):
    return polvine.predict(data, "v0000", threads=1, **options)


def impute(data, **options):
    return polvine.impute(data, threads=1, **options)


def leave_memory(monkeypatch, mebibytes):
    monkeypatch.setattr(limits, "memory_left", lambda: mebibytes * 2**20)


@pytest.mark.slow
@pytest.mark.parametrize(("call", "gappy"), [(predict, 0), (impute, 3)])
def test_memory_grows_as_the_columns_do(call, gappy):
    call(table(30, 30, gappy))  # Loads the kernels.
    narrower, wider = (peak_of(call, table(30, d, gappy)) for d in (520, 1_300))
    assert wider < 3 * narrower


@pytest.mark.slow
def test_gaps_in_new_rows_that_give_null_rows_cost_no_regressions():
    data = table(60, 600)
    new = table(60, 600, gappy=599).head(5)
    predict(data[:, :30])
    assert peak_of(lambda: predict(data, new=new)) < 1.2 * peak_of(predict, data)


@pytest.mark.slow
@pytest.mark.parametrize("n", [40, 120])  # With 40 rows, the Gaussian law has no correlations.
def test_the_verbs_agree_with_a_model_which_keeps_the_full_matrices(n):
    data = table(n, 520, gappy=4)
    names = data.columns
    path = pl.DataFrame({"tree": 1, "var1": names[:-1], "var2": names[1:]}).with_columns(
        given=pl.lit([], pl.List(pl.String))
    )
    model = polvine.fit(data, targets=[names[0], *names[-4:]], structure=path, missing="pairwise")
    pairs = [
        (predict(data, missing="pairwise"), model.predict("v0000", data)),
        (impute(data), model.impute(data)),
        (impute(data, draw=True), model.impute(data, draw=True)),
        (impute(data, copies=2), model.impute(data, copies=2)),
    ]
    for of_the_verb, of_the_model in pairs:
        np.testing.assert_allclose(of_the_verb.to_numpy(), of_the_model.to_numpy(), atol=1e-10)


@pytest.mark.slow
def test_a_prediction_does_not_depend_on_how_many_rows_have_gaps():
    data = table(30, 6_000)
    new = pl.concat([data, data]).with_columns(v0001=pl.lit(None, pl.Float64))
    predictions = predict(data, new=new, missing="pairwise")
    assert predictions["mean"].null_count() == 0
    assert predictions.head(30).equals(predictions.tail(30))


def test_gaps_in_every_column_are_refused_if_their_regressions_cannot_fit(monkeypatch):
    leave_memory(monkeypatch, 100)
    data = table(100, 1_500, gappy=1_499)
    with pytest.raises(PolvineError, match=r"1,499 regressions on 1,500 columns.*those with gaps"):
        impute(data)
    with pytest.raises(PolvineError, match="1,500 regressions on 1,500 columns"):
        predict(table(100, 1_500), new=data, missing="pairwise")


@pytest.mark.slow
@pytest.mark.parametrize("gappy", [0, 2])
def test_copies_that_cannot_fit_are_refused_and_a_draw_is_not(gappy, monkeypatch):
    leave_memory(monkeypatch, 100)
    data = table(30, 2_000, gappy)
    with pytest.raises(PolvineError, match=r"all pairs of 2,000 columns.*draw=True"):
        impute(data, copies=2)
    assert not np.isnan(impute(data, draw=True).to_numpy()).any()


@pytest.mark.slow
def test_a_fit_that_is_refused_runs_with_fewer_trees(monkeypatch):
    leave_memory(monkeypatch, 200)
    data = table(30, 400)
    with pytest.raises(PolvineError, match="structure= of fewer trees"):
        polvine.fit(data, targets=[])
    model = polvine.fit(data, targets=[], structure=polvine.select(data, truncate=1))
    assert model.edges.height == 399


UNDER_A_CAP = """
import resource, warnings, numpy as np, polars as pl, polvine, psutil
warnings.simplefilter("ignore")
data = pl.DataFrame(np.random.default_rng(0).normal(size=(30, 6_000)))
data[:, :30].vine.predict("column_0", threads=1)
cap = psutil.Process().memory_info().vms + 500 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
print(data.vine.predict("column_0", threads=1).height)
for call in (data.vine.fit, data.vine.log_density, lambda: data.vine.simulate(1)):
    try:
        call()
    except polvine.PolvineError as error:
        print("refused" if "Use fewer columns" in str(error) else error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap.")
def test_a_cap_on_the_address_space_gives_a_result_or_a_refusal():
    printed = subprocess.check_output([sys.executable, "-c", UNDER_A_CAP], text=True)
    assert printed.split() == ["30", "refused", "refused", "refused"]
