"""What is released: names, arguments, columns, and the same answer for the same data."""

import inspect
import typing

import numpy as np
import polars as pl
import pytest
from edge_verbs import COLUMNS, QUICK, VERBS
from samples import KEYS, factors, frame, ignore_warnings

import polvine
from polvine import PolvineError

DTYPES = {
    **dict.fromkeys(["tree", "n", "row", "rotation"], pl.Int64),
    **dict.fromkeys(["var1", "var2", "family", "corner"], pl.String),
    "given": pl.List(pl.String),
    "pruned": pl.Boolean,
}
SHARED = {"by": None, "estimator": "corrected", "bandwidth": None, "missing": "drop", "seed": 0}
SHARED |= {"threads": None, "executor": None, "progress": None}
VINE = {"structure": None, "given": None}
INTERVALS = {"confidence": 0.95, "method": "plugin", "n_boot": 1000}
OWN = {
    "select": {
        "kind": "R",
        "criterion": "rho",
        "truncate": None,
        "prune": None,
        "confidence": 0.95,
        "test": None,
    },
    "spearman": VINE | INTERVALS | {"details": False},
    "indep_test": VINE
    | {"confidence": 0.95, "n_sim": None, "adjust": "holm", "test": None, "details": False},
    "pair_copula": VINE | INTERVALS | {"at": 9},
    "pseudo_obs": VINE,
    "gof_test": VINE
    | {"families": None, "rotations": (0, 90, 180, 270), "fit": "mpl", "n_boot": 1000},
    "simplifying_test": VINE | {"adjust": "holm"},
    "plot_pairs": VINE | {"trees": None, "kind": "scatter", "ax": None},
    "kendall": VINE | {"confidence": 0.95, "details": False},
    "compare": VINE | {"adjust": "holm"},
    "tail_dependence": VINE | {"levels": (0.1, 0.05, 0.01), "corners": ("lower", "upper")},
}
TAKE_NO_TABLE = ("cvine", "dvine", "from_matrix", "read_model", "warm_up")
FUNCTIONS = [name for name in polvine.__all__ if inspect.isfunction(getattr(polvine, name))]


