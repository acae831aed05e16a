"""The table of the stored models, and what is asked of them.

`python tests/stored_models.py files` stores the models of a new format, and `... pickles` those of
a new release. What is stored is never made anew, since it stands for what people have kept.

The pickles of 0.3.0 were made by this file, with that release (commit 9228171) on PYTHONPATH and
scikit-learn 1.9.1.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import polars as pl

import polvine
from polvine.model.storage.files import FORMAT

FOLDER = Path(__file__).with_name("stored")


def every_dtype(n=240):
    # Sines, since a random generator's stream may change between releases of NumPy.
    x, a, b, c = (np.sin(np.arange(n) ** 2 * k) + np.sin(np.arange(n) * k) for k in (1, 2, 3, 5))
    steps, levels = pl.Series(np.round(4 * (x + c) + 20).astype(int)), ["low", "mid", "high"]
    outage = [5, *range(100, 112)]
    return pl.DataFrame(
        {
            "x": pl.Series(x.round(6)).scatter([3, *outage], None),
            "rain": pl.Series(np.maximum(x + a, 0).round(2), dtype=pl.Float32).scatter(
                outage, None
            ),
            "count": pl.Series(np.round(2 * (b - x) + 8), dtype=pl.UInt8),
            "text": pl.Series(np.array(list("abé"))[np.digitize(a + b, [-1, 1])]).scatter(
                [2], None
            ),
            "label": pl.Series(np.array(["u", "v"])[1 * (b > c)]).cast(pl.Categorical),
            "level": pl.Series(np.array(levels)[np.digitize(c, [-1, 1])]).cast(pl.Enum(levels)),
            "flag": a > c,
            "one": np.ones(n, np.int8),
            "huge": steps.reverse().cast(pl.Int128) + pl.Series([2**100], dtype=pl.Int128),
            "price": (steps.shift(7, fill_value=20) / 4).cast(pl.Decimal(8, 2)),
            "day": steps.shift(1, fill_value=20).cast(pl.Int32).cast(pl.Date),
            "when": (steps + 17 * 10**17).cast(pl.Datetime("ns", "Asia/Tokyo")),
            "wait": steps.shift(2, fill_value=20).cast(pl.Duration("ms")),
            "clock": (steps.shift(3, fill_value=20) * 10**9).cast(pl.Time),
        }
    )


def results_of(model, table):
    new = table.head(12)
    parts = {
        "drawn": model.simulate(12),
        "stressed": model.simulate(12, fixed={"count": 9}, where=pl.col("x") > 0),
        "x": model.predict("x", new),
        "text": model.predict("text", new),
        "filled": model.impute(new),
        "copies": model.impute(new, copies=1),
        "density": model.log_density(new, scale="data"),
        "shares": model.rosenblatt(new),
    }
    return pl.DataFrame(
        {f"{label}: {column.name}": column for label, part in parts.items() for column in part}
    )


def small_table():
    return every_dtype().select("x", "rain", "count", "text")


def promised_results_of(model):
    """Predictions, fills and densities. Draws are promised only in their distribution."""
    results = results_of(model, small_table())
    return results.select(pl.col("^(x|text|filled|density): .*$"))


def pipeline_results_of(pipeline):
    new = small_table().drop("count").head(12)
    filled = pipeline[0].transform(new)
    low, high = pipeline[1].predict_quantiles(filled, [0.1, 0.9]).T
    return filled.with_columns(mean=pipeline.predict(new), low=low, high=high)


def store_pickles():
    # Imported here, since a test checks that reading a model needs no scikit-learn.
    from sklearn.pipeline import make_pipeline

    from polvine.sklearn import Imputer, Regressor

    table = small_table()
    model = table.vine.fit(targets=["x", "text"], missing="pairwise")
    pipeline = make_pipeline(Imputer(), Regressor()).fit(table.drop("count"), table["count"])
    made = {
        "model": (model, promised_results_of(model)),
        "pipeline": (pipeline, pipeline_results_of(pipeline)),
    }
    for name, (fitted, results) in made.items():
        stem = f"pickled_{name}_{polvine.__version__}"
        with (FOLDER / f"{stem}.pickle").open("xb") as file:
            pickle.dump(fitted, file, protocol=4)
        results.write_parquet(FOLDER / f"{stem}_results.parquet")


def store_files():
    table = every_dtype()
    model = table.vine.fit(pl.all(), targets=["x", "text"], extrapolate=True, missing="pairwise")
    days = table.select("rain", "text").with_row_index("t").with_columns(g=pl.col("t") // 120)
    series = days.vine.fit(time="t", by="g", targets=[], missing="pairwise")
    made = {"model": (model, results_of(model, table)), "series": (series, series.simulate(20))}
    for name, (fitted, results) in made.items():
        with (FOLDER / f"{name}_{FORMAT}.parquet").open("xb") as file:
            fitted.write_parquet(file)
        results.write_parquet(FOLDER / f"{name}_{FORMAT}_results.parquet")


if __name__ == "__main__":
    {"files": store_files, "pickles": store_pickles}[sys.argv[1]]()
