"""The memory that the guard expects of each verb, beside the rise that is measured. Linux only."""

import subprocess
import sys

from harness import Settings, main, markdown

RUN = """
import sys, warnings, numpy as np, polars as pl, polvine

def status(name):
    return 1024 * int(open("/proc/self/status").read().split(name + ":")[1].split()[0])

def table(n):
    values = np.random.default_rng(0).normal(size=(d, n)).cumsum(axis=0)
    return pl.DataFrame({f"v{k}": column for k, column in enumerate(values)})

warnings.simplefilter("ignore")
n, d, call = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
rows = pl.int_range(pl.len())
warm_up = {"pl": pl, "rows": rows, "data": table(400)[:, :8], "many": 9}
eval(call, warm_up)  # Loads the kernels.
data, many, expected = table(n), 2_000_000, []
for name, module in sys.modules.items():
    if name.startswith("polvine.") and hasattr(module, "check_memory"):
        module.check_memory = lambda costs: expected.append(sum(cost.size for cost in costs))
open("/proc/self/clear_refs", "w").write("5")  # Forgets the peak so far.
before = status("VmRSS")
eval(call)
print(max(expected), status("VmHWM") - before)
"""
WITH_GAPS = "data.with_columns(pl.when(rows % 50 > 0).then('v0'))"
CALLS = [
    (1_000_000, 8, "select()"),
    (200, 300, "select()"),
    (1_000_000, 4, "spearman(method='percentile', n_boot=9)"),
    (1_000_000, 4, "indep_test(time=rows)"),
    (400_000, 4, "indep_test('v0', 'v1', given=['v2', 'v3'])"),
    (1_000_000, 4, "kendall()"),
    (200_000, 3, "network()"),
    (200_000, 3, "indep_test((rows % 40).cast(pl.String).alias('a'), 'v1', given='v2')"),
    (500_000, 4, "network(given=[], weights=1 + rows % 3, time=rows % 50, cluster=rows // 50)"),
    (500, 3, "pair_copula(at=500)"),
    (500, 2, "pair_copula(at=100, method='percentile')"),
    (300_000, 5, "pseudo_obs()"),
    (500_000, 2, "gof_test(families=['gaussian', 'frank'], n_boot=2)"),
    (1_000_000, 4, "simplifying_test()"),
    (1_000_000, 4, "tail_dependence()"),
    (1_000_000, 4, "compare(by=(rows % 2).alias('g'))"),
    (1_000_000, 4, "plot_pairs()"),
    (5_000, 8, "simulate(many)"),
    (500_000, 5, "predict('v0')"),
    (500_000, 5, "log_density()"),
    (500_000, 5, "rosenblatt()"),
    (500_000, 5, "impute()"),
    (500_000, 5, "impute(copies=10)"),
    (500_000, 5, "predict('v0', conditioning='vine')"),
    (500_000, 5, "fit()"),
    (5_000, 8, "simulate(many, where=pl.col('v0') > 1)"),
    (5_000, 4, "simulate(many, time=rows)"),
    (100, 10_000, "predict('v0')"),
    (100, 2_000, "impute(copies=2)"),
]


def memory(settings: Settings) -> str:
    calls = CALLS[:1] if settings.quick else CALLS
    rows = []
    for n, d, call in calls:
        source = WITH_GAPS if "impute" in call else "data"
        command = [sys.executable, "-c", RUN, str(n), str(d), f"{source}.vine.{call}"]
        printed = subprocess.check_output(command)
        expected, measured = (float(size) / 2**20 for size in printed.split())
        figures = [f"{expected:.0f}", f"{measured:.0f}", f"{expected / measured:.2f}"]
        rows.append([f"`{call}`", f"{n:,} x {d}", *figures])
    return markdown(["call", "data", "expected, MiB", "measured", "ratio"], rows)


if __name__ == "__main__":
    main(__doc__, "performance.md", {"memory": memory}, drawn=["memory"])
