import contextlib
import copy
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibrate
from calibrate._common.errors import UsageError
from calibrate._corrections.stored import MAX_BYTES, dump_correction, parse_correction, read_correction
from calibrate._report.corrections.outputs import CorrectionOutputs
from tests.calibrate.corrections.examples import ACCEL, BOTH, CAUTION, with_curves

FULL = replace(BOTH, findings=(CAUTION,), details={"poses": {"count": 24}})


def test_a_file_reads_back_whole_also_by_its_folder(tmp_path):
    (tmp_path / "calibration.json").write_bytes(dump_correction(FULL))
    assert read_correction(tmp_path / "calibration.json") == read_correction(tmp_path) == FULL


def test_version_1_opens_with_the_fingerprint_that_stored_state_holds():
    stored = read_correction(Path(__file__).with_name("stored") / "calibration-1.json")
    assert (stored, stored.fingerprint) == (FULL, "e7bb6354e18941a0")


def test_the_fingerprint_follows_what_acts_on_samples_and_nothing_else():
    assert replace(FULL, accelerometer=replace(ACCEL, bias_std=(None,) * 3)).fingerprint == BOTH.fingerprint
    others = [
        BOTH,
        replace(BOTH, gyroscope=None),
        replace(BOTH, accelerometer=replace(ACCEL, bias=(0.2, -0.1, 0.3000001))),
        replace(BOTH, thermal=replace(BOTH.thermal, reference_c=26.0)),
        with_curves(BOTH, lag_s=1.0),
        with_curves(BOTH, range_c=(5.0, 46.0)),
    ]
    assert len({one.fingerprint for one in others}) == len(others)


def test_a_matrix_and_a_bias_written_by_hand_are_enough():
    found = parse_correction({"gyroscope": {"matrix": [[2, 0, 0], [0, 2, 0], [0, 0, 2]], "bias": [1, 0, 0]}, "own": 1})
    assert calibrate.correct([2, 1, 0], found, channels=["gx", "gy", "gz"]).tolist() == [2, 2, 0]


def changed(path, value):
    document = node = copy.deepcopy(FULL.to_dict())
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return document


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["version"], 2, "has version 2 and only 1 is known: upgrade"),
        (["version"], True, "version must be 1"),
        (["format"], "other", "format must be"),
        (["gyroscope", "matrix"], [[1, 0, 0]] * 3, "gyroscope.matrix must be invertible"),
        (["gyroscope", "matrix", 1], [1, 0], r"gyroscope.matrix\[1\] must be a list of 3"),
        (["gyroscope", "bias", 2], float("nan"), r"bias\[2\] must be a number"),
        (["gyroscope", "bias", 2], 10**400, r"bias\[2\] must be a number"),
        (["gyroscope", "reading"], "deg/s", '"si" or "counts"'),
        (["thermal", "reference_c"], 50, "with reference_c between"),
        (["thermal", "channels", "mx"], {}, "must be some of gx"),
        (["thermal", "channels", "gx", "lag_s"], -1, "lag_s must be a number from 0"),
        (["thermal", "channels", "gx", "coefficients"], [1] * 4, "at most 3"),
        (["details"], {"a": json.loads("[" * 30 + "]" * 30)}, "nested at most"),
    ],
)
def test_a_wrong_value_is_named(path, value, message):
    with pytest.raises(UsageError, match=message):
        parse_correction(changed(path, value))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not valid JSON"),
        (b"\xff\x00\x93", "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b'{"version": 1, "version": 1}', "appears twice"),
        (b"[]", "must be a JSON object"),
        (b'{"rate_hz": 100, "channels": {}}', "no accelerometer, gyroscope or thermal part"),
        (b" " * (MAX_BYTES + 1), "larger than 1 MiB"),
    ],
    ids=range(7),
)
def test_other_files_are_refused_with_the_remedy(tmp_path, content, message):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(UsageError, match=f"{message}.*edge-ogmm poses"):
        read_correction(tmp_path / "x")


def places(node, path=()):
    for key, item in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield (*path, key)
        yield from places(item, (*path, key))


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=80)
@given(st.sampled_from(list(places(FULL.to_dict()))), ANYTHING)
def test_whatever_is_accepted_can_be_applied_and_exported(path, value):
    with contextlib.suppress(UsageError):
        found = calibrate.load_correction(changed(path, value))
        assert np.isfinite(calibrate.correct(np.ones(6), found, temperature_c=30)).all()
        assert CorrectionOutputs(formats=("all",)).exports(found, "x")[0]
        assert parse_correction(json.loads(dump_correction(found))).fingerprint == found.fingerprint
