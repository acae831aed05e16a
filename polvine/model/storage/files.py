"""Writes a model as one Parquet file, and reads it back. docs/model-file.md has the format.

A file's *seal* is a line in its metadata, with its format and the checksum of all its bytes.
"""

import hashlib
import io
import json
import os
import re

import polars as pl

from polvine import dtypes
from polvine.errors import PolvineError
from polvine.model.storage import format_1
from polvine.model.storage.adapter import stored_from_record, stored_to_record
from polvine.model.storage.packing import Malformed, Packer, Unpacker, field_type, require
from polvine.model.storage.places import File, read_bytes, write_bytes
from polvine.model.storage.soundness import check_stored
from polvine.model.stored import Stored

#: The format that is written, and the newest that can be read.
FORMAT = 1

_ROOT_TYPE = field_type(format_1.Stored)
# The seal is found in the bytes, so that no parser meets a file that has been damaged.
_SEAL = re.compile(rb"polvine model, format (?P<format>\d{1,9}), sha256 (?P<checksum>[0-9a-f]{64})")
# The checksum is that of the file with these zeros in its place.
_BLANK_CHECKSUM = "0" * 64
# A Parquet file starts with this mark. It ends with its footer, the footer's length, and the mark.
_PARQUET_MARK = b"PAR1"
_BYTES_OF_A_LENGTH = 4


class _UnparsedError(Exception):
    """The seal vouches for a file's bytes, so if they cannot be parsed, polars is at fault."""


def write_model(stored: Stored, file: File) -> None:
    """To a path, which is replaced whole or not at all, or to a binary file."""
    packer = Packer()
    layout = packer.layout(stored_to_record(stored), _ROOT_TYPE)
    data = sealed(json.dumps(layout, separators=(",", ":")), packer.pools())
    if isinstance(file, str | os.PathLike):
        read_stored(io.BytesIO(data))  # No file that cannot be read may replace one that can.
    write_bytes(file, data)


def read_stored(file: File) -> Stored:
    """The model in a file. Anything but a sound model gives a PolvineError."""
    name = repr(os.fspath(file)) if isinstance(file, str | os.PathLike) else "The file"
    data = read_bytes(file)
    _check_is_parquet(name, data)
    _check_seal(name, data)
    try:
        layout, pools = opened(data)
        record = Unpacker(pools).value(json.loads(layout), _ROOT_TYPE)
        stored = stored_from_record(record)
        check_stored(stored)
    except _UnparsedError as error:
        raise PolvineError(
            f"{name} is whole, but polars {pl.__version__} cannot read it. It may hold a dtype "
            "that came later, such as UInt128. Upgrade polars."
        ) from error.__cause__
    except Malformed as error:
        raise _unsound(name, f"{error} is wrong") from None
    except (PolvineError, ValueError, RecursionError, pl.exceptions.PolarsError) as error:
        raise _unsound(name, str(error).rstrip(".")) from None
    return stored


def sealed(layout: str, pools: dict[str, pl.Series]) -> bytes:
    """The bytes of a file, with the checksum of those bytes in its metadata."""
    table = pl.DataFrame({"format": [FORMAT], "layout": [layout]})
    table = table.hstack([pools[name].alias(name).implode() for name in sorted(pools)])
    blank_seal = f"polvine model, format {FORMAT}, sha256 {_BLANK_CHECKSUM}"
    buffer = io.BytesIO()
    table.write_parquet(buffer, statistics=False, metadata={"polvine": blank_seal})

    data = buffer.getvalue()
    checksum_stop = data.rindex(blank_seal.encode()) + len(blank_seal)
    checksum_start = checksum_stop - len(_BLANK_CHECKSUM)
    return data[:checksum_start] + _checksum_of(data) + data[checksum_stop:]


def opened(data: bytes) -> tuple[str, dict[str, pl.Series]]:
    """The layout and the pools of a file."""
    try:
        table = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise _UnparsedError from error
    require(table.height == 1 and table.columns[:2] == ["format", "layout"], "its table")
    formats, layouts, *pools = table.get_columns()
    require(isinstance(layouts[0], str) and formats.to_list() == [FORMAT], "its table")
    require(
        all(dtypes.is_list(pool.dtype) and not pool.null_count() for pool in pools), "its table"
    )
    return layouts[0], {pool.name: pool[0] for pool in pools}


def _checksum_of(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _unsound(name: str, cause: str) -> PolvineError:
    return PolvineError(f"{name} is not a sound model: {cause}. Fit the model anew.")


def _check_is_parquet(name: str, data: bytes) -> None:
    """`name` is what a message calls the file."""
    if not data:
        raise PolvineError(f"{name} is empty. If it is open and just written, call seek(0) on it.")
    if not isinstance(data, bytes) or not data.startswith(_PARQUET_MARK):
        raise PolvineError(f"{name} is not a polvine model: it is no Parquet file, in binary.")
    shortest = 2 * len(_PARQUET_MARK) + _BYTES_OF_A_LENGTH
    if len(data) < shortest or not data.endswith(_PARQUET_MARK):
        raise PolvineError(f"{name} is cut short: its end is missing. Copy or write it again.")


def _check_seal(name: str, data: bytes) -> None:
    """Refuse a Parquet file that has no seal, a newer format, or another checksum."""
    seals = list(_SEAL.finditer(data, _start_of_footer(data)))
    if not seals:
        raise PolvineError(
            f"{name} is not a polvine model, or it has been saved again by another program. A "
            "model comes from fit(...).write_parquet(). For an edge table, use pl.read_parquet()."
        )
    seal = seals[-1]
    file_format = int(seal["format"])
    if file_format > FORMAT:
        raise PolvineError(
            f"{name} has format {file_format}, and this polvine reads up to format {FORMAT}. "
            "Upgrade polvine."
        )
    start, stop = seal.span("checksum")
    if _checksum_of(data[:start] + _BLANK_CHECKSUM.encode() + data[stop:]) != seal["checksum"]:
        raise PolvineError(f"{name} has been edited or damaged: its checksum does not match.")


def _start_of_footer(data: bytes) -> int:
    """Where a Parquet file's metadata begin."""
    footer_stop = len(data) - len(_PARQUET_MARK) - _BYTES_OF_A_LENGTH
    length = int.from_bytes(data[footer_stop : footer_stop + _BYTES_OF_A_LENGTH], "little")
    return max(footer_stop - length, 0)
