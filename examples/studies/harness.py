"""What the studies share: the command line, seeded repetition, and Markdown tables."""

import argparse
import math
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import polvine
from polvine.arrays import Floats

DOCS = Path(__file__).resolve().parents[2] / "docs"
ESTIMATORS = ("corrected", "classic")
QUICK_SAMPLES = 2
# The largest size that heads a column of a table, so that a quick run has the page's columns.
QUICK_MOST_ROWS = 10_000

Row = Sequence[object]


class Settings(NamedTuple):
    quick: bool
    #: The folder for plots.
    pictures: Path
    #: A table of the user's, for a study that can take one.
    table: Path | None = None

    def samples(self, full: int, rows: int = 0) -> int:
        """How many samples to draw. A quick run draws just one if each has many `rows`."""
        if not self.quick:
            return full
        return 1 if rows >= QUICK_MOST_ROWS else QUICK_SAMPLES

    def sizes(self, *full: int) -> tuple[int, ...]:
        return tuple(n for n in full if n <= QUICK_MOST_ROWS) if self.quick else full


def repeat(label: str, samples: int, trial: Callable[[np.random.Generator], Any]) -> Floats:
    """One row for each run of `trial`. The seed is the label's checksum, so nobody picks it."""
    rng = np.random.default_rng(zlib.crc32(label.encode()))
    return np.array([trial(rng) for _ in range(samples)], float)


def percent(hits: Floats) -> str:
    """A rate with its Monte Carlo standard error."""
    rate = hits.mean()
    return f"{100 * rate:.1f} ± {100 * math.sqrt(rate * (1 - rate) / hits.size):.1f}"


def percents(runs: Floats) -> list[str]:
    """The rate of each column of `runs`, with no standard error."""
    return [f"{100 * hits.mean():.1f}" for hits in runs.T]


def markdown(header: Row, rows: Iterable[Row]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write_table(page: str, name: str, table: str) -> None:
    """Replace the text between a page's two markers for `name`."""
    path = DOCS / page
    pattern = re.compile(f"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    text, found = pattern.subn(lambda m: f"{m[1]}{table}\n{m[2]}", path.read_text("utf-8"))
    if not found:
        raise SystemExit(f"docs/{page} has no place for the table {name!r}")
    path.write_text(text, "utf-8")


def main(
    description: str,
    page: str,
    studies: Mapping[str, Callable[[Settings], str]],
    drawn: Sequence[str] = (),
) -> None:
    """The page shows the studies that are `drawn` as pictures; their tables are only printed."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(studies)}; default: all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="a short run on less data")
    mode.add_argument("--write", action="store_true", help=f"also update docs/{page}")
    mode.add_argument("--table", type=Path, help="your own Parquet file, where a study takes one")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(studies):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    # The studies go where the warnings point on purpose: few rows, and "classic" on ties.
    warnings.simplefilter("ignore", polvine.PolvineWarning)
    pictures = DOCS / "images" if arguments.write else Path.cwd()
    settings = Settings(arguments.quick, pictures, arguments.table)
    names = arguments.tables or list(studies)
    print(f"Tables of docs/{page}: {', '.join(names)}", file=sys.stderr)
    for name in names:
        table = studies[name](settings)
        print(f"\n{name}\n\n{table}", flush=True)
        if arguments.write and name not in drawn:
            write_table(page, name, table)
