"""Failed and torn reads are dropped and named, and nothing else is."""

import json

import numpy as np
import pytest

import firmware_bridge
from firmware_bridge._faults.watch import FaultWatch
from firmware_bridge._live.link import Link
from firmware_bridge._samples import CHANNELS, Block, InputOptions
from tests.firmware_bridge.faults.watching import COUNT, NO_GYRO_BIAS, G, Watched, counts, printed
from tests.firmware_bridge.recordings import Read

SENSORS = {"all": slice(6), "gyro": slice(3), "accel": slice(3, 6)}


@pytest.mark.parametrize("share", [0.0002, 0.02, 0.5])
@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("word", [-1, 0, 0x7FFF, -0x8000, 0xFFFF])
def test_failed_reads_are_dropped_and_no_others(word, sensor, share):
    rng = np.random.default_rng(1)
    numbers = counts(rng)
    failed = rng.random(len(numbers)) < share
    failed[[0, -1]] = sensor != "gyro"  # there, a gyro's zero could be its rest
    if sensor == "gyro":
        failed[[1, -2]] = False
    numbers[failed, SENSORS[sensor]] = word
    seen = Watched(printed(numbers))
    np.testing.assert_array_equal(seen.dropped, failed)
    assert seen.codes == {"failed_reads": "note"}
    assert f"{failed.sum():,} of 20,000" in seen.findings[0].reason


@pytest.mark.parametrize(("decimals", "signs"), [(2, 1), (4, [1, -1, -1, 1, -1, -1])])
def test_two_kinds_of_failure_in_rounded_or_turned_axes(decimals, signs):
    rng = np.random.default_rng(2)
    numbers = counts(rng)
    kind = rng.choice(3, len(numbers), p=[0.8, 0.1, 0.1])
    numbers[kind == 1], numbers[kind == 2] = 0, -1
    np.testing.assert_array_equal(Watched(printed(numbers, decimals) * signs).dropped, kind > 0)


@pytest.mark.parametrize(("word", "status"), [(-1, "note"), (0, "caution")])
@pytest.mark.parametrize(("noise", "share"), [(13, 0.02), (13, 0.3), (3, 0.3)])
def test_failed_reads_within_the_noise_of_a_centred_gyro(word, status, noise, share):
    rng = np.random.default_rng(3)
    numbers = counts(rng, bias=[0, 0, 0], noise=noise)
    failed = rng.random(len(numbers)) < share
    numbers[failed] = word
    seen = Watched(printed(numbers))
    assert seen.dropped[failed].mean() > 0.99
    assert (numbers[seen.dropped] == word).all()
    assert seen.codes == {"failed_reads": status}  # zeros could be a dead band


