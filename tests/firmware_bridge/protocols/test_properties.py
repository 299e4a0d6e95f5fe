"""What every decoder promises, whatever its protocol."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge._protocols.registry import make_decoder, recognise
from firmware_bridge._samples import CHANNELS, InputOptions
from tests.firmware_bridge.protocols.decoding import WIRE_PROTOCOLS, Decoded, simulated

SAMPLES = 160  # more than the longest survey
SYNCS = [b"\x55\x51", b"\x55\x61", b"\xfa\xff\x36", b"\xfa\x01", b"\xfa\x08", b"$VN", b"\x75\x65", b"\xfd", b"\xb7\x1d"]
garbage = st.lists(st.binary(max_size=40) | st.sampled_from(SYNCS), max_size=12).map(b"".join)
every_protocol = pytest.mark.parametrize("protocol", WIRE_PROTOCOLS)
stream_of = cache(lambda protocol: simulated(protocol, SAMPLES))


@st.composite
def damaged(draw, protocol):
    """A capture that starts and ends anywhere, with stretches replaced by garbage."""
    data = b"".join(stream_of(protocol)[1])
    for _ in range(draw(st.integers(0, 5))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(garbage) + data[at + draw(st.integers(0, 90)) :]
    return data[draw(st.integers(0, 99)) : len(data) - draw(st.integers(0, 99))]


@every_protocol
def test_simulated_samples_come_back_with_their_times(protocol):
    values, frames = stream_of(protocol)
    decoded = Decoded(protocol, b"".join(frames))
    stream = decoded.only
    half_count = np.repeat([np.radians(2000), 16 * 9.80665], 3) / 65536
    tolerance = half_count if protocol == "witmotion" else 1e-7 * np.abs(values)  # float32
    assert (np.abs(stream.si - values) <= tolerance).all()
    np.testing.assert_allclose(stream.ticks * stream.layout.tick_s, np.arange(SAMPLES) / 100)
    assert (stream.layout.format, stream.layout.channels, stream.layout.clock) == (protocol, CHANNELS, "device")
    assert (decoded.losses.bad_frames, decoded.losses.skipped_bytes, decoded.advice) == (0, 0, None)


@every_protocol
@settings(max_examples=25)
@given(data=st.data())
def test_any_split_gives_the_same_samples_and_auto_agrees(protocol, data):
    capture = data.draw(damaged(protocol))
    cuts = data.draw(st.lists(st.integers(0, len(capture)), max_size=30))
    whole = Decoded(protocol, capture)
    assert sum(len(stream.values) for stream in whole.streams) > SAMPLES / 2
    Decoded(protocol, capture, cuts).assert_same(whole)
    Decoded("auto", capture, cuts).assert_same(whole)
    assert recognise(capture) == protocol


@every_protocol
def test_a_well_configured_device_gives_samples_within_ten_frames(protocol):
    blocks = make_decoder(InputOptions(protocol=protocol)).decode(b"".join(stream_of(protocol)[1][:10]))
    assert sum(len(block.values) for block in blocks) == 10


@every_protocol
def test_a_byte_at_a_time(protocol):
    capture = b"".join(stream_of(protocol)[1])[7:-3]
    Decoded("auto", capture, range(len(capture))).assert_same(Decoded(protocol, capture))


@pytest.mark.parametrize("protocol", [*WIRE_PROTOCOLS, "auto"])
@settings(max_examples=60)
@given(data=garbage)
def test_garbage_never_raises_however_it_is_split(protocol, data):
    Decoded(protocol, data, range(len(data))).assert_same(Decoded(protocol, data))


@every_protocol
def test_damage_to_any_byte_costs_that_sample_alone_and_is_counted(protocol):
    frames, victim = stream_of(protocol)[1][:40], 20
    clean = Decoded(protocol, b"".join(frames)).only
    for at, byte in enumerate(frames[victim]):
        for replacement in (bytes([byte ^ 0x10]), b""):
            hurt = frames[victim][:at] + replacement + frames[victim][at + 1 :]
            decoded = Decoded(protocol, b"".join([*frames[:victim], hurt, *frames[victim + 1 :]]))
            np.testing.assert_array_equal(decoded.only.values, np.delete(clean.values, victim, axis=0))
            np.testing.assert_array_equal(decoded.only.ticks, np.delete(clean.ticks, victim))
            assert decoded.losses.bad_frames == 1
            assert 0 < decoded.losses.skipped_bytes <= len(hurt)


@every_protocol
def test_joining_and_leaving_in_mid_frame_is_not_damage(protocol):
    frames = stream_of(protocol)[1][1:]
    decoded = Decoded(protocol, b"".join(frames)[5:-5])
    assert len(decoded.only.values) == len(frames) - 2
    assert decoded.losses.bad_frames == 0


@pytest.mark.parametrize("protocol", [*WIRE_PROTOCOLS, "auto"])
def test_endless_garbage_is_counted_and_not_kept(protocol):
    random = np.random.default_rng(0)
    decoder = make_decoder(InputOptions(protocol=protocol))
    tracemalloc.start()
    try:
        for _ in range(100):
            assert decoder.decode(random.bytes(4096)) == []
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 200_000  # half of what was fed; recognition holds 64 KiB
    assert decoder.losses.skipped_bytes > 300_000
