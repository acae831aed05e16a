"""The disk cache of kernels. CI also upgrades a real install."""

import os
import platform
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from samples import run_python

import polvine
from polvine.runtime import jit, source_digest
from polvine.vine import ranks

SCRIPT = """
import numpy as np
from polvine.vine.ranks import mid_ranks_doubled
print(mid_ranks_doubled(np.array([3, 1, 3], np.int32)).tolist())
"""
TIED = np.array([3, 1, 3], np.int32)


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "KERNELS", [])
    return tmp_path


def is_compiled_anew():
    """Make a kernel as a new process would, and call it."""
    kernel = jit.kernel(ranks.mid_ranks_doubled.py_func)
    assert kernel(TIED).tolist() == [5, 2, 5]
    return not kernel.stats.cache_hits


def compiles_in_a_new_process(folder, script=SCRIPT, cwd=None, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | settings
    done = run_python("-c", script, env=environment, cwd=cwd)
    assert done.stdout.strip() == "[5, 2, 5]"
    return "compiling" in done.stderr


def with_zeros(content):
    middle = len(content) // 4
    return content[:middle] + bytes(512) + content[middle + 512 :]


@pytest.mark.parametrize(
    "damage",
    [with_zeros, lambda content: b"", lambda content: content[:-1], lambda content: content + b"."],
    ids=["zeros", "empty", "cut short", "longer"],
)
def test_a_damaged_file_is_never_loaded_and_is_made_anew(cache_folder, damage):
    assert is_compiled_anew()
    (file,) = cache_folder.rglob("*.kernel")
    damaged = damage(file.read_bytes())
    assert damaged != file.read_bytes()
    file.write_bytes(damaged)
    assert is_compiled_anew()
    assert not is_compiled_anew()


def test_a_sound_file_under_another_kernels_name_is_not_loaded(cache_folder):
    is_compiled_anew()
    jit.kernel(ranks.restricted.py_func)(TIED, np.arange(2))
    ours, other = sorted(cache_folder.rglob("*.kernel"))
    ours.write_bytes(other.read_bytes())
    assert is_compiled_anew()


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [(np, "__version__", "2.0.0.other"), (numba.config, "LOOP_VECTORIZE", 7)],
)
def test_code_is_kept_apart_by_versions_and_settings(
    cache_folder, monkeypatch, module, name, value
):
    assert is_compiled_anew()
    with monkeypatch.context() as changed:
        changed.setattr(module, name, value)
        assert is_compiled_anew()
    assert not is_compiled_anew()


@pytest.mark.slow
def test_one_run_without_optimisation_does_not_slow_later_ones(tmp_path):
    assert compiles_in_a_new_process(tmp_path, NUMBA_OPT="0")
    assert compiles_in_a_new_process(tmp_path)
    assert not compiles_in_a_new_process(tmp_path, NUMBA_OPT="0")


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names two x86 processors")
def test_two_kinds_of_processor_share_a_folder_without_sharing_a_file(tmp_path):
    def on(processor):
        return compiles_in_a_new_process(tmp_path, NUMBA_CPU_NAME=processor, NUMBA_CPU_FEATURES="")

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(on, ["x86-64", "x86-64-v2"])) == [True, True]
        # An index, or a numbered file, would be written by both.
        assert [file.suffix for file in tmp_path.rglob("*") if file.is_file()] == [".kernel"] * 2
        assert list(pool.map(on, ["x86-64", "x86-64-v2"])) == [False, False]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="permissions of Linux")
def test_a_folder_that_cannot_be_written_is_still_read():
    # Permissions do not stop root, so the process gives up its user once it has its libraries.
    as_nobody = """
import os, numpy, numba, scipy.linalg, polvine
numba.njit(lambda: numpy.zeros(1))()
if os.getuid() == 0:
    os.setuid(65534)
ranks = polvine.vine.ranks
ranks.mid_ranks_doubled = polvine.runtime.jit.kernel(ranks.mid_ranks_doubled.py_func)
"""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        assert compiles_in_a_new_process(folder)
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o555)
        assert not compiles_in_a_new_process(folder, as_nobody + SCRIPT)


@pytest.mark.slow
def test_a_change_in_another_file_reaches_a_cached_kernel(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(polvine.__file__).parent, tmp_path / "polvine", ignore=ignored)
    assert compiles_in_a_new_process(tmp_path, cwd=tmp_path)
    assert not compiles_in_a_new_process(tmp_path, cwd=tmp_path)
    helpers = tmp_path / "polvine" / "vine" / "kernels" / "sorting.py"
    helpers.write_text(helpers.read_text() + "UNUSED = 0\n")
    assert compiles_in_a_new_process(tmp_path, cwd=tmp_path)


@pytest.mark.parametrize(
    "line",
    [
        "from polvine.inner.constants import LIMIT",
        "from polvine.inner import (\n    other,\n    constants,\n)",
        "import polvine.inner.constants",
        "if True:\n    from polvine.inner import constants as limits",
    ],
)
def test_every_spelling_of_an_import_is_followed(line, tmp_path, monkeypatch):
    (tmp_path / "polvine" / "inner").mkdir(parents=True)
    (tmp_path / "polvine" / "inner" / "__init__.py").touch()
    (tmp_path / "polvine" / "user.py").write_text(f'"""A module."""\n{line}\n')
    monkeypatch.setattr(source_digest, "_ROOT", tmp_path)
    for name in ("_imports_of", "_source", "_file_of"):
        monkeypatch.setattr(source_digest, name, getattr(source_digest, name).__wrapped__)
    digests = set()
    for limit in (1, 2):
        (tmp_path / "polvine" / "inner" / "constants.py").write_text(f"LIMIT = {limit}\n")
        digests.add(source_digest.source_digest.__wrapped__("polvine.user"))
    assert len(digests) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    ["del numba.misc.appdirs.user_cache_dir", "del numba.core.compiler.CompileResult._reduce"],
)
def test_kernels_run_without_a_cache_if_numba_changes_its_private_parts(change, tmp_path):
    script = f"import numba.core.compiler, numba.misc.appdirs; {change}\n{SCRIPT}"
    assert compiles_in_a_new_process(tmp_path, script)
