"""The benchmark's tables for predictions, fills, scenarios and stored models."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pyvinecopulib as pv
from pyvinecopulib.sklearn import VineRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from studies.harness import Settings, markdown
from timing import (
    THREADS,
    frame,
    in_fresh_process,
    once,
    peer_selection,
    shown,
    three_factors,
    timed,
    versus,
)

import polvine

LEVELS = (0.05, 0.5, 0.95)
HEADER = ["work", "polvine", "peer", "peer's time"]
WITHIN_4_GIB = """
import resource, warnings
resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
warnings.simplefilter("ignore", polvine.PolvineWarning)
gappy = data.with_columns(pl.when(rng.random(n) > 0.1).then(name) for name in "123")

def is_refused(call, table):
    try:
        call(table)
    except polvine.PolvineError:
        return True
    return False
"""


def rain(days: int, gauges: int, gaps: float = 0.0) -> pl.DataFrame:
    """About half zeros, in tenths of a millimetre, and each day is like the last."""
    rng = np.random.default_rng(0)
    weather = np.convolve(rng.normal(size=days + 2), [0.75, 0.55, 0.35], "valid")
    amounts = np.expm1((weather[:, None] + 0.5 * rng.normal(size=(days, gauges))).clip(0))
    return frame(np.where(rng.random(amounts.shape) < gaps, np.nan, (3 * amounts).round(1)))


def predictions(settings: Settings) -> str:
    n = 500 if settings.quick else 10_000
    values = three_factors(2 * n, 20)
    x, y, new = values[:n, 1:], values[:n, 0], values[n:, 1:]
    ours = partial(polvine.predict, frame(values[:n]), "column_0", threads=THREADS)

    def trees() -> None:
        for level in LEVELS:
            HistGradientBoostingRegressor(loss="quantile", quantile=level).fit(x, y).predict(new)

    seconds, boosted = timed(partial(ours, new=frame(values[n:])), trees, rounds=5)
    work = "fit to 10,000 x 20, and predict three quantiles of 10,000 rows"
    rows = [[work, shown(seconds), "boosted trees", versus(seconds, boosted)]]
    (seconds,) = timed(partial(ours, new=frame(values[n : n + 100])), rounds=5)
    peer = VineRegressor(mean=False, quantiles=LEVELS)
    theirs = once(lambda: peer.fit(x, y).predict(new[:100]))
    rows.append(
        ["the same, of 100 rows", shown(seconds), "`VineRegressor`", versus(seconds, theirs)]
    )
    gappy = rain(6 * n // 10, 10 if settings.quick else 100, gaps=0.03)
    seconds = once(partial(polvine.impute, gappy, threads=THREADS))
    rows.append(["`impute()`, 3% gaps in 6,000 days of 100 rain gauges", shown(seconds), "", ""])
    return markdown(HEADER, rows)


def models(settings: Settings) -> str:
    n, rows = 500 if settings.quick else 10_000, []
    values, fitted = three_factors(n, 20), list[pv.Vinecop]()
    data, shares = frame(values), pv.to_pseudo_obs(values)
    peer_fit = once(lambda: fitted.append(peer_selection(values, "tll")))
    (quick,) = timed(partial(polvine.fit, data, targets=[], threads=THREADS), rounds=9)
    rows.append(["`fit(targets=[])`", shown(quick), "tll", versus(quick, peer_fit)])
    (whole,) = timed(partial(polvine.fit, data, threads=THREADS), rounds=1)
    rows.append(["`fit()`, with all 20 targets", shown(whole), "", ""])
    model = data.vine.fit()
    peers = {
        "100,000 draws": (partial(model.simulate, 10 * n), partial(fitted[0].sample, 10 * n)),
        "`log_density` of 10,000 rows": (
            partial(model.log_density, data),
            partial(fitted[0].pdf, shares),
        ),
    }
    for work, (ours, theirs) in peers.items():
        tasks = partial(ours, threads=THREADS), partial(theirs, num_threads=THREADS)
        seconds, peer_seconds = timed(*tasks, rounds=3)
        rows.append([work, shown(seconds), "tll", versus(seconds, peer_seconds)])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.parquet"
        model.write_parquet(path)
        rare = pl.col("column_0") < data["column_0"].quantile(0.0001, "linear")
        days = rain(6_000, 5).with_row_index("day")
        alone = {
            f"`read_model` of its file, of {path.stat().st_size / 1e6:.1f} MB": partial(
                polvine.read_model, path
            ),
            "`predict` for one row": partial(model.predict, "column_0", data.head(1)),
            "fit, and 100,000 draws `where=` one column is in its lowest 1 in 10,000": partial(
                data.vine.simulate, 10 * n, where=rare, threads=THREADS
            ),
            "fit, and 1,000 years of daily rain at 5 gauges": partial(
                days.vine.simulate, 365 * n // 10, time="day", threads=THREADS
            ),
        }
        rows += [[work, shown(timed(task, rounds=9)[0]), "", ""] for work, task in alone.items()]
    return markdown(HEADER, rows)


def wide(settings: Settings) -> str:
    calls = {
        "`predict`": ("data", f"table.vine.predict('0', threads={THREADS})"),
        "`impute`, with gaps in 3 columns": ("gappy", f"table.vine.impute(threads={THREADS})"),
        "`fit`": ("data", f"table.vine.fit(threads={THREADS})"),
    }
    rows = []
    for work, (table, call) in calls.items():
        # A call on a few columns loads the kernels.
        before = f"{WITHIN_4_GIB}call = lambda table: {call}\ncall({table}[:, :30])\n"
        for d in (40,) if settings.quick else (300, 3_000, 30_000):
            seconds, is_refused, peak = in_fresh_process(
                100, d, f"is_refused(call, {table})", after="print(int(result))", before=before
            )
            outcome = "refused" if is_refused else "a result"
            rows.append([work, f"100 x {d:,}", outcome, shown(seconds), f"{peak:,.0f} MiB"])
    return markdown(["work", "data", "outcome", "time", "peak of the process"], rows)
