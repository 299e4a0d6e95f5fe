import contextlib
import zlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from edge_ogmm import codec
from edge_ogmm.codec import FormatError, NewerVersionError, pack, shaped, unpack

DOCUMENT = pack("thing", 2, {"name": "gx", "sums": np.arange(6.0).reshape(2, 3)})
SHAPES = hnp.array_shapes(min_dims=0, min_side=0)


def sealed(body):
    """An intact envelope around any body."""
    return msgpack.packb(["thing", 1, codec._checksum("thing", 1, body), body])


@given(hnp.arrays(st.sampled_from(["<f8", ">f8", "f4", "f2", "i8", "u1", "?"]), SHAPES))
def test_arrays_come_back_exact_native_and_writable(array):
    found = unpack(pack("thing", 1, array.T), "thing", 1)[1]
    assert found.shape == array.T.shape and found.dtype.isnative and found.flags.writeable
    assert found.tobytes() == array.T.astype(found.dtype).tobytes()


def test_plain_values_and_older_versions_are_read():
    content = {"a": [1, None, "µ", b"x"], "b": np.float64(0.1), "c": np.int64(2**62), "d": np.True_}
    assert unpack(pack("thing", 1, content), "thing", 3) == (1, content)


@pytest.mark.parametrize("value", [np.array([1j]), np.array([None]), object()])
def test_what_cannot_come_back_is_not_stored(value):
    with pytest.raises(TypeError, match="cannot store"):
        pack("thing", 1, value)


def test_every_cut_and_flipped_bit_is_damage_not_a_newer_version():
    cuts = [DOCUMENT[:length] for length in range(len(DOCUMENT))] + [DOCUMENT + b"\0"]
    number = int.from_bytes(DOCUMENT)
    flips = [(number ^ 1 << bit).to_bytes(len(DOCUMENT)) for bit in range(8 * len(DOCUMENT))]
    for data in cuts + flips:
        with pytest.raises(FormatError) as caught:
            unpack(data, "thing", 2)
        assert not isinstance(caught.value, NewerVersionError)


@given(st.binary(max_size=64))
def test_garbage_raises_nothing_but_format_errors(noise):
    for data in (noise, sealed(noise)):
        with pytest.raises(FormatError):
            unpack(data, "thing", 1)
    with contextlib.suppress(FormatError):
        assert unpack(sealed(zlib.compress(noise)), "thing", 1)[0] == 1


def test_other_kinds_and_later_versions_are_named():
    with pytest.raises(FormatError, match="expected a snapshot, but this is a thing"):
        unpack(DOCUMENT, "snapshot", 2)
    with pytest.raises(NewerVersionError, match="upgrade"):
        unpack(DOCUMENT, "thing", 1)


def test_size_is_capped_as_stored_and_as_inflated():
    with pytest.raises(FormatError, match="at most 10 bytes"):
        unpack(DOCUMENT, "thing", 2, max_bytes=10)
    with pytest.raises(FormatError, match="inflates"):
        unpack(pack("thing", 1, np.zeros(10_000)), "thing", 1, max_bytes=1000)


@pytest.mark.parametrize("array", [["|O", [1], bytes(8)], ["<f8", [2], bytes(8)]])
def test_impossible_arrays_are_refused(array):
    with pytest.raises(FormatError):
        unpack(sealed(zlib.compress(msgpack.packb(msgpack.ExtType(1, msgpack.packb(array))))), "thing", 1)


def test_shaped_passes_only_the_shape_and_type_asked_for():
    array = np.zeros((2, 3))
    assert shaped(array, None, 3) is array
    for wrong in (array.T, array[0], array.astype(int), array.tolist()):
        with pytest.raises(ValueError, match="expected an array"):
            shaped(wrong, None, 3)
