"""Format 1 is frozen. If a test here fails, undo the change: stored models depend on it."""

import ast
import io
import json
import pickle
import warnings
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import polars as pl
import pytest
from numpy.typing import NDArray
from polars.testing import assert_frame_equal
from samples import ignore_warnings
from scipy.special import ndtr
from stored_models import FOLDER, pipeline_results_of, promised_results_of

import polvine
from polvine.model.storage import files, format_1

pytestmark = ignore_warnings

RECORDS = {
    "Tail": "sign float, threshold float, share float, scale float, shape float, nears_zero bool, "
    "knee float",
    "Margin": "name str, values Series, starts i8, stops i8, tails [Tail]",
    "Axis": "margin Margin, order i8",
    "Scale": "kind number|ordinal|category, knots f8, scores f8, shares f8, centre float, "
    "spread float",
    "Inputs": "columns i8, loadings f8, straight i8, pooled i8, effects [f8], index_weights f8",
    "Terms": "boxes i8, limits f8, hinged i8, knots f8, pairs i8, measured i8, stretches f8, "
    "centres f4",
    "Formula": "terms Terms, slopes f8, moves f4",
    "Curves": "inputs Inputs, values f8, working f8, mean Formula, log_spread Formula?, limits f8, "
    "centres f8, residuals f8",
    "Split": "first i8, second i8, inputs Inputs, log_odds Formula",
    "Equation": "atoms f8, splits [Split], rest Curves?, unobserved i8",
    "Outage": "columns i8, alone [Equation], in_turn [Equation]",
    "System": "scales [Scale], means f8, precision f8, equations [Equation?], versions int, "
    "outages [Outage]",
    "Edge": "var1 str, var2 str, given [str], pruned bool",
    "Density": "rho float, tables f4",
    "Vine": "names [str], edges [Edge], densities [Density]",
    "Later": "names [str], scales [Scale], equations [Equation]",
    "Joint": "vine Vine, correlation f8, later Later",
    "Fitted": "fingerprint int, columns [Axis], system System?, joint Joint?, lags int, "
    "cautions [str]",
    "Stored": "names [str], targets [str], optional [str], key_names [str], keys [Series], "
    "groups [Fitted], missing drop|raise|pairwise, seed int",
}
CONSTANTS = {
    "MOST_SIDES": 3,
    "MOST_VERSIONS": 64,
    "MOST_LAGS": 30,
    "LAGGED_NAME": "{name}[t-{lag}]",
    "EXACT_IN_A_FLOAT": 2.0**53,
    "BEYOND_THE_FINITE": 0.1,
    "FEW_VALUES": 40,
    "DENSE_SHARE": 0.8,
    "MOST_ORDERED": 2**20,
    "ATOM_SHARE": 0.05,
    "LEAST_SHARE": 1e-9,
    "GRID_SIDE": 64,
    "GRID_STEP": 1 / 6,
    "LARGEST_SCORE": 8.0,
    "WIDE_BLOCK": 0.01,
    "POINTS_IN_A_BLOCK": 32,
    "FEWEST_IN_A_STRETCH": 4,
    "LEAST_CHANCE": 1e-300,
    "SHARE_SCORES": np.linspace(-3.45, 3.45, 47),
    "SHARES": np.r_[0.0, ndtr(np.linspace(-3.45, 3.45, 47)), 1.0],
    "ROUNDING": 0.05,
    "VERSION_SETS": 16,
    "VERSION_WIDENING": 0.6,
    "VERSION_SWEEPS": 3,
    "VERSION_SWEEPS_IF_WIDE": 1,
    "MOST_COLUMNS_IF_NARROW": 25,
    "MOST_DUMMIES": 60,
}


def spelled(hint):
    origin, arguments = get_origin(hint), get_args(hint)
    arrays = {np.int64: "i8", np.float32: "f4", np.float64: "f8"}
    for dtype, code in arrays.items():
        if hint == NDArray[dtype]:
            return code
    if origin is tuple:
        return f"[{spelled(arguments[0])}]"
    if origin is Literal:
        return "|".join(arguments)
    if type(None) in arguments:
        return f"{spelled(arguments[0])}?"
    return hint.__name__


def test_the_records_are_frozen():
    found = {
        name: ", ".join(f"{field} {spelled(hint)}" for field, hint in get_type_hints(item).items())
        for name, item in vars(format_1).items()
        if hasattr(item, "_fields")
    }
    assert found == RECORDS


def test_the_constants_are_frozen():
    found = {name: value for name, value in vars(format_1).items() if name.isupper()}
    assert found.keys() == CONSTANTS.keys()
    np.testing.assert_equal(found, CONSTANTS)


def test_the_format_imports_nothing_of_polvine():
    nodes = ast.walk(ast.parse(Path(format_1.__file__).read_text()))
    imports = [ast.unparse(node) for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
    assert not [line for line in imports if "polvine" in line or line.startswith("from .")]


@pytest.mark.parametrize("name", ["model_1", "series_1"])
def test_a_stored_file_is_written_back_as_it_was(name):
    """Its contents are compared, since Parquet's own bytes depend on the release of polars."""
    path, written = FOLDER / f"{name}.parquet", io.BytesIO()
    polvine.read_model(path).write_parquet(written)
    (layout, pools), (stored_layout, stored_pools) = map(
        files.opened, (written.getvalue(), path.read_bytes())
    )
    assert list(json.loads(stored_layout)) == list(format_1.Stored._fields)
    assert layout == stored_layout and list(pools) == list(stored_pools)
    assert all(pool.equals(stored_pools[key], check_dtypes=True) for key, pool in pools.items())


def assert_gives_what_it_gave(found, stem):
    expected = pl.read_parquet(FOLDER / f"{stem}_results.parquet")
    assert_frame_equal(found, expected, rel_tol=1e-4, abs_tol=1e-4)


def test_a_pickled_model_gives_what_it_gave():
    model = pickle.loads((FOLDER / "pickled_model_0.3.0.pickle").read_bytes())
    assert isinstance(model, polvine.Model)
    assert_gives_what_it_gave(promised_results_of(model), "pickled_model_0.3.0")


def test_a_pickled_pipeline_gives_what_it_gave():
    exceptions = pytest.importorskip("sklearn.exceptions")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", exceptions.InconsistentVersionWarning)
        pipeline = pickle.loads((FOLDER / "pickled_pipeline_0.3.0.pickle").read_bytes())
    assert pipeline[0].get_params() == dict(center="median", draw=False, seed=0, threads=None)
    assert pipeline[1].get_params() == dict(seed=0, threads=None)
    assert_gives_what_it_gave(pipeline_results_of(pipeline), "pickled_pipeline_0.3.0")