def turning(rng, rows=20_000):
    """By hand, with pauses."""
    angle = np.cumsum(np.sin(np.arange(rows) / 70) ** 2 * (np.arange(rows) // 440 % 2)) / 50
    rate = np.gradient(angle) * 100
    clean = np.c_[rate, 0.3 * rate, -0.5 * rate, 0 * rate, G * np.sin(angle), G * np.cos(angle)]
    return counts(rng, rows, bias=[150, -75, 75, 0, 0, 0]) + np.rint(clean / COUNT)


@pytest.mark.parametrize("share", [0.0005, 0.1])
def test_failed_reads_of_a_moving_sensor(share):
    rng = np.random.default_rng(4)
    numbers = turning(rng)
    numbers[failed := rng.random(len(numbers)) < share] = -1
    np.testing.assert_array_equal(Watched(printed(numbers)).dropped, failed)


@pytest.mark.parametrize("word", [-1, 0])
def test_a_sensor_that_fails_for_good_keeps_giving_rows_and_a_caution_until_it_is_back(word):
    numbers = counts(np.random.default_rng(5))
    numbers[5000:15000] = word
    seen = Watched(printed(numbers[:15000]), np.arange(10, 15000, 10), live=True, look=32)
    assert (seen.dropped.sum(), seen.codes) == (10000, {"failed_reads": "caution"})
    assert seen.held_back <= 40
    assert Watched(printed(numbers)).codes == {"failed_reads": "note"}


def test_zeros_while_a_sensor_starts():
    numbers = counts(np.random.default_rng(6))
    numbers[:300] = 0
    np.testing.assert_array_equal(np.flatnonzero(Watched(printed(numbers)).dropped), np.arange(300))


def test_the_temperature_of_a_failed_read_goes_too():
    numbers, watch = counts(np.random.default_rng(7), 200), FaultWatch(32, live=False)
    numbers[77] = 0x7FFF
    given = Block(CHANNELS, printed(numbers), 100.0, None, np.full(200, 25.0), np.arange(200) == 77)
    (block,) = watch.clean([given], final=True)
    assert (np.flatnonzero(np.isnan(block.temperature_c)).tolist(), block.clipped.any()) == ([77], False)


def tear(rng, numbers, share):
    """Read the high byte, and now and then let the next sample arrive before the low one is read."""
    whole = numbers.astype(np.int64)
    late = np.where(rng.random(whole.shape) < share, np.roll(whole, 1, axis=0), whole)
    return (late & ~0xFF | whole & 0xFF).astype(float)


@pytest.mark.parametrize(("share", "decimals"), [(0.01, 7), (0.05, 7), (0.2, 7), (0.05, 3)])
def test_torn_reads(share, decimals):
    rng = np.random.default_rng(8)
    numbers = counts(rng, bias=NO_GYRO_BIAS)
    torn = tear(rng, numbers, share)
    seen, bad = Watched(printed(torn, decimals)), (torn != numbers).any(axis=1)
    assert (seen.dropped != bad).sum() <= 0.003 * bad.sum()  # a run of tears looks like a step
    assert seen.codes == {"torn_reads": "note"}
    assert ("256 counts:" in seen.findings[0].reason) == (decimals == 7)


def pulses(rng, mean, noise, rows=60_000):
    return np.diff(np.floor(np.cumsum(rng.normal(mean, noise, (rows, 3)), axis=0)), axis=0)


def dead_band(values, width):
    return np.where(np.abs(values) < width, 0, values)


def rocking(rng, direction, amplitude, noise):
    return np.rint(rng.normal(amplitude * np.sin(np.arange(60_000) * np.pi / 50)[:, None] * direction, noise))


def stop_and_go(rng):
    moving = np.arange(60_000)[:, None] // 300 % 2
    return np.rint(rng.normal(moving * [300, -200, 100], 0.3 + 3 * moving))


HEALTHY = {
    **{f"noise {n}": lambda rng, n=n: counts(rng, 60_000, NO_GYRO_BIAS, n) for n in (0.2, 0.5, 1, 2, 4, 13)},
    "a bias of -1 count": lambda rng: counts(rng, 60_000, [-1, -1, -1], 0.4),
    "filtered": lambda rng: np.rint(np.cumsum(x := rng.normal(0, 1, (60_000, 3)), 0)[8:] - np.cumsum(x, 0)[:-8]),
    "repeated": lambda rng: np.repeat(counts(rng, 20_000, [0, 0, 0], 3), 3, axis=0),
    "pulses": lambda rng: pulses(rng, 0.05, 0.04),
    "rare pulses": lambda rng: pulses(rng, 0.001, 0.01),
    "pulses in step": lambda rng: pulses(rng, 0.5, 0.001),
    "a dead band": lambda rng: dead_band(counts(rng, 60_000, [0, 0, 0], 1.2), 2),
    "a wide dead band": lambda rng: dead_band(counts(rng, 60_000, [0, 0, 0], 13), 30),
    "a dead band in floats": lambda rng: dead_band(rng.normal(0, 13, (60_000, 3)), 13),
    "gravity on the diagonal": lambda rng: counts(rng, 60_000, [0, 0, 0, 9459, 9459, 9459], 0.7),
    "rocking on the diagonal": lambda rng: rocking(rng, [1, 1, 1], 20, 0.5),
    **{f"rocking by {size}": lambda rng, size=size: rocking(rng, [1, 2, 3], size, 1.0) for size in (5, 50, 1000)},
    "stop and go": stop_and_go,
    "turning": turning,
    "heavy tails": lambda rng: np.rint(13 * rng.standard_t(2, (60_000, 3))),
    "outliers": lambda rng: rng.normal(0, 13, (60_000, 3)) * np.where(rng.random((60_000, 3)) < 0.05, 15, 1),
}


@pytest.mark.parametrize("kind", HEALTHY)
def test_good_samples_are_kept(kind):
    seen = Watched(printed(HEALTHY[kind](np.random.default_rng(9))))
    assert (seen.dropped.sum(), seen.findings) == (0, [])


NO_HEADER = {"gyro_unit": "raw", "accel_unit": "raw", "rate_hz": 100}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("adis/adis16405_1.csv.gz", {}),
        ("adis/mtig_gyro_x_contaminated.npy", NO_HEADER | {"columns": "gx"}),
        ("poses/imucal_ferraris_session.csv.gz", {"gyro_unit": "deg/s", "rate_hz": 200}),
        ("poses/mpu6050_few_poses.csv.gz", NO_HEADER),
        ("poses/mpu9150_imu0.log.gz", NO_HEADER | {"columns": "ax,ay,az,gx,gy,gz"}),
        ("poses/nexus5_accelerometer.txt.gz", NO_HEADER | {"columns": "_,x,y,z"}),
        ("poses/nexus5_gyroscope.txt.gz", NO_HEADER | {"columns": "_,x,y,z"}),
        ("poses/xsens_acc.txt.gz", NO_HEADER | {"columns": "t,x,y,z"}),
        ("poses/xsens_gyro.txt.gz", NO_HEADER | {"columns": "t,x,y,z"}),
        ("thermal/chamber_sweep.tsv.gz", NO_HEADER | {"columns": "_,gx,gy,gz,ax,ay,az"}),
        ("thermal/tag_day_1.csv.gz", {}),
        ("thermal/tag_day_2.csv.gz", {}),
    ],
)
def test_real_recordings_are_left_alone(data, name, flags):
    """So are those in logs/ and captures/, whose every value is held against a reference where they are read."""
    seen = Read(data / name, **flags)
    assert np.isfinite(seen.values).all()
    assert not {"unsigned", "range_changed"} & {finding["code"] for finding in seen.description["findings"]}


