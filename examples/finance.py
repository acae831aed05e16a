"""The paper's financial case study, on the GARCH residuals of ten euro exchange rates, and the
risk of a portfolio of them.

Saves its plots in the current folder.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import polars as pl

import polvine

DATA = Path(__file__).resolve().parents[1] / "data" / "ecb_residuals.parquet"


def unordered(edges: pl.DataFrame) -> pl.DataFrame:
    pair = pl.concat_list("var1", "var2").list.sort().list.join(" ").alias("pair")
    return edges.select("tree", pair, pl.col("given").list.sort().list.join(" "))


def compare_with_parametric_selection(residuals: pl.DataFrame, edges: pl.DataFrame) -> None:
    import pyvinecopulib as pv

    controls = pv.FitControlsVinecop(family_set=pv.families.itau, parametric_method="itau")
    fitted = pv.Vinecop.from_data(pv.to_pseudo_obs(residuals.to_numpy()), controls)
    theirs = unordered(polvine.from_matrix(fitted.matrix, residuals.columns))
    shared = unordered(edges).join(theirs.with_columns(same=True), theirs.columns, how="left")
    print("Edges that pyvinecopulib's parametric selection also picks:")
    print(shared.group_by("tree").agg(pl.col("same").sum(), of=pl.len()).sort("tree"))


def report_risk() -> None:
    """The daily loss, in euros, of a portfolio that holds as much of each currency."""
    rates = pl.read_parquet(DATA.with_name("ecb_rates.parquet")).drop("date")
    # A rate is the price of a euro, so a currency loses when its rate rises.
    losses = rates.select(pl.all().diff() / pl.all() * 100).slice(1)
    tables = {
        "observed days": losses,
        "simulated days": losses.vine.simulate(200_000),
        "simulated days on which USD loses 2%": losses.vine.simulate(200_000, fixed={"USD": 2.0}),
    }
    for name, table in tables.items():
        total = table.mean_horizontal()
        print(
            f"Portfolio loss on {name}: mean {total.mean():.2f}%, 99% {total.quantile(0.99):.2f}%."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resamples", type=int, default=1000, help="for each family test")
    resamples = parser.parse_args().resamples
    pl.Config.set_tbl_rows(-1).set_tbl_cols(-1).set_float_precision(3)
    pl.Config.set_tbl_hide_column_data_types().set_ascii_tables()

    dated = pl.read_parquet(DATA)
    residuals = dated.drop("date")
    edges = dated.vine.indep_test(time="date")
    first, higher = edges.filter(tree=1), edges.filter(pl.col("tree") > 1)
    print(first.vine.summary())
    raw, adjusted = ((higher[p] < 0.05).sum() for p in ("p_value", "p_adjusted"))
    print(
        f"Of {higher.height} higher edges, {raw} are significant at 5%; {adjusted} when adjusted."
    )
    first.vine.plot().savefig("finance_tree.png")
    edges.vine.plot_intervals().savefig("finance_intervals.png")

    if find_spec("pyvinecopulib"):
        compare_with_parametric_selection(residuals, edges)
    else:
        print("Install pyvinecopulib to compare with a parametric selection.")

    families = residuals.vine.gof_test(structure=first, n_boot=resamples)
    print("Goodness-of-fit p-values in tree 1:")
    print(families.pivot("family", index=["var1", "var2"], values="p_value"))
    report_risk()
    print("Saved finance_tree.png and finance_intervals.png")


if __name__ == "__main__":
    main()