@pytest.mark.parametrize("name", OWN)
def test_arguments_and_defaults(name):
    function = getattr(polvine, name)
    parameters = inspect.signature(function).parameters
    assert {key: parameters[key].default for key in SHARED | OWN[name]} == SHARED | OWN[name]
    assert all(f"{key} : " in function.__doc__ for key in parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_has_hints_that_resolve_and_is_a_method(name):
    function = getattr(polvine, name)
    assert set(typing.get_type_hints(function)) == {
        *inspect.signature(function).parameters,
        "return",
    }
    assert "{" + "options}" not in function.__doc__
    assert hasattr(polvine.VineNamespace, name) != (name in TAKE_NO_TABLE)


def test_an_argument_that_a_verb_lacks_is_refused():
    with pytest.raises(TypeError, match=r"'seeed'. Did you mean 'seed'"):
        factors().vine.select(seeed=1)
    for name, option in [("gof_test", "time"), ("select", "given"), ("network", "bandwidth")]:
        with pytest.raises(TypeError, match=option):
            getattr(polvine, name)(factors(), **{option: None})


@pytest.mark.parametrize(
    "options",
    [
        {"time": "t", "cluster": "t"},
        {"estimator": "classic", "time": "t"},
        {"estimator": "classic", "conditioning": "direct"},
        {"conditioning": "direct", "bandwidth": 0.1},
    ],
)
def test_arguments_that_do_not_go_together_are_named(options):
    with pytest.raises(PolvineError, match=".*".join(options)):
        factors().with_row_index("t").vine.indep_test("v00", "v01", given="v02", **options)


@ignore_warnings
@pytest.mark.parametrize("name", COLUMNS)
def test_columns_and_dtypes(name):
    expected = [(column, DTYPES.get(column, pl.Float64)) for column in KEYS + COLUMNS[name].split()]
    for d in (2, 4):
        table = VERBS[name](factors(d=d))
        assert type(table) is pl.DataFrame
        assert list(table.schema.items()) == expected
    with pytest.raises(PolvineError, match=r"None of the 5 groups.*At least 3"):
        VERBS[name](factors(5).with_row_index("g"), by="g")


@pytest.mark.parametrize("name", COLUMNS)
def test_the_namespace_only_delegates(name):
    data = factors()
    for source in (data, data.lazy()):
        assert getattr(source.vine, name)(**QUICK.get(name, {})).equals(data.pipe(VERBS[name]))


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("estimator", ["corrected", "classic"])
@pytest.mark.parametrize("digits", [None, 0])
@pytest.mark.parametrize("name", COLUMNS)
def test_same_data_same_answer(name, digits, estimator):
    data = factors(3_200, 4, digits=digits)
    data = data if digits is None else pl.concat([data, data.head(500)], rechunk=True)
    shuffled = data.sample(fraction=1, shuffle=True, seed=1).select(data.columns[::-1])
    chunked = pl.concat(shuffled.iter_slices(700), rechunk=False)
    first = VERBS[name](data, estimator=estimator, threads=1)
    second = VERBS[name](chunked, estimator=estimator, threads=3)
    if name == "pseudo_obs":
        first, second = (
            t.drop("row").sort("tree", "var1", "var2", "u1", "u2") for t in (first, second)
        )
    assert first.equals(second)


@ignore_warnings
@pytest.mark.parametrize("kind", "RCD")
def test_exactly_tied_weights_give_one_answer(kind):
    block = np.random.default_rng(0).normal(size=(40, 5)).cumsum(axis=1)
    data = frame(np.vstack([np.roll(block, shift, axis=1) for shift in range(5)]))
    edges = data.vine.select(kind=kind)
    assert edges.filter(tree=1)["rho"].n_unique() < 4
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(data.columns).tolist()
        assert (
            data.sample(fraction=1, shuffle=True, seed=seed)
            .select(order)
            .vine.select(kind=kind)
            .equals(edges)
        )


@pytest.mark.parametrize("digits", [None, 0])
def test_rho_does_not_depend_on_the_verb(digits):
    data = factors(digits=digits)
    rho = data.vine.select()["rho"]
    assert VERBS["spearman"](data)["rho"].equals(rho)
    assert VERBS["indep_test"](data)["rho"].equals(rho)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        *[("select", "kind", "r"), ("select", "criterion", None), ("select", "truncate", 0)],
        *[("select", "truncate", True), ("select", "truncate", "all"), ("select", "prune", True)],
        *[
            ("select", "confidence", 95),
            ("select", "estimator", "paper"),
            ("select", "bandwidth", 0),
        ],
        *[
            ("select", "bandwidth", float("nan")),
            ("select", "missing", "keep"),
            ("select", "seed", None),
        ],
        *[("select", "threads", 0), ("select", "executor", 4), ("select", "progress", "yes")],
        *[("spearman", "method", "bca"), ("spearman", "n_boot", 1), ("indep_test", "n_sim", 1.5)],
        *[("indep_test", "adjust", "bonferroni"), ("simplifying_test", "adjust", None)],
        *[
            ("pair_copula", "at", at)
            for at in (0, 10**5, [], [(0.5, 2)], [(0.1, 0.2, 0.3)], "grid")
        ],
        *[("gof_test", "families", ["t"]), ("gof_test", "families", []), ("gof_test", "fit", "ml")],
        *[("gof_test", "rotations", [45]), ("gof_test", "n_boot", 0), ("plot_pairs", "trees", 0)],
    ],
)
def test_a_bad_argument_is_named(name, option, value):
    with pytest.raises(PolvineError, match=option):
        getattr(polvine, name)(factors(), **{option: value})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::polvine.PolvineWarning")
@pytest.mark.parametrize("estimator", ["corrected", "classic"])
@pytest.mark.parametrize("shape", [(3, 2), (3, 4), (4, 3), (5, 5), (10, 30)])
@pytest.mark.parametrize("name", COLUMNS)
def test_tiny_and_wide_frames_give_valid_results(name, shape, estimator):
    for data in (factors(*shape), factors(*shape).select(pl.all() > pl.all().min()).cast(pl.Int8)):
        table = VERBS[name](data, estimator=estimator)
        floats = table.select(pl.col(pl.Float64))
        assert all(column.drop_nulls().is_finite().all() for column in floats)
        assert "p_value" not in table.columns or table["p_value"].is_between(0, 1, "right").all()
        assert estimator == "classic" or "rho" not in table.columns or not table["rho"].null_count()


@pytest.mark.parametrize("rows", [0, 1, 2])
@pytest.mark.parametrize("name", COLUMNS)
def test_too_few_rows(name, rows):
    with pytest.raises(PolvineError, match=f"At least 3 complete rows are needed; found {rows}"):
        VERBS[name](factors().head(rows))
