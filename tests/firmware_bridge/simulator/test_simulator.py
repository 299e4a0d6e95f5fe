import threading
from contextlib import closing

import numpy as np
import pytest

from firmware_bridge._live.port import open_port
from firmware_bridge._samples import CHANNELS, InputError
from firmware_bridge.simulator import FAULTS, Fault, PseudoTerminal, SimulatedImu, make_encoder
from tests.firmware_bridge.protocols.decoding import WIRE_PROTOCOLS, Decoded


def truth(imu, name):
    return np.array([imu.truth[channel][name] for channel in CHANNELS])


def allan_variance(values, m):
    means = values[: len(values) // m * m].reshape(-1, m, 6).mean(axis=1)
    return 0.5 * np.mean(np.diff(means, axis=0) ** 2, axis=0)


def effect(kind, samples=3000):
    """What a fault at 10 s adds to the signal."""
    return SimulatedImu(faults=[Fault(kind, 10)]).read(samples) - SimulatedImu().read(samples)


@pytest.mark.parametrize(("rate_hz", "m"), [(400, 1), (2, 200)])
def test_the_noise_is_what_the_truth_says(rate_hz, m):
    imu = SimulatedImu(rate_hz, seed=3)
    values, tau_s = imu.read(400_000), m / rate_hz
    density, walk = truth(imu, "noise_density"), truth(imu, "random_walk")
    expected = density**2 / tau_s + walk**2 * tau_s / 3
    np.testing.assert_allclose(allan_variance(values, m), expected, rtol=4 * np.sqrt(3 * m / len(values)))
    assert (np.abs(values.mean(axis=0) - truth(imu, "bias")) < 4 * density * np.sqrt(rate_hz / len(values))).all()


@pytest.mark.parametrize("protocol", ["text", *WIRE_PROTOCOLS])
def test_the_bytes_depend_on_the_seed_and_not_on_the_split(protocol):
    def run(seed, sizes):
        faults = [Fault(kind, 3) for kind in FAULTS]
        imu, encoder = SimulatedImu(100, seed, faults), make_encoder(protocol, 100, faults, seed)
        return b"".join(encoder.encode(imu.read(size)) for size in sizes)

    assert run(0, [3000]) == run(0, [1, 0, 310, 2689]) != run(1, [3000])


def test_a_knock_is_brief():
    hit = np.flatnonzero(effect("knock").any(axis=1))
    assert (hit[0], hit[-1]) == (1000, 1049)


def test_a_tilt_turns_gravity_by_the_angle_that_the_gyro_saw():
    change = effect("tilt")
    assert np.degrees(change[:, 0].sum() / 100) == pytest.approx(2)
    assert np.degrees(np.arctan2(change[-1, 4], 9.80665 + change[-1, 5])) == pytest.approx(2)


def test_warm_up_decays():
    change = effect("warmup", 13001)
    np.testing.assert_allclose(change[13000] / change[1000], np.exp(-1))


def test_the_noise_doubles():
    values = SimulatedImu(faults=[Fault("noise", 100)]).read(20000)
    np.testing.assert_allclose(allan_variance(values[10000:], 1) / allan_variance(values[:10000], 1), 4, rtol=0.1)


def test_sporadic_faults_hit_about_one_sample_in_a_thousand():
    values = SimulatedImu(faults=["nan"]).read(30000)
    assert 10 < np.isnan(values).sum() < 60
    for kind in ("drop", "corrupt"):
        decoded = Decoded("ogmm", make_encoder("ogmm", 100, [kind]).encode(values))
        lost = (np.diff(decoded.only.counter) - 1).sum()
        assert 10 < lost < 60
        assert (decoded.losses.bad_frames > 0) == (kind == "corrupt")


def test_witmotion_omits_samples_with_a_nan_even_when_they_are_due_for_damage():
    assert make_encoder("witmotion", 100, ["corrupt"]).encode(np.full((10000, 6), np.nan)) == b""


def test_a_reset_is_silence_a_banner_and_a_clock_from_zero():
    data = make_encoder("xsens", 100, [Fault("reset", 1)]).encode(SimulatedImu().read(400))
    assert b"starting" in data
    assert Decoded("xsens", data).only.ticks.tolist() == [*range(0, 10000, 100)] * 2


def test_unknown_names_are_refused():
    with pytest.raises(InputError, match="knock"):
        SimulatedImu(faults=["earthquake"])
    with pytest.raises(InputError, match="xsens"):
        make_encoder("auto", 100)


def test_the_terminal_waits_for_a_slow_reader_but_not_for_an_absent_one():
    data = np.random.default_rng(0).bytes(300_000)  # far more than the kernel buffers
    with PseudoTerminal() as terminal:
        terminal.write(data)
        with closing(open_port(terminal.path, 115200)) as port:
            writer = threading.Thread(target=terminal.write, args=[data * 2], daemon=True)
            writer.start()
            received = b""
            while len(received) < len(data) and writer.is_alive():
                received += port.read()
        writer.join(30)
        assert not writer.is_alive()
    assert received[: len(data)] == data
