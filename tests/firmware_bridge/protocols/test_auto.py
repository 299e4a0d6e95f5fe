import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge._protocols.registry import make_decoder, recognise
from firmware_bridge._samples import CHANNELS, InputError, InputOptions
from tests.firmware_bridge.protocols.decoding import WIRE_PROTOCOLS, Decoded, simulated

BOOT_LOG = b"".join(b"I (%d) boot: segment %d: paddr=0x1%04d size=%d\r\n" % (i, i, i, 7 * i) for i in range(60))
SELF_TEST = b"gx,gy,gz,ax,ay,az\r\n" + b"0.1,0.2,0.3,0.0,0.0,9.8\r\n" * 4


@pytest.mark.parametrize("protocol", WIRE_PROTOCOLS)
@pytest.mark.parametrize("banner", [BOOT_LOG, SELF_TEST, np.random.default_rng(0).bytes(3000)], ids=len)
def test_a_banner_does_not_hide_the_frames_behind_it(protocol, banner):
    capture = banner + b"".join(simulated(protocol, 50)[1])
    assert recognise(capture) == protocol
    decoded = Decoded("auto", capture)
    assert (decoded.only.layout.format, len(decoded.only.values)) == (protocol, 50)


def test_frames_are_found_after_more_garbage_than_is_held():
    capture = np.random.default_rng(1).bytes(100_000) + b"".join(simulated("microstrain", 50)[1])
    decoded = Decoded("auto", capture)
    assert (len(decoded.only.values), decoded.losses.skipped_bytes) == (50, 100_000)


@settings(max_examples=30)
@given(samples=st.integers(1, 120), cuts=st.lists(st.integers(0, 8000), max_size=10))
def test_text_is_read_as_if_it_had_been_named(samples, cuts):
    capture = b"".join(simulated("text", samples)[1])
    decoded = Decoded("auto", capture, cuts)
    decoded.assert_same(Decoded("text", capture))
    assert len(decoded.only.values) == samples
    assert recognise(capture) is None


def test_live_text_comes_out_before_the_input_ends():
    decoder = make_decoder(InputOptions(columns=CHANNELS))
    assert sum(len(block.values) for _ in range(200) for block in decoder.decode(b"1,2,3,4,5,6\n")) == 200


@pytest.mark.parametrize("seed", range(8))
def test_random_bytes_and_bare_floats_are_no_protocol(seed):
    random = np.random.default_rng(seed)
    assert recognise(random.bytes(65536)) is None
    assert recognise(random.normal(0, 1e-3, 16384).astype("f4").tobytes()) is None
    assert recognise(random.integers(-600, 600, 32768).astype("i2").tobytes()) is None


def test_no_repeated_byte_is_a_protocol():
    assert [byte for byte in range(256) if recognise(bytes([byte]) * 2048)] == []


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match="witmotion"):
        make_decoder(InputOptions(protocol="kvh"))


def test_listing_the_names_loads_nothing_heavy():
    code = "import sys, firmware_bridge._protocols.registry; print({'numba', 'pymavlink'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
