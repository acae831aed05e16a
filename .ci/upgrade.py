"""After `pip install --upgrade`, the new kernels must run, and not those in Numba's cache.

The earlier version is the given wheel with one constant changed, in a file that holds no kernel.
"""

import os
import site
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

CONSTANT = b"RISE_BUDGET = 0.8"
SCRIPT = """
import numpy as np, polars as pl, polvine
z, x, y = np.random.default_rng(0).normal(size=(3, 500))
data = pl.DataFrame({"x": 3 * z + x, "y": 3 * z + y, "z": z})
print(polvine.__version__, data.vine.spearman("x", "y", given="z")["rho"].item())
"""


def earlier_version(wheel: Path, folder: Path) -> Path:
    version = wheel.name.split("-")[1]
    earlier = folder / wheel.name.replace(version, "0.0.1")
    with zipfile.ZipFile(wheel) as source, zipfile.ZipFile(earlier, "w") as copy:
        assert CONSTANT in source.read("polvine/vine/kernels/knots.py")
        for item in source.infolist():
            content = source.read(item).replace(CONSTANT, b"RISE_BUDGET = 0.2")
            if not item.filename.endswith(".csv") and "kernels" not in item.filename:
                content = content.replace(version.encode(), b"0.0.1")
            copy.writestr(item.filename.replace(version, "0.0.1"), content)
    return earlier


with tempfile.TemporaryDirectory() as name:
    folder, wheel = Path(name), Path(sys.argv[1]).resolve()
    subprocess.check_call([sys.executable, "-m", "venv", folder / "venv"])
    python, packages = folder / "venv/bin/python", next(folder.glob("venv/lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(site.getsitepackages()[0])
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    results = []
    for source in (earlier_version(wheel, folder), wheel):
        subprocess.check_call([python, "-m", "pip", "install", "-q", "--no-deps", "-U", source])
        output = subprocess.check_output([python, "-c", SCRIPT], cwd=folder, env=environment)
        results.append(output.decode().split())
        assert list(packages.glob("polvine/__pycache__/*.kernel")), "nothing was cached"
    (old_version, old_rho), (new_version, new_rho) = results
    assert old_version == "0.0.1" != new_version, results
    assert old_rho != new_rho, "the upgrade still runs the old kernel"
    print(f"An upgrade reaches the kernels: rho moved from {old_rho} to {new_rho}.")
