"""Every protocol that carries the sensor's temperature passes it on, also from a slower message of its own."""

import struct

import numpy as np
import pytest

from tests.firmware_bridge.protocols import test_mavlink as mavlink
from tests.firmware_bridge.protocols import test_microstrain as microstrain
from tests.firmware_bridge.protocols import test_vectornav as vectornav
from tests.firmware_bridge.protocols import test_witmotion as witmotion
from tests.firmware_bridge.protocols import test_xsens as xsens
from tests.firmware_bridge.protocols.decoding import Decoded
from tests.firmware_bridge.recordings import Read

SENDER = mavlink.link()


def bluetooth_registers(first, celsius):
    words = [round(100 * celsius) if register == 0x40 else 7 for register in range(first, first + 8)]
    return struct.pack("<2BH8h", 0x55, 0x71, first, *words)


def scaled_imu(encode, celsius):
    return encode(0, 0, 0, -1000, 1, 2, 3, 0, 0, 0, round(100 * celsius)).pack(SENDER)


SAMPLE_AND_READING = {
    "witmotion, the magnetic frame": (
        lambda n: witmotion.frame(0x52, n, 2, 3, 370),
        lambda celsius: witmotion.frame(0x54, 1, 2, 3, round(100 * celsius)),
    ),
    "witmotion, Bluetooth": (
        lambda n: struct.pack("<2B9h", 0x55, 0x61, n, *range(8)),
        lambda celsius: bluetooth_registers(0x3A, celsius) + bluetooth_registers(0x51, 99),
    ),
    "xsens": (
        lambda n: xsens.frame(xsens.time(100 * n), xsens.numbers(0x8020, n, 2, 3)),
        lambda celsius: xsens.frame(xsens.numbers(0x0812, celsius)),
    ),
    "vectornav, the common group": (
        lambda n: vectornav.packet({0: [9]}, vectornav.floats(n, 2, 3, 4, 5, 6)),
        lambda celsius: vectornav.packet({0: [10]}, vectornav.floats(1, 2, 3, celsius, 101.3)),
    ),
    "vectornav, the IMU group": (
        lambda n: vectornav.sentence(vectornav.YMR),
        lambda celsius: vectornav.packet({2: [4, 5]}, vectornav.floats(celsius, 101.3)),
    ),
    "mavlink, and not another IMU's": (
        lambda n: SENDER.highres_imu_encode(4000 * n, 4, 5, 6, 1, 2, 3, *[0] * 7, 0x3F, 0).pack(SENDER),
        lambda celsius: scaled_imu(SENDER.scaled_imu_encode, celsius) + scaled_imu(SENDER.scaled_imu2_encode, 99),
    ),
}


@pytest.mark.parametrize("case", SAMPLE_AND_READING)
def test_a_slower_temperature_is_held(case):
    sample, reading = SAMPLE_AND_READING[case]
    readings = {40: reading(-5.5), 70: reading(31.25)}
    data = b"".join(readings.get(n, b"") + sample(n) for n in range(100))
    held = Decoded(case.split(",")[0], data, range(0, len(data), 97)).only.temperature_c
    np.testing.assert_array_equal(held[:99], [np.nan] * 40 + [-5.5] * 30 + [31.25] * 29)


def test_microstrains_statistics_since_power_on_are_not_its_temperature():
    data = microstrain.packet(microstrain.IMU, microstrain.field(0x14, "3f", 20, 40, 30)) * 20
    assert np.isnan(Decoded("microstrain", data).only.temperature_c).all()


@pytest.mark.parametrize(
    ("name", "flags", "first_c"),
    [
        ("captures/witmotion_11byte.bin", {"rate_hz": 100}, 25.26),
        ("captures/vectornav_binary.bin", {}, 33.66),
        ("logs/px4_static.ulg", {}, 40.025),
    ],
)
def test_real_temperatures(data, name, flags, first_c):
    held = Read(data / name, **flags).temperatures["gx"]
    assert held[np.isfinite(held)][0] == pytest.approx(first_c, abs=0.005)
