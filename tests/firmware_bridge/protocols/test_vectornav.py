import struct
from binascii import crc_hqx
from functools import reduce
from operator import xor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge._protocols.registry import recognise
from firmware_bridge._samples import CHANNELS, GYRO_CHANNELS
from tests.firmware_bridge.protocols.decoding import Decoded

YMR = "VNYMR,-134.0,-000.4,-000.8,-00.1,+00.1,+00.3,+04.0,+05.0,-06.0,+01.0,+02.0,+03.0"
IMU = "VNIMU,-00.1,+00.1,+00.3,+14.0,+15.0,-16.0,+11.0,+12.0,+13.0,+21.5,+101.3"


def sentence(body, end="\r\n", check=None):
    return f"${body}*{check or format(reduce(xor, body.encode()), '02X')}{end}".encode()


def packet(masks, payload):
    """`masks` maps each group to its field bits."""
    body = bytes([sum(1 << group for group in masks)])
    for bits in masks.values():
        mask = sum(1 << bit for bit in bits)
        body += struct.pack("<I", mask | 0x8000) if mask >> 16 else struct.pack("<H", mask)
    return b"\xfa" + body + payload + crc_hqx(body + payload, 0).to_bytes(2)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def uncompensated(index):
    return packet({1: [0], 2: [2, 3, 4]}, struct.pack("<Q", 5_000_000 * index) + floats(24, 25, 26, 21, 22, 23, 33))


@pytest.mark.parametrize(
    ("body", "values", "compensated"),
    [
        (YMR, [1, 2, 3, 4, 5, -6], True),
        (YMR + ",T0000123,S0000", [1, 2, 3, 4, 5, -6], True),
        (IMU, [11, 12, 13, 14, 15, -16], False),
        ("VNRRG,54" + IMU[5:], [11, 12, 13, 14, 15, -16], False),
        ("VNQMR,0,0,0,1,7,8,9,4,5,6,1,2,3", [1, 2, 3, 4, 5, 6], True),
        ("VNMAR,7,8,9,4,5,6,1,2,3", [1, 2, 3, 4, 5, 6], True),
        ("VNYBA,7,8,9,0,0,0,1,2,3", [1, 2, 3], True),
        ("VNACC,4,5,6", [4, 5, 6], True),
    ],
)
def test_sentences(body, values, compensated):
    stream = Decoded("auto", sentence(body) * 5).only
    assert stream.values.tolist() == [values] * 5
    assert any("$VNWRG,06,19*XX" in finding.next_step for finding in stream.layout.findings) == compensated


@pytest.mark.parametrize("end", ["\r\n", "\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("check", [None, "XX", f"{crc_hqx(IMU.encode(), 0):04X}"])
def test_line_ends_and_kinds_of_check(end, check):
    data = sentence(IMU, end, check) * 4
    decoded = Decoded("vectornav", data, range(len(data)))
    assert (decoded.only.temperature_c.tolist(), decoded.losses.skipped_bytes) == ([21.5] * 4, 0)


def test_a_damaged_sentence_is_a_gap_and_an_intruder_is_not():
    lines = [sentence(YMR)] * 30
    lines[10] = lines[10].replace(b"+04", b"+05")
    lines[15] = lines[15][:70]  # cut short, so that the next begins in its midst
    lines[20] += sentence("VNWRG,07,40") + sentence("GPGGA,120000,,,,,0,00")
    decoded = Decoded("vectornav", b"".join(lines))
    assert decoded.only.counter.tolist() == [index for index in range(30) if index not in (10, 15)]


def test_sentences_behind_a_loggers_time_stamps():
    data = b"".join(b"[12:00:%06.3f] " % (i / 40) + sentence(YMR) for i in range(40))
    assert recognise(data) == "vectornav"
    assert Decoded("auto", data).only.counter.tolist() == list(range(40))


def test_sentences_are_not_taken_for_text_when_columns_are_given():
    assert Decoded("auto", sentence(YMR) * 40, columns=("_", *CHANNELS)).only.layout.format == "vectornav"


def test_interleaved_binary_wins_even_when_it_is_the_slower():
    data = b"".join(sentence(YMR) * 4 + uncompensated(index) for index in range(60))
    decoded = Decoded("auto", data, range(0, len(data), 7))
    assert decoded.only.values.tolist() == [[21, 22, 23, 24, 25, 26]] * 60
    assert (decoded.only.layout.findings, decoded.only.temperature_c[0], decoded.losses.bad_frames) == ((), 33, 0)


def test_uncompensated_text_beats_compensated_binary():
    compensated = packet({0: [5, 8]}, floats(1, 2, 3, 4, 5, 6))
    assert Decoded("vectornav", (compensated + sentence(IMU)) * 9).only.values[0, 0] == 11
    stream = Decoded("vectornav", compensated * 9).only
    assert stream.values[0].tolist() == [1, 2, 3, 4, 5, 6]
    assert {(finding.code, finding.status) for finding in stream.layout.findings} == {("bias_corrected", "caution")}


def test_of_two_binary_outputs_with_the_same_fields_the_faster_is_used():
    slow = packet({0: [0, 9]}, bytes(8) + floats(0, 0, 0, 0, 0, 0))
    stream = Decoded("vectornav", b"".join(slow * (i % 4 == 0) + uncompensated(i) for i in range(200))).only
    assert stream.ticks.tolist() == [5_000_000 * index for index in range(200)]


def test_satellite_lists_of_changing_length():
    def with_satellites(n):
        info, raw = bytes([n, 0]) + bytes(8 * n), bytes(10) + bytes([n + 1, 0]) + bytes(28 * (n + 1))
        return packet({2: [3], 3: [3, 14, 16], 4: [1]}, floats(1, 2, n) + b"\x09" + info + raw + floats(0, 0, 0))

    data = b"".join(map(with_satellites, range(12)))
    stream = Decoded("vectornav", data, range(len(data))).only
    assert (stream.layout.channels, stream.values[:, 2].tolist()) == (GYRO_CHANNELS, list(range(12)))


@pytest.mark.parametrize("data", [sentence("VNYPR,1,2,3"), packet({0: [3]}, floats(1, 2, 3))])
def test_attitude_alone_gets_advice(data):
    decoded = Decoded("auto", data * 10)
    assert decoded.streams == []
    assert "$VNWRG,06,19*XX" in decoded.advice


@given(st.lists(st.tuples(st.sampled_from(["VNIMU", "VNGYR", "VNRRG", "VNRRG,54"]), st.text(",,,1.-en", max_size=40))))
def test_valid_sentences_of_nonsense_never_raise(parts):
    assert Decoded("vectornav", b"".join(sentence(name + rest) for name, rest in parts)).losses.frames == len(parts)
