"""The bytes of a checkpoint: a snapshot, then a journal of records like it.

See docs/reference/formats.md.

An .npz file could not be appended to, and takes longer to write than a slow evaluation allows.
"""

import contextlib
import json
import math
import struct
import zlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MAGIC = b"\x89DEECL\r\n"
VERSION = 3

_PREFIX = struct.Struct("<8sIIQQ")  # magic, version, CRC of the body, sizes of header and arrays
PREFIX_SIZE = _PREFIX.size

NONSENSE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What reading may raise where a file holds the wrong things under the right checksums."""


class CheckpointError(ValueError):
    """A checkpoint cannot be used. The message names the cause, and the file is left as it was.

    It may be damaged, unrelated, of a newer format or in use by another run. Or it is from other
    variables, method, settings, seed, `x0`, known points, constraint limits or built-in problem.
    """


class Record(NamedTuple):
    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def encode(record: Record, seal: int = 0) -> bytes:
    """The CRC starts from `seal`: for the journal, the snapshot's CRC, which ties the two."""
    arrays = {k: np.asarray(a, a.dtype.newbyteorder("<")) for k, a in record.arrays.items()}
    listing = [[name, array.dtype.str, array.shape] for name, array in arrays.items()]
    header = json.dumps({**record.header, "arrays": listing}).encode()
    body = b"".join([header, *(array.tobytes() for array in arrays.values())])
    sizes = len(header), len(body) - len(header)
    return _PREFIX.pack(MAGIC, VERSION, zlib.crc32(body, seal), *sizes) + body


def checksum(encoded: bytes) -> int:
    return _PREFIX.unpack_from(encoded)[2]


def version_of(content: bytes | memoryview) -> int:
    if content[: len(MAGIC)] != MAGIC:
        raise CheckpointError("it is not a deecl_fast checkpoint" if content else "it is empty")
    if len(content) < _PREFIX.size:
        raise CheckpointError("it is damaged: the file is cut short")
    version = _PREFIX.unpack_from(content)[1]
    if version > VERSION:
        raise CheckpointError(
            f"it has the newer format version {version}, and this release reads up to {VERSION}; "
            "upgrade deecl_fast"
        )
    return version


def decode(content: bytes | memoryview, seal: int = 0) -> tuple[Record, memoryview]:
    """The first record, and the bytes after it."""
    version, content = version_of(content), memoryview(content)
    crc, header_size, arrays_size = _PREFIX.unpack_from(content)[2:]
    end = _PREFIX.size + header_size + arrays_size
    body = content[_PREFIX.size : end]
    if len(content) < end:
        raise CheckpointError("it is damaged: the file is cut short")
    if version < 1 or zlib.crc32(body, seal) != crc:
        raise CheckpointError("it is damaged: the checksum does not match")
    try:
        header = json.loads(bytes(body[:header_size]))
        return Record(header, _arrays(header.pop("arrays"), body[header_size:])), content[end:]
    except NONSENSE as error:
        raise CheckpointError(f"it is damaged: {error}") from None


def decode_journal(content: memoryview, seal: int) -> list[Record]:
    """All before the first damage. A kill tears the end, and a power cut may leave holes."""
    records = []
    with contextlib.suppress(CheckpointError):
        while content:
            record, content = decode(content, seal)
            records.append(record)
    return records


def _arrays(listing: list[Any], data: memoryview) -> dict[str, NDArray[Any]]:
    arrays, start = {}, 0
    for name, dtype, shape in listing:
        arrays[name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape)
        start += arrays[name].nbytes
    return arrays


def merge(*records: Record) -> Record:
    merged = Record({}, {})
    for header, arrays in records:
        merged.header.update(header)
        merged.arrays.update(arrays)
    return merged
