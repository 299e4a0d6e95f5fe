"""A pause has its true length, however the date is written."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge._text.dates import end_of_run
from tests.firmware_bridge.recordings import Read

SI = {"gyro_unit": "rad/s"}
FORMS = {
    "ISO": ("time,gx", "%Y-%m-%dT%H:%M:%S.%f,{}"),
    "day first": ("time;gx", "%d.%m.%Y %H:%M:%S.%f;{}"),
    "day first, with slashes": ("time,gx", "%d/%m/%Y %H:%M:%S.%f,{}"),
    "month first, apart": ("date,time,gx", "%m/%d/%Y,%H:%M:%S.%f,{}"),
    "12 hours": ("time,gx", "%m/%d/%y %I:%M:%S.%f %p,{}"),
    "a month's name": ("time,gx", "%d-%b-%Y %H:%M:%S.%f,{}"),
    "labelled": ("", "%Y-%m-%d %H:%M:%S.%f gx={}"),
    "a terminal's stamp": ("gx", "[%Y-%m-%d %H:%M:%S.%f] {}"),
}


def log(head, form, *starts):
    """A hundred samples at 10 Hz from each start."""
    moments = [start + timedelta(seconds=n / 10) for start in starts for n in range(100)]
    return "\n".join([head, *(at.strftime(form).format(n * n % 17 / 1000) for n, at in enumerate(moments)), ""])


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("start", "pause"),
    [
        (datetime(2024, 2, 28, 23, 59, 55), timedelta(days=2, hours=9)),
        (datetime(2024, 3, 5, 11, 59, 55), timedelta(days=1)),
        (datetime(2023, 12, 31, 12, 59, 55), timedelta(hours=14)),
    ],
    ids=["midnight", "noon", "new year"],
)
def test_a_pause_has_its_true_length(read, name, start, pause):
    seen = read(log(*FORMS[name], start, start + pause), **SI)
    expected = np.r_[0:100, 10 * pause.total_seconds() + np.arange(100)] / 10
    np.testing.assert_allclose(seen.times["gx"], expected, atol=0.11)


def test_an_order_that_stays_open_is_said_to(read):
    seen = read(log(*FORMS["day first, with slashes"], datetime(2024, 3, 5), datetime(2024, 3, 8)), **SI)
    assert seen.times["gx"][100] == pytest.approx(3 * 86400)
    assert "whether day or month comes first" in seen.warnings


def test_twelve_hours_without_am_and_pm_pass_midnight_with_no_gap(read):
    seen = read(log("time,gx", "%Y-%m-%d %I:%M:%S.%f,{}", datetime(2024, 3, 5, 23, 59, 55)), **SI)
    assert seen.times["gx"][-1] == pytest.approx(9.9)


def test_dates_carry_on_from_one_part_to_the_next(tmp_path):
    for day in (12, 13):
        (tmp_path / f"{day}.csv").write_text(log(*FORMS["day first, with slashes"], datetime(2024, 2, day)))
    assert Read(tmp_path / "12.csv", tmp_path / "13.csv", **SI).times["gx"][100] == pytest.approx(86400)


@given(st.lists(st.integers(1, 9)), st.lists(st.integers(1, 9)), st.sampled_from([b"\n", b"\r\n", b"\r"]))
def test_the_end_of_a_run_is_found(own, others, ending):
    run, rest = (b"".join(mark * size + ending for size in sizes) for mark, sizes in ((b"a", own), (b"b", others)))
    assert end_of_run(run + rest, 0, len(run + rest), lambda line: line.startswith(b"a")) == len(run)


@pytest.mark.parametrize("rate_hz", [1, 100])
def test_a_spreadsheets_days(read, rate_hz):
    rows = (f"{45356.5 + n / rate_hz / 86400:.11f},0.{n * n % 17}" for n in range(200))
    assert read("\n".join(["time,gx", *rows, ""]), **SI).rates["gx"] == pytest.approx(rate_hz, rel=1e-4)
