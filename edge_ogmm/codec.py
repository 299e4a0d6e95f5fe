"""Internal face: versioned, checksummed msgpack: the envelope of everything that is stored or sent.

A document is the array ``[kind, version, crc, body]``. ``body`` is msgpack again, deflated, and ``crc`` is the CRC-32
of kind, version and body. NumPy arrays travel as extension type 1, holding ``[dtype, shape, bytes]`` with the dtype
little-endian.
"""

import contextlib
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import msgpack
import numpy as np

MAX_BYTES = 64 * 2**20
_LARGE_BYTES = 2**16  # a larger document is a checkpoint, mostly noise, on which more effort gains little
_ARRAY_TYPE = 1
_DTYPES = ("<f8", "<f4", "<f2", "<i8", "|u1", "|b1")


class FormatError(ValueError):
    """Bytes that are not an intact document of the kind and version expected."""


class NewerVersionError(FormatError):
    """An intact document from a later release. It must be kept, not treated as damaged."""


def pack(kind: str, version: int, content: Any) -> bytes:
    """Encode msgpack values and NumPy arrays. Map keys must be strings."""
    plain = msgpack.packb(content, default=_encode)
    body = zlib.compress(plain, zlib.Z_BEST_SPEED if len(plain) > _LARGE_BYTES else zlib.Z_DEFAULT_COMPRESSION)
    return bytes(msgpack.packb([kind, version, _checksum(kind, version, body), body]))


def unpack(data: bytes, kind: str, newest: int, max_bytes: int = MAX_BYTES) -> tuple[int, Any]:
    """Return the version and the content. `max_bytes` caps the document both as it is and inflated."""
    if len(data) > max_bytes:
        raise FormatError(f"a {kind} has at most {max_bytes} bytes, and this has {len(data)}")
    with reading(kind):
        found, version, checksum, body = msgpack.unpackb(data)
        if checksum != _checksum(found, version, body):
            raise FormatError(f"the {kind} is damaged: its checksum does not match; use another copy")
        if found != kind:
            raise FormatError(f"expected a {kind}, but this is a {found!s:.40}")
        if version > newest:
            raise NewerVersionError(f"this {kind} has version {version} and only {newest} is known: upgrade edge-ogmm")
        inflater = zlib.decompressobj()
        inflated = inflater.decompress(body, max_bytes)
        if not inflater.eof:
            raise FormatError(f"the {kind} is cut short or inflates to more than {max_bytes} bytes")
        return version, msgpack.unpackb(inflated, ext_hook=_decode)


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a malformed document raises while it is taken apart into a FormatError."""
    try:
        yield
    except FormatError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, zlib.error) as error:
        raise FormatError(f"not an intact {kind} ({error!s:.200}); use another copy") from error


def shaped(value: Any, *shape: int | None, dtype: type = np.float64) -> Any:
    """A restored array, checked before a kernel trusts it. None stands for any length."""
    if (
        not isinstance(value, np.ndarray)
        or value.dtype != dtype
        or value.ndim != len(shape)
        or any(wanted not in (None, found) for wanted, found in zip(shape, value.shape, strict=True))
    ):
        raise ValueError(f"expected an array of {np.dtype(dtype).name} with shape {shape}")
    return value


def by_name(records: Any) -> dict[str, Any]:
    """The stored form of a one-dimensional array of records: a column for each field."""
    return {name: records[name].copy() for name in records.dtype.names}


def fill_records(records: Any, stored: Any, positions: Sequence[str] = ()) -> None:
    """Restore `records` from `by_name`, or from a plain array whose last axis holds the fields named in `positions`."""
    names = records.dtype.names
    if isinstance(stored, np.ndarray):
        table = stored.reshape(len(records), len(positions))
        stored, names = dict(zip(positions, table.T, strict=True)), positions
    for name in names:
        records[name] = shaped(stored[name], len(records), dtype=records.dtype[name].type)


def by_position(records: Any, positions: Sequence[str]) -> Any:
    """(records, fields), for a format that fixes their order."""
    return np.column_stack([records[name] for name in positions])


def _checksum(kind: str, version: int, body: bytes) -> int:
    return zlib.crc32(body, zlib.crc32(f"{kind}/{version:d}".encode()))


def _encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and (dtype := value.dtype.newbyteorder("<")).str in _DTYPES:
        return msgpack.ExtType(_ARRAY_TYPE, msgpack.packb([dtype.str, value.shape, value.astype(dtype).tobytes()]))
    raise TypeError(f"cannot store a {type(value).__name__}")


def _decode(code: int, data: bytes) -> Any:
    dtype, shape, raw = msgpack.unpackb(data)
    if code != _ARRAY_TYPE or dtype not in _DTYPES:
        raise ValueError("unknown array type")
    return np.frombuffer(raw, dtype).reshape(shape).astype(np.dtype(dtype).newbyteorder("="))
