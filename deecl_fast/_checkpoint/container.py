"""The bytes of a checkpoint: a snapshot, then a journal of values. See docs/checkpoints.md.

An .npz file could not be appended to, and takes longer to write than a slow evaluation allows.
"""

import json
import math
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAGIC = b"\x89DEECL\r\n"
VERSION = 1

_PREFIX = struct.Struct("<8sIIQQ")  # magic, version, CRC of the body, sizes of header and arrays
_ENTRY = struct.Struct("<Idd")  # row, value, violation
_CRC = struct.Struct("<I")
PREFIX_SIZE = _PREFIX.size


class CheckpointError(ValueError):
    """A checkpoint cannot be used. The file has been left as it was."""


class Entry(NamedTuple):
    row: int
    value: float
    violation: float


class Snapshot(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def encode(snapshot: Snapshot) -> bytes:
    arrays = {
        k: np.ascontiguousarray(a, a.dtype.newbyteorder("<")) for k, a in snapshot.arrays.items()
    }
    listing = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
    header = json.dumps({**snapshot.header, "arrays": listing}).encode()
    body = b"".join([header, *(array.tobytes() for array in arrays.values())])
    return (
        _PREFIX.pack(MAGIC, VERSION, zlib.crc32(body), len(header), len(body) - len(header)) + body
    )


def checksum(encoded: bytes) -> int:
    """A snapshot's CRC. Those of the journal's entries start from it, which ties them to it."""
    return _PREFIX.unpack_from(encoded)[2]


def encode_entry(entry: Entry, snapshot_checksum: int) -> bytes:
    packed = _ENTRY.pack(*entry)
    return packed + _CRC.pack(zlib.crc32(packed, snapshot_checksum))


def check_prefix(content: bytes) -> None:
    if not content.startswith(MAGIC):
        raise CheckpointError("it is not a deecl_fast checkpoint" if content else "it is empty")
    if len(content) < _PREFIX.size:
        raise CheckpointError("it is damaged: the file is cut short")
    version = _PREFIX.unpack_from(content)[1]
    if version > VERSION:
        raise CheckpointError(
            f"it has the newer format version {version}, and this release reads up to {VERSION}; "
            "upgrade deecl_fast"
        )


def decode(content: bytes) -> tuple[Snapshot, list[Entry]]:
    check_prefix(content)
    _, version, crc, header_size, arrays_size = _PREFIX.unpack_from(content)
    end = _PREFIX.size + header_size + arrays_size
    body = memoryview(content)[_PREFIX.size : end]
    if len(content) < end:
        raise CheckpointError("it is damaged: the file is cut short")
    if version < 1 or zlib.crc32(body) != crc:
        raise CheckpointError("it is damaged: the checksum does not match")
    try:
        header = json.loads(bytes(body[:header_size]))
        arrays = _arrays(header.pop("arrays"), body[header_size:])
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise CheckpointError(f"it is damaged: {error}") from None
    return Snapshot(header, arrays), _journal(content[end:], crc)


def _arrays(listing: list[Any], data: memoryview) -> dict[str, NDArray[Any]]:
    arrays, start = {}, 0
    for name, dtype, shape in listing:
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape)
        start += arrays[name].nbytes
    return arrays


def _journal(data: bytes, crc: int) -> list[Entry]:
    """An end that a kill has cut short, or that a power cut has left as zeros, is dropped."""
    entries, size = [], _ENTRY.size + _CRC.size
    for start in range(0, len(data) - size + 1, size):
        (stored,) = _CRC.unpack_from(data, start + _ENTRY.size)
        if stored != zlib.crc32(data[start : start + _ENTRY.size], crc):
            if any(data[start + _ENTRY.size :]):
                raise CheckpointError("it is damaged: a value's checksum does not match")
            break
        entries.append(Entry(*_ENTRY.unpack_from(data, start)))
    return entries
