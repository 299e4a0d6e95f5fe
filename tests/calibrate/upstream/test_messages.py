import dataclasses
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rigs.gateways import snapshot, store
from calibrate._corrections.stored import dump_correction
from calibrate._noise.result import Event
from calibrate._upstream.messages import EventMessage, Parcel, StatusMessage, checked, dump_thermal
from edge_ogmm import codec
from tests.calibrate.corrections.examples import BOTH, CAUTION, POSES, THERMAL

EVENT = EventMessage("unit-1", "run", 4, 2, 1e9, Event("gap", 1.0, 2.0, ("gx",), "lost", 100))
STATUS = StatusMessage("unit-1", "run", 4, 1, True)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=3) | st.binary(),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=2,
)


def thermal(text, version=1):
    content = {"device": "unit-1", "run": "run", "sequence": 1, "created_unix_s": 1e9, "calibration": text}
    return Parcel("unit-1", "thermal", codec.pack("thermal", version, content))


def test_curves_with_many_findings_still_fit_and_correct_as_before():
    rng = random.Random(0)
    findings = [dataclasses.replace(CAUTION, reason=rng.randbytes(200).hex()) for _ in range(60)]
    payload = dump_thermal("unit-1", "run", 1, 1e9, dataclasses.replace(BOTH, findings=tuple(findings)))
    arrived = checked(Parcel("unit-1", "thermal", payload)).curves
    assert (arrived.fingerprint, arrived.findings[0]) == (BOTH.fingerprint, findings[0])


def test_round_trips():
    assert checked(Parcel("unit-1", "event", EVENT.dump())) == EVENT
    assert checked(Parcel("unit-1", "status", STATUS.dump())) == STATUS


@pytest.mark.parametrize(
    ("make", "told"),
    [
        (lambda: Parcel("unit-1", "snapshot", snapshot("unit-1")[:-1] + b"?"), "checksum"),
        (lambda: Parcel("unit-1", "snapshot", bytes(8193)), "more than 8192"),
        (lambda: Parcel("unit-1", "snapshot", codec.pack("snapshot", 99, {})), "upgrade"),
        (lambda: Parcel("unit-1", "snapshot", EVENT.dump()), "expected a snapshot"),
        (lambda: Parcel("unit-2", "status", STATUS.dump()), "it is from unit-1"),
        (lambda: Parcel("", "snapshot", snapshot("")), "does not name"),
        (lambda: Parcel("unit-1", "event", dataclasses.replace(EVENT, run="a\0").dump()), "does not name"),
        (lambda: thermal("{"), "not an intact thermal"),
        (lambda: thermal(dump_correction(POSES).decode()), "no thermal curves"),
        (lambda: thermal(dump_correction(THERMAL).decode().replace("25.0", "NaN")), "NaN"),
        (lambda: thermal(dump_correction(THERMAL).decode(), version=2), "upgrade"),
        (lambda: Parcel("unit-1", "firmware", b""), "not a kind"),
    ],
)
def test_refusals(make, told):
    with pytest.raises(codec.FormatError, match=told):
        checked(make())


def test_a_wrong_shape_behind_a_right_checksum_is_refused():
    version, content = codec.unpack(snapshot("unit-1"), "snapshot", 99)
    content["streams"][0]["sums"] = content["streams"][0]["sums"][:, 1:]
    with pytest.raises(codec.FormatError, match="shape"):
        checked(Parcel("unit-1", "snapshot", codec.pack("snapshot", version, content)))


def test_whatever_passes_the_checks_can_be_stored(db):
    """One that the database refused would come back for ever."""

    @given(st.sampled_from([*vars(EVENT), *range(6), "connection", "online", "daemon"]), ANYTHING)
    def check(key, value):
        for kind, good in (("event", EVENT), ("status", STATUS)):
            _, content = codec.unpack(good.dump(), kind, 1)
            (content.get("event", {}) if isinstance(key, int) else content)[key] = value
            try:
                message = checked(Parcel("unit-1", kind, codec.pack(kind, 1, content)))
            except codec.FormatError:
                continue
            passed.append(message)

    passed = []
    check()
    assert passed
    assert store(db, passed) == 0
