"""The paper's precipitation case study: do distant stations matter, given those in between?

Takes a Parquet or CSV table with one numeric column a station. Saves its plots in the current
folder. The default is hourly rain at New York's three airports, which persists from hour to hour;
so only every third wet hour is kept.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import polars as pl
import polars.selectors as cs

import polvine

DATA = Path(__file__).resolve().parents[1] / "data" / "nyc_rain.parquet"
AIRPORTS = {"EWR": (-74.169, 40.693), "LGA": (-73.873, 40.777), "JFK": (-73.779, 40.640)}


def read_table(path: Path) -> pl.DataFrame:
    if path.suffix == ".parquet":
        return pl.read_parquet(path)
    return pl.read_csv(path, infer_schema_length=None)


def projected(places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """Longitude shrunk so that a step east is as long as a step north."""
    shrink = np.cos(np.radians(np.mean([lat for _, lat in places.values()])))
    return {name: (lon * shrink, lat) for name, (lon, lat) in places.items()}


def along_the_line(positions: dict[str, tuple[float, float]]) -> list[str]:
    """The stations in order along their main axis, from west to east."""
    points = np.array(list(positions.values()))
    axis = np.linalg.svd(points - points.mean(axis=0))[2][0]
    return sorted(positions, key=lambda name: np.copysign(1, axis[0]) * axis @ positions[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", type=Path, default=DATA)
    parser.add_argument(
        "--stations",
        type=Path,
        help="a table with the station's column name first, and lon and lat; without it, the "
        "columns are taken to be in geographical order",
    )
    parser.add_argument("--every", type=int, help="keep every so many wet rows; default: all")
    arguments = parser.parse_args()
    pl.Config.set_tbl_rows(-1).set_fmt_str_lengths(60).set_tbl_width_chars(140)
    pl.Config.set_float_precision(3).set_tbl_hide_column_data_types().set_ascii_tables()

    rain, is_default = read_table(arguments.table), arguments.table == DATA
    places = AIRPORTS if is_default else {}
    if arguments.stations:
        stations = read_table(arguments.stations).select(pl.nth(0).cast(pl.String), "lon", "lat")
        places = {name: (lon, lat) for name, lon, lat in stations.rows() if name in rain.columns}
    positions = projected(places) if places else None
    order = along_the_line(positions) if positions else rain.select(cs.numeric()).columns
    if others := [name for name in rain.columns if name not in order]:
        print("Not taken as stations:", ", ".join(others))
    if len(order) < 2:
        sys.exit(
            f"error: {arguments.table} needs a numeric column for each of two or more stations"
        )

    wet = rain.filter(pl.all_horizontal(cs.by_name(order) > 0))
    kept = wet.gather_every(arguments.every or (3 if is_default else 1))
    print(f"{wet.height} of {rain.height} rows are wet everywhere; {kept.height} are used.")
    print("D-vine order:", " - ".join(order))

    edges = kept.vine.indep_test(structure=polvine.dvine(order))
    p_values = pl.col("p_value", "p_adjusted").map_elements("{:.2g}".format, pl.String)
    print(edges.select("tree", "var1", "var2", pl.col("given").list.join(" "), "rho", p_values))
    lags = (pl.corr(name, pl.col(name).shift(), method="spearman") for name in order)
    lagged = max(kept.select(lags).row(0))
    print(f"The tests assume independent rows; the largest lag-1 autocorrelation is {lagged:.2f}.")
    edges.vine.plot(positions=positions).savefig("precipitation_trees.png")
    edges.vine.plot_intervals().savefig("precipitation_intervals.png")
    print("Saved precipitation_trees.png and precipitation_intervals.png")


if __name__ == "__main__":
    try:
        main()
    except (polvine.PolvineError, pl.exceptions.PolarsError, OSError) as error:
        sys.exit(f"error: {error}")
