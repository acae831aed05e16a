"""Writes a model as one Parquet file, and reads it back. docs/model-file.md has the format."""

import hashlib
import io
import json
import os
import re
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeAlias

import polars as pl

from polvine.errors import PolvineError
from polvine.model.storage import format_1
from polvine.model.storage.adapter import stored_from_record, stored_to_record
from polvine.model.storage.checks import check_stored
from polvine.model.storage.packing import Malformed, Packer, Unpacker, field_type, require
from polvine.model.stored import Stored

FORMAT = 1
File: TypeAlias = str | os.PathLike[str] | IO[bytes]
# The seal is found in the bytes, so that no parser meets a file that has been damaged.
_SEAL = re.compile(rb"polvine model, format (\d{1,9}), sha256 ([0-9a-f]{64})")
_BLANK = "0" * 64
_PARQUET = b"PAR1"
_ROOT = field_type(format_1.Stored)


def write_model(stored: Stored, file: File) -> None:
    packer = Packer()
    layout = json.dumps(packer.layout(stored_to_record(stored), _ROOT), separators=(",", ":"))
    data = sealed(layout, packer.pools())
    if isinstance(file, str | os.PathLike):
        read_stored(io.BytesIO(data))  # No file that cannot be read may replace one that can.
        _replace(Path(file).expanduser(), data)
    else:
        _check_is_file(file, "write")
        file.write(data)


def read_stored(file: File) -> Stored:
    if isinstance(file, str | os.PathLike):
        name, data = repr(os.fspath(file)), Path(file).expanduser().read_bytes()
    else:
        _check_is_file(file, "read")
        name, data = "The file", file.read()
    _check_seal(name, data)
    try:
        layout, pools = opened(data)
        stored = stored_from_record(Unpacker(pools).value(json.loads(layout), _ROOT))
        check_stored(stored)
    except (
        Malformed,
        PolvineError,
        ValueError,
        RecursionError,
        pl.exceptions.PolarsError,
    ) as error:
        cause = f"{error} is wrong" if isinstance(error, Malformed) else str(error).rstrip(".")
        raise PolvineError(f"{name} is not a sound model: {cause}. Fit the model anew.") from None
    return stored


def sealed(layout: str, pools: dict[str, pl.Series]) -> bytes:
    """The bytes of a file, with the checksum of those bytes in its metadata."""
    table = pl.DataFrame({"format": [FORMAT], "layout": [layout]})
    table = table.hstack([pool.alias(name).implode() for name, pool in sorted(pools.items())])
    buffer, seal = io.BytesIO(), f"polvine model, format {FORMAT}, sha256 {_BLANK}"
    table.write_parquet(buffer, statistics=False, metadata={"polvine": seal})
    data = buffer.getvalue()
    end = data.rindex(seal.encode()) + len(seal)
    return data[: end - len(_BLANK)] + hashlib.sha256(data).hexdigest().encode() + data[end:]


def opened(data: bytes) -> tuple[str, dict[str, pl.Series]]:
    """The layout and the pools of a file."""
    table = pl.read_parquet(io.BytesIO(data))
    require(table.height == 1 and table.columns[:2] == ["format", "layout"], "its table")
    layout, lists = table["layout"][0], table.get_columns()[2:]
    require(isinstance(layout, str) and table["format"].to_list() == [FORMAT], "its table")
    require(all(pool.dtype == pl.List and not pool.null_count() for pool in lists), "its table")
    return layout, {pool.name: pool[0] for pool in lists}


def _check_seal(name: str, data: bytes) -> None:
    if not data:
        raise PolvineError(f"{name} is empty. If it has just been written, call seek(0) on it.")
    if not isinstance(data, bytes) or not data.startswith(_PARQUET):
        raise PolvineError(f"{name} is not a polvine model: it is no Parquet file, in binary.")
    if len(data) < 3 * len(_PARQUET) or not data.endswith(_PARQUET):
        raise PolvineError(f"{name} is cut short: its end is missing. Copy or write it again.")
    footer = max(len(data) - 8 - int.from_bytes(data[-8:-4], "little"), 0)
    if not (seals := list(_SEAL.finditer(data, footer))):
        raise PolvineError(
            f"{name} is not a polvine model, or it has been saved again by another program. A "
            "model comes from fit(...).write_parquet(). For an edge table, use pl.read_parquet()."
        )
    seal = seals[-1]
    if int(seal[1]) > FORMAT:
        raise PolvineError(
            f"{name} has format {int(seal[1])}, and this polvine reads up to format {FORMAT}. "
            "Upgrade polvine."
        )
    blank = data[: seal.start(2)] + _BLANK.encode() + data[seal.end(2) :]
    if hashlib.sha256(blank).hexdigest().encode() != seal[2]:
        raise PolvineError(f"{name} has been edited or damaged: its checksum does not match.")


def _check_is_file(file: object, method: str) -> None:
    if not hasattr(file, method) or isinstance(file, io.TextIOBase):
        raise PolvineError(
            f"A model's file must be a path, or a file that is open in binary mode, not "
            f"{type(file).__name__}."
        )


def _replace(path: Path, data: bytes) -> None:
    """All of the new file or none of it, so that a failed write leaves an earlier one whole."""
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        path.write_bytes(data)
        return
    path = path.resolve()
    partial = path.with_name(f".polvine-{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            with suppress(OSError):
                shutil.copymode(path, partial)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        partial.unlink(missing_ok=True)
