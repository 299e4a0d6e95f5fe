"""Text lines as sketches print them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge._samples import Losses
from firmware_bridge._text.decoder import TextDecoder
from tests.firmware_bridge.recordings import HEADER, VALUES, lines, options

ROW = "{0},{1},{2},{3},{4},{5}"
SIX = "gx,gy,gz,ax,ay,az"
BANNER = (
    "ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nload:0x3fff0018,len:4\r\n\xff\x00\xfe\r\n"
    "MPU6050 Found!\r\nAccelerometer range set to: +-8G\r\nGyro range set to: +- 500 deg/s\r\n"
    "Gyro offsets X: 12 Y: -3 Z: 7\r\n100\r\n"
)
SKETCHES = {
    "plain": (ROW, SIX),
    "tabs": (ROW.replace(",", "\t"), SIX),
    "a tag": ("a/g:\t" + ROW.replace(",", "\t"), SIX),
    "equals": ("ax={3} ay={4} az={5} gx={0} gy={1} gz={2}", None),
    "equals and columns": ("gx={0}, gy={1}, gz={2}, ax={3}, ay={4}, az={5}", SIX),
    "unknown labels": ("p={0};q={1};r={2};u={3};v={4};w={5}", SIX),
    "plotter": ("AccelX:{3},AccelY:{4},AccelZ:{5},GyroX:{0},GyroY:{1},GyroZ:{2}", None),
    "bars": ("AcX = {3} | AcY = {4} | AcZ = {5} | Tmp = 25.1 | GyX = {0} | GyY = {1} | GyZ = {2}", None),
    "spaced labels": ("gx: {0} gy: {1} gz: {2} ax: {3} ay: {4} az: {5}", None),
    "bare labels": ("gx {0} gy {1} gz {2} ax {3} ay {4} az {5}", None),
    "vectors": ("Accel: {3}, {4}, {5}  Gyro: {0}, {1}, {2}", None),
    "brackets": ("Scaled. Acc (mg) [ {3}, {4}, {5} ], Gyr (DPS) [ {0}, {1}, {2} ], Tmp (C) [ 25.2 ]", None),
    "several lines": (
        "Acceleration X: {3}, Y: {4}, Z: {5} m/s^2\r\nRotation X: {0}, Y: {1}, Z: {2} rad/s\r\n"
        "Temperature: 25.3 degC\r\n",
        None,
    ),
    "headings": ("Accelerometer:\n X = {3}\n Y = {4}\n Z = {5}\nGyroscope:\n X = {0}\n Y = {1}\n Z = {2}", None),
    "a line each": (">gx:{0}\n>gy:{1}\n>gz:{2}\n>ax:{3}\n>ay:{4}\n>az:{5}", None),
    "stamped": ("{clock} -> ax={3} ay={4} az={5} gx={0} gy={1} gz={2}", None),
    "colours": ("\x1b[32mgx={0} gy={1} gz={2} ax={3} ay={4} az={5}\x1b[0m", None),
}


def printed(form, values=VALUES[:40]):
    return "".join(line + "\r\n" for line in lines(form, values))


def decode(text, columns=None, cuts=()):
    data = text.encode("latin-1") if isinstance(text, str) else text
    decoder = TextDecoder(options(columns))
    edges = [0, *sorted(cuts), len(data)]
    blocks = [block for at in range(len(edges) - 1) for block in decoder.decode(data[edges[at] : edges[at + 1]])]
    return blocks + decoder.finish(), decoder


def values_of(blocks):
    return np.concatenate([block.values for block in blocks])


@pytest.mark.parametrize("name", SKETCHES)
def test_every_line_is_read_around_banners(name):
    form, columns = SKETCHES[name]
    blocks, _ = decode(BANNER + printed(form) + BANNER + printed(form, VALUES[40:80]), columns)
    np.testing.assert_array_equal(values_of(blocks), VALUES[:80])


def test_units_beside_the_labels_are_taken_and_a_range_is_not():
    units = {}
    for name in ("several lines", "brackets", "equals"):
        layout = decode(BANNER + printed(SKETCHES[name][0]))[0][0].layout
        units[name] = layout.gyro_unit, layout.accel_unit
    assert units == {"several lines": ("rad/s", "m/s^2"), "brackets": ("deg/s", "mg"), "equals": (None, None)}


@pytest.mark.parametrize("name", ["plain", "tabs", "equals", "vectors"])
def test_a_port_opened_in_mid_line_gives_no_wild_value(name):
    form, columns = SKETCHES[name]
    values = np.abs(VALUES[:40])  # a lost minus sign cannot be seen
    text = printed(form, values)
    for cut in range(text.index("\n")):
        read = values_of(decode(text[cut:], columns)[0])
        read = read[np.isfinite(read).all(axis=1)]
        assert len(read) == 40 or (len(read) == 39 and cut > 0)
        np.testing.assert_array_equal(read, values[-len(read) :])


def test_a_new_header_changes_the_columns():
    swapped = "ax,ay,az,gx,gy,gz\n" + printed("{3},{4},{5},{0},{1},{2}", VALUES[40:80])
    blocks, decoder = decode(HEADER[9:] + "\n" + printed(ROW) + swapped)
    np.testing.assert_array_equal(values_of(blocks), VALUES[:80])
    assert [blocks[0].layout.gyro_unit, blocks[-1].layout.gyro_unit, decoder.losses.bad_frames] == ["rad/s", None, 0]


@pytest.mark.parametrize("bad", ["1,2,3", "1,2,3,4,5,6,7,8", "1,2,3.0.1,4,5,6", "1,2,3?\x00?4,4,5,6", "1," * 20000])
def test_a_damaged_line_is_counted(bad):
    blocks, decoder = decode(printed(ROW) + bad + "\n" + printed(ROW, VALUES[40:80]), SIX)
    np.testing.assert_array_equal(values_of(blocks), VALUES[:80])
    assert decoder.losses == Losses(80, 1, len(bad))


def test_nothing_is_held_once_the_layout_is_known():
    decoder = TextDecoder(options(SIX))
    counts = [sum(len(block.values) for block in decoder.decode(f"{line}\n".encode())) for line in lines(ROW)]
    assert counts[:8] == [0] * 7 + [8]
    assert set(counts[8:]) == {1}


def test_unnamed_columns_get_advice():
    blocks, decoder = decode(BANNER + printed(ROW))
    assert not blocks
    assert "6 columns" in decoder.advice()
    assert "--columns" in decoder.advice()


PIECES = st.sampled_from(
    [*(printed(form, VALUES[:9]) for form, _ in SKETCHES.values()), BANNER, HEADER[9:] + "\n", "\r", "1,2", "x,y,z\n"]
)


@settings(max_examples=60)
@given(st.lists(PIECES, max_size=6), st.sampled_from([SIX, None]), st.lists(st.integers(0, 3000), max_size=30))
def test_any_split_gives_the_same_samples(pieces, columns, cuts):
    results = []
    for split in ((), cuts):
        blocks, decoder = decode("".join(pieces), columns, [cut for cut in split if cut < len("".join(pieces))])
        rows = [(block.layout, row.tobytes()) for block in blocks for row in block.values]
        results.append((rows, decoder.losses))
    assert results[0] == results[1]


MARKS = ["%", "$IMU,", "*42", "temp", "1/13/24 ", " PM"]
WORDS = st.sampled_from(
    [*'\t,;|:="#[](){}. -+eE', "1", "0.5", "12:00:01", "gx", "ay", "x", "t", "nan", "acc", "->", "g", *MARKS]
)
LINES = st.lists(WORDS, max_size=12).map("".join).map(str.encode) | st.binary(max_size=30)


@settings(max_examples=300)
@given(st.lists(st.tuples(LINES, st.sampled_from([1, 9]))), st.sampled_from([None, "gx", "t,ax,_,n", "_,x"]))
def test_garbage_never_raises(repeated, columns):
    blocks, _ = decode(b"".join((line + b"\n") * times for line, times in repeated)[:-1], columns)
    assert all(block.values.shape[1] == len(block.layout.channels) for block in blocks)
