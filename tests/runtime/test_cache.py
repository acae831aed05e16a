"""The disk cache of kernels. CI also upgrades a real install."""

import os
import shutil
from pathlib import Path

import pytest
from samples import run_python

import polvine

# The kernel takes a constant from another file.
SCRIPT = """
import numpy as np
from polvine.runtime.kernels.products import products_by_unit
ones = np.ones((1, 4))
print(products_by_unit(ones, ones, np.ones(1), np.zeros(1, np.int32), 1).sum())
"""


@pytest.fixture
def run(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(polvine.__file__).parent, tmp_path / "polvine", ignore=ignored)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda: run_python("-c", SCRIPT, cwd=tmp_path, env=environment)


def test_a_change_in_another_file_reaches_a_cached_kernel(run, tmp_path):
    assert run().stdout.strip() == "16.0"
    assert "compiling" not in run().stderr
    source = tmp_path / "polvine" / "runtime" / "kernels" / "cosines.py"
    source.write_text(source.read_text().replace("FEATURES = 4", "FEATURES = 4 + 0"))
    assert "compiling" in run().stderr


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_anew(run, tmp_path, suffix):
    run()
    (file,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert run().stdout.strip() == "16.0"
    assert "compiling" not in run().stderr


def test_kernels_run_without_a_cache_if_numba_renames_its_classes():
    script = "import numba.core.caching as own; del own.IndexDataCacheFile\n" + SCRIPT
    assert run_python("-c", script).stdout.strip() == "16.0"
