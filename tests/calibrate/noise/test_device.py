import dataclasses

import numpy as np
import pytest

from calibrate._common.errors import StateMismatchError
from calibrate._noise.device import Device
from calibrate._noise.settings import Settings
from calibrate._noise.snapshot import Snapshot
from firmware_bridge._samples import Block
from tests.calibrate.signals import DENSITY, eventful, sensor


def block(channels=("gx",), rate_hz=100.0, seconds=300, **fields):
    rng = np.random.default_rng(0)
    return Block(
        channels, np.column_stack([sensor(rng, seconds, rate_hz=rate_hz) for _ in channels]), rate_hz, **fields
    )


def fed(*blocks, **settings):
    device = Device(Settings(**settings))
    for one in blocks:
        device.add_block(one)
    return device


def test_each_sensor_keeps_its_own_rate():
    result = Snapshot.load(fed(block(("ax",), 25.0), block(("gx",), 200.0)).snapshot()).result()
    assert (result.rate_hz, [one.rate_hz for one in result.channels.values()]) == (200, [200, 25])
    for one in result.channels.values():
        assert one.noise_density.value == pytest.approx(DENSITY, rel=0.03)


@pytest.mark.parametrize(
    "other", [block(rate_hz=104.0), block(("gx", "gy")), block(("ax",)), block(raw_channels=("gx",))]
)
def test_restored_state_refuses_another_sensor_and_stays_whole(other):
    device, _ = Device.restore(fed(block()).checkpoint({}))
    device.outage(5.0)
    before = device.checkpoint({})
    with pytest.raises(StateMismatchError, match="--state"):
        device.add_block(other)
    assert device.checkpoint({}) == before


def test_a_restart_may_change_the_model_but_not_the_moments():
    stored = fed(block()).checkpoint({"run": "a"})
    device, extra = Device.restore(stored, Settings(model="WN+FL"))
    assert (device.result().channels["gx"].model, extra) == ("WN+FL", {"run": "a"})
    with pytest.raises(StateMismatchError, match="without --robust"):
        Device.restore(stored, Settings(robust=True))


def test_an_outage_is_a_gap_and_a_rough_new_rate_does_not_replace_a_good_one():
    first = block(stamps_s=np.arange(30_000) / 100)
    device = fed(first)
    device.outage(3600.0)
    device.add_block(
        dataclasses.replace(first, values=first.values[:5000] + 1, stamps_s=first.times_s[:5000], rate_hz=101.0)
    )
    result = device.result()
    assert [(event.kind, round(event.start_s), round(event.end_s)) for event in result.events] == [("gap", 300, 3900)]
    assert (result.rate_hz, round(result.duration_s)) == (100, 3950)
    assert result.channels["gx"].random_walk.high < 1e-4


def test_the_devices_clipping_flag_and_temperature_are_used():
    result = fed(block(clipped=np.arange(30_000) == 9000, temperature_c=np.linspace(25, 35, 30_000))).result()
    assert [event.reason for event in result.events if event.start_s <= 90 < event.end_s] == ["clipping"]
    assert result.temperature_c == (25, 35)
    assert "25.0 to 35.0 °C" in result.channels["gx"].verdict.reason


def test_a_finished_regime_travels_as_a_snapshot_of_its_own():
    samples, times_s = eventful(np.random.default_rng(0))
    device = fed(Block(("gx", "gy"), samples, 100.0, times_s))
    ((number, data),) = device.finished_regimes("bench", "run", after=0)
    assert Snapshot.load(data).result().channels == device.result().history[0].channels
    assert device.finished_regimes("bench", "run", after=number) == []