def test_files_get_the_watch_and_its_findings(tmp_path):
    numbers = counts(np.random.default_rng(10), 2000)
    numbers[::50] = -1
    np.savetxt(tmp_path / "a.csv", printed(numbers), "%.7f", ",")
    reader = firmware_bridge.read(tmp_path / "a.csv", columns=CHANNELS, rate=100, gyro_unit="rad/s")
    values = np.concatenate([block.values for block in reader])
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(values[:, 0])), np.arange(0, 2000, 50))
    described = json.loads(json.dumps(reader.describe()))
    (finding,) = described["findings"]
    assert (finding["code"], finding["status"], finding["channels"]) == ("failed_reads", "note", [])
    assert described["warnings"] == [f"{finding['reason']} {finding['next_step']}"]


def test_so_do_ports():
    numbers = counts(np.random.default_rng(11), 600)
    numbers[::50] = -1
    link = Link(InputOptions(100.0, "1/131 deg/s", "1/16384 g", CHANNELS, "text"))
    lines = [",".join(f"{count:.0f}" for count in row).encode() + b"\n" for row in numbers]
    blocks = [block for n, line in enumerate(lines) for block in link.receive(line, 1 + n / 100, 1 + n / 100)]
    values = np.concatenate([block.values for block in blocks + link.flush()])
    np.testing.assert_array_equal(np.isnan(values[::-1, 0]), numbers[::-1, 0][: len(values)] == -1)
    assert len(values) >= 599  # a port's first line may have lost its beginning
    assert [finding["code"] for finding in link.describe()["findings"]] == ["failed_reads"]
