"""How much a packed file may unpack to. The sizes are those that it declares, so a refusal costs no unpacking."""

import math
import zipfile
from collections.abc import Sequence

from firmware_bridge._samples import InputError

MIB, GIB = 2**20, 2**30
ARCHIVE_BYTES = 16 * GIB  # two days of text at 1 kHz
WORKBOOK_BYTES = GIB  # a full sheet of 20 columns, which takes minutes to read
IN_MEMORY_BYTES = 2 * GIB  # for what is loaded whole
_MOST_MEMBERS = 1000
# Noise packs to between a half and a thirtieth of its size. Beyond this ratio only a little is let through.
_MOST_RATIO, _ANY_RATIO_BYTES = 200, 64 * MIB
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile unpacks the others in steps of any size


def check_size(unpacked: int, packed: int, remedy: str, most: float = math.inf) -> None:
    if unpacked > most:
        raise InputError(f"would unpack to {_size(unpacked)}, and the limit is {_size(most)}: {remedy}")
    if unpacked > max(_ANY_RATIO_BYTES, _MOST_RATIO * packed):
        raise InputError(
            f"would unpack to {_size(unpacked)}, {unpacked // max(packed, 1):,} times its size, and beyond "
            f"{_size(_ANY_RATIO_BYTES)} the limit is {_MOST_RATIO} times: {remedy}"
        )


def check_members(members: Sequence[zipfile.ZipInfo], packed: int, remedy: str, most: float) -> None:
    """Of a zip archive, a workbook or a .npz file. zipfile gives no more of a member than its declared size."""
    if len(members) > _MOST_MEMBERS:
        raise InputError(f"holds {len(members):,} files, and the limit is {_MOST_MEMBERS:,}: {remedy}")
    if any(member.flag_bits & 1 for member in members):
        raise InputError("is protected by a password: unpack it first")
    if any(member.compress_type not in _BOUNDED_METHODS for member in members):
        raise InputError("is packed by another method than deflate: unpack it first")
    check_size(sum(member.file_size for member in members), packed, remedy, most)


def _size(count: float) -> str:
    return f"{count / GIB:,.3g} GiB" if count >= GIB else f"{count / MIB:.0f} MiB"
