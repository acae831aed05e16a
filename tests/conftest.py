import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

# Child processes must run this checkout too, not an installed copy of another age.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))

os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
os.environ["NUMBA_CACHE_DIR"] = str(Path(tempfile.gettempdir()) / "polvine-test-kernels")
# The tests choose their own numbers of threads.
os.environ.pop("OMP_NUM_THREADS", None)
os.environ.pop("LOKY_MAX_CPU_COUNT", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def kernels_compiled_on_all_cores(request):
    """A run of most tests needs every kernel. Parallel workers have the cores in use already."""
    import polvine

    if len(request.session.items) > 1_000 and "PYTEST_XDIST_WORKER" not in os.environ:
        polvine.warm_up(progress=False)


@pytest.fixture(autouse=True)
def kernels_get_only_their_annotated_types():
    """Any other type would be compiled anew, even after warm_up()."""
    from polvine.runtime.jit import KERNELS
    from polvine.runtime.signatures import signature_of

    before = {kernel: len(kernel.overloads) for kernel in KERNELS}
    yield
    for kernel in KERNELS:
        for signature in list(kernel.overloads)[before.get(kernel, 0) :]:
            assert signature == signature_of(kernel), kernel.__name__
