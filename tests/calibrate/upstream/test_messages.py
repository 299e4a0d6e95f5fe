import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rigs.gateways import snapshot, store
from calibrate._noise.result import Event
from calibrate._upstream.messages import EventMessage, Parcel, StatusMessage, checked
from edge_ogmm import codec

EVENT = EventMessage("unit-1", "run", 4, 2, 1e9, Event("gap", 1.0, 2.0, ("gx",), "lost", 100))
STATUS = StatusMessage("unit-1", "run", 4, 1, True)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=3) | st.binary(),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=2,
)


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

    @given(st.sampled_from([*vars(EVENT), *range(6), "connection", "online"]), ANYTHING)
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
