"""The paper's precipitation case study: do distant stations matter, given those in between?

Takes a Parquet or CSV table with one numeric column a station, and rows in the order of time. Gaps
are allowed, and filled at the end. Saves its plots in the current folder. The default is hourly
rain at New York's three airports.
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
    parser.add_argument("--every", type=int, default=1, help="keep every so many wet rows")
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

    rain = rain.select(cs.by_name(order).cast(pl.Float64).fill_nan(None))
    timed = rain.with_row_index("step")
    is_wet = pl.all_horizontal((cs.by_name(order) > 0).fill_null(True))
    wet = timed.filter(is_wet, pl.any_horizontal(cs.by_name(order).is_not_null()))
    kept = wet.gather_every(arguments.every)
    print(f"{wet.height} of {rain.height} rows are wet wherever measured; {kept.height} are used.")
    print("D-vine order:", " - ".join(order))

    edges = kept.vine.indep_test(structure=polvine.dvine(order), time="step", missing="pairwise")
    print(edges.vine.summary())
    filled = rain.vine.impute(order)
    for name in order:
        gaps = filled[name].filter(rain[name].is_null())
        if gaps.len():
            print(f"Filled {gaps.len()} gaps at {name}, with {gaps.sum():.2f} of rain in all.")
    edges.vine.plot(positions=positions).savefig("precipitation_trees.png")
    edges.vine.plot_intervals().savefig("precipitation_intervals.png")
    print("Saved precipitation_trees.png and precipitation_intervals.png")


if __name__ == "__main__":
    try:
        main()
    except (polvine.PolvineError, pl.exceptions.PolarsError, OSError) as error:
        sys.exit(f"error: {error}")
