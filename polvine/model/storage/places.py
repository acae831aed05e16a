"""Where a model's bytes go and come from. They are written whole, or the write raises."""

import errno
import io
import os
import re
import secrets
import stat
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeAlias
from urllib.parse import urlsplit

from polvine.errors import PolvineError

File: TypeAlias = str | os.PathLike[str] | IO[bytes]

# One letter would be a Windows drive. A `Path` has dropped one of the two slashes.
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")


def read_bytes(file: File) -> bytes:
    if isinstance(file, str | os.PathLike):
        return _local_path(file).read_bytes()
    _check_is_binary_file(file, "read")
    return file.read()


def write_bytes(file: File, data: bytes) -> None:
    """If this raises, an earlier file at that path is as it was."""
    if not isinstance(file, str | os.PathLike):
        _check_is_binary_file(file, "write")
        _write_all(file, data)
        return
    path = _local_path(file)
    if os.fspath(file).endswith(("/", os.sep)):  # A `Path` would drop the slash.
        raise IsADirectoryError(errno.EISDIR, "A model needs the name of a file", os.fspath(file))
    try:
        _write_to_path(path, data)
    except OSError as error:  # It must name the user's path, and not a temporary one.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def _local_path(address: str | os.PathLike[str]) -> Path:
    text = os.fspath(address)
    scheme = _SCHEME.match(text)
    if scheme is None:
        return Path(text).expanduser()
    parts = urlsplit(text)
    if parts.scheme == "file" and parts.netloc in ("", "localhost"):
        from urllib.request import url2pathname

        # A "?" or "#" is part of the name, as it is for polars.
        return Path(url2pathname(re.sub(r"(?i)^file:(//(localhost)?)?", "", text)))
    raise PolvineError(
        f"{text!r} is not on this machine, and a model's path must be. Open the address in binary "
        "mode, as fsspec.open() does, and pass that file."
    )


def _check_is_binary_file(file: object, method: str) -> None:
    if not hasattr(file, method) or isinstance(file, io.TextIOBase):
        raise PolvineError(
            f"A model's file must be a path, or a file that is open in binary mode, not "
            f"{type(file).__name__}."
        )


def _write_all(file: IO[bytes], data: bytes) -> None:
    """An unbuffered file may take only a part of a write, and a buffered one may fail later."""
    done = 0
    while done < len(data):
        taken: int | None = file.write(data[done:])
        if taken is None and not isinstance(file, io.RawIOBase):
            break  # Simple file objects take all, and give no count.
        if not taken:
            raise OSError(errno.EIO, f"The file took only {done:,} of {len(data):,} bytes")
        done += taken
    if hasattr(file, "flush"):
        file.flush()


def _write_to_path(path: Path, data: bytes) -> None:
    target = Path(os.path.realpath(path))  # A link stays, and its file is replaced.
    try:
        earlier = path.stat()
    except FileNotFoundError:
        _replace(target, data, earlier=None)
        return
    if not stat.S_ISREG(earlier.st_mode):  # A pipe or a device cannot be replaced.
        path.write_bytes(data)
        return
    # Renaming asks only for the folder's permission, so ask for the file's first.
    os.close(os.open(path, os.O_WRONLY))
    try:
        _replace(target, data, earlier)
    except OSError as error:
        # The folder is locked, the file is another user's, or it is mounted by itself.
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY):
            raise
        _overwrite(path, data)


def _replace(path: Path, data: bytes, earlier: os.stat_result | None) -> None:
    """Write under a temporary name and rename, so that a reader sees the old file or the new."""
    partial = path.with_name(f".polvine-{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            if earlier is not None:
                _copy_access(path, earlier, file.fileno())
            _write_all(file, data)
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _copy_access(path: Path, earlier: os.stat_result, descriptor: int) -> None:
    """Whoever could use the earlier file can use the new one, and nobody else."""
    if not hasattr(os, "fchown"):  # On Windows a new file takes its access from its folder.
        return
    new = os.fstat(descriptor)
    if (new.st_uid, new.st_gid) != (earlier.st_uid, earlier.st_gid):
        os.fchown(descriptor, earlier.st_uid, earlier.st_gid)
    # Some file systems have no modes, and most files have no access control list.
    with suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(earlier.st_mode))
    with suppress(OSError, AttributeError):
        access_list = "system.posix_acl_access"
        os.setxattr(descriptor, access_list, os.getxattr(path, access_list))


def _overwrite(path: Path, data: bytes) -> None:
    """In place. If that fails, the earlier content goes back into the space that it had."""
    with path.open("r+b", buffering=0) as file:
        earlier = file.read()
        try:
            _set_content(file, data)
        except BaseException:
            _set_content(file, earlier)
            raise


def _set_content(file: IO[bytes], data: bytes) -> None:
    file.seek(0)
    _write_all(file, data)
    # Shorten it only once the rest is safe, since space that is given up may not come back.
    os.fsync(file.fileno())
    file.truncate()
