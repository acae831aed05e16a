"""Run the code of the README and the guide, and rewrite their pictures and printed output.

The pictures of the studies and of the benchmark come from those scripts, with --write.
"""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

import polvine  # noqa: F401  (adds df.vine)

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(```python\n(.*?)```)(\n\n```text\n.*?```)?", re.DOTALL)


def opening_picture() -> Figure:
    rates = pl.read_parquet(ROOT / "data" / "ecb_rates.parquet")
    returns = rates.select(pl.col("AUD", "CAD", "NZD").log().diff() * 100).slice(1)
    figure = Figure(figsize=(9, 3), dpi=110, layout="constrained")
    axes = figure.subplot_mosaic("abc;abd", height_ratios=[1, 1.5])
    ranks = returns.select(pl.all().rank() / pl.len())
    for ax, table, title in (
        (axes["a"], returns, "Daily returns, %"),
        (axes["b"], ranks, "Their ranks: the copula"),
    ):
        ax.scatter(table["AUD"], table["NZD"], s=3, color="#0072B2", alpha=0.6, linewidths=0)
        ax.set(xlabel="AUD", ylabel="NZD")
        ax.set_title(title, size=10, weight="bold")
    figure.draw_without_rendering()
    returns.vine.select().vine.plot(trees=2, ax=[axes["c"], axes["d"]])
    return figure


def rerun(page: Path) -> None:
    namespace = {"__name__": "manual"}

    def with_output(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block[2], namespace)
        output = printed.getvalue()
        if not output:
            return block[1]
        return f"{block[1]}\n\n```text\n{output}```"

    page.write_text(BLOCK.sub(with_output, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "data", "data")
        opening_picture().savefig("vines.png")
        rerun(ROOT / "README.md")
        rerun(ROOT / "docs" / "guide.md")
        for picture in Path().glob("*.png"):
            shutil.copy(picture, ROOT / "docs" / "images")
