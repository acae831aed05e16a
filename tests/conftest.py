import hashlib
import os
import tempfile
from pathlib import Path

from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]

# Child processes must run this checkout too, not an installed copy of another age.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))

# Numba does not notice when a cached kernel's callee in another file changes, nor that bounds
# checks were switched on. So the tests compile into a folder named after the sources. Parallel
# workers get one each, since Numba does not lock its cache.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
_sources = [
    path for folder in ("kernels", "families") for path in (ROOT / "polvine" / folder).glob("*.py")
]
_digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_sources))).hexdigest()[:16]
_worker = os.getenv("PYTEST_XDIST_WORKER", "gw0")
_folder = f"polvine-kernels-{_digest}-{os.environ['NUMBA_BOUNDSCHECK']}-{_worker}"
os.environ["NUMBA_CACHE_DIR"] = str(Path(tempfile.gettempdir()) / _folder)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
