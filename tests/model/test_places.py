"""A model is written whole, or the call raises and the earlier file is untouched."""

import io
import os
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import polars as pl
import pytest
from samples import factors

import polvine
from polvine import PolvineError

NOBODY = 65534
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="permissions and limits of Linux")
as_root = pytest.mark.skipif(sys.platform != "linux" or os.getuid() != 0, reason="needs two users")


@pytest.fixture(scope="module")
def model():
    return factors(200, 2).vine.fit(targets=[])


@pytest.fixture(scope="module")
def content(model):
    buffer = io.BytesIO()
    model.write_parquet(buffer)
    polvine.read_model(io.BytesIO(buffer.getvalue()))  # Another user may be unable to import.
    return buffer.getvalue()


@pytest.fixture
def earlier():
    """A file in a folder that every user can reach, as pytest's own are not."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        path = Path(name, "model.parquet")
        path.write_bytes(b"earlier")
        yield path


@contextmanager
def unprivileged():
    """Permissions do not stop root."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@contextmanager
def room_for(size):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


class Trickle(io.RawIOBase):
    """Takes a little of each write, and gives `when_full` once it holds `room` bytes."""

    def __init__(self, room=10**9, when_full=0):
        self.taken, self.room, self.when_full = b"", room, when_full

    def write(self, data):
        part = bytes(data[: min(2_000, self.room - len(self.taken))])
        self.taken += part
        return len(part) or self.when_full


def test_a_file_that_takes_parts_gets_all(model, content):
    file = Trickle()
    model.write_parquet(file)
    assert file.taken == content and len(content) > 2_000


@pytest.mark.parametrize("when_full", [0, None])
def test_a_file_that_stops_taking_is_an_error(model, when_full):
    with pytest.raises(OSError, match="only 2,500 of"):
        model.write_parquet(Trickle(2_500, when_full))


def test_an_error_does_not_wait_in_a_buffer(model):
    class Full(io.RawIOBase):
        def writable(self):
            return True

        def write(self, data):
            raise OSError("no space")

    file = io.BufferedWriter(Full(), 10**7)
    with pytest.raises(OSError, match="no space"):
        model.write_parquet(file)
    file.raw.close()


def test_a_file_object_need_not_count(model, content):
    class Collector:
        parts = ()

        def write(self, data):
            self.parts += (data,)

    file = Collector()
    model.write_parquet(file)
    assert file.parts == (content,)


@on_linux
def test_a_read_only_file_is_refused(model, content, earlier):
    earlier.chmod(0o444)
    with unprivileged(), pytest.raises(PermissionError, match=r"model\.parquet"):
        model.write_parquet(earlier)
    assert earlier.read_bytes() == b"earlier"


@as_root
def test_root_leaves_a_file_to_its_owner(model, content, earlier):
    os.chown(earlier, NOBODY, NOBODY)
    earlier.chmod(0o600)
    model.write_parquet(earlier)
    with unprivileged():
        assert earlier.read_bytes() == content
    assert (earlier.stat().st_gid, earlier.stat().st_mode & 0o777) == (NOBODY, 0o600)


@as_root
def test_a_shared_file_keeps_its_owner(model, content, earlier):
    earlier.chmod(0o666)
    with unprivileged():
        model.write_parquet(earlier)
    assert (earlier.read_bytes(), earlier.stat().st_uid) == (content, 0)
    assert list(earlier.parent.iterdir()) == [earlier]


@on_linux
@pytest.mark.parametrize("before", [b"short", b"long" * 10**5], ids=["short", "long"])
def test_a_writable_file_in_a_locked_folder(model, content, earlier, before):
    earlier.write_bytes(before)
    earlier.chmod(0o666)
    earlier.parent.chmod(0o555)
    with unprivileged():
        model.write_parquet(earlier)
    assert earlier.read_bytes() == content


@on_linux
@pytest.mark.parametrize("folder_mode", [0o777, 0o555])
def test_a_write_without_room_leaves_the_earlier_file(model, content, earlier, folder_mode):
    earlier.chmod(0o666)
    earlier.parent.chmod(folder_mode)
    with pytest.raises(OSError, match=r"model\.parquet"), unprivileged(), room_for(1_000):
        model.write_parquet(earlier)
    assert earlier.read_bytes() == b"earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize("name", ["model.parquet", "a model #1.parquet"])
def test_a_file_address_is_a_local_path(model, content, tmp_path, name):
    model.write_parquet((tmp_path / name).as_uri())
    assert (tmp_path / name).read_bytes() == content
    assert polvine.read_model((tmp_path / name).as_uri()).columns == model.columns


@pytest.mark.parametrize(
    "address", ["s3://bucket/m", Path("gs://bucket/m"), "abfss://c@a/m", "file://elsewhere/m"]
)
def test_a_remote_address_is_refused(model, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for call in (model.write_parquet, polvine.read_model):
        with pytest.raises(PolvineError, match="not on this machine"):
            call(address)


def test_a_dtype_that_this_polars_lacks_asks_for_an_upgrade():
    stored = Path(__file__).parents[1] / "stored" / "uint128_1.parquet"
    if hasattr(pl, "UInt128"):
        assert polvine.read_model(stored).simulate(3)["u"].min() >= 2**127
    else:
        with pytest.raises(PolvineError, match="Upgrade polars"):
            polvine.read_model(stored)


@on_linux
def test_what_names_no_file_is_refused(model, tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for path in (f"{tmp_path}/models/", tmp_path / "loop", tmp_path, tmp_path / "absent" / "model"):
        with pytest.raises(OSError, match=tmp_path.name):
            model.write_parquet(path)
    assert [path.name for path in tmp_path.iterdir()] == ["loop"]
