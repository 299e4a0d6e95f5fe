import struct
import sys

import numpy as np
import pytest
from pymavlink.dialects.v10 import common as version_1
from pymavlink.dialects.v20 import common as version_2

from firmware_bridge._protocols.registry import make_decoder, recognise
from firmware_bridge._samples import InputError, InputOptions
from tests.firmware_bridge.protocols.decoding import Decoded


def link(dialect=version_2, system=1):
    return dialect.MAVLink(None, srcSystem=system, srcComponent=1)


def heartbeat(sender):
    return sender.heartbeat_encode(2, 3, 0, 0, 4).pack(sender)


def raw_imu(sender, index):
    return sender.raw_imu_encode(20_000 * index, 10, 20, -1000, 1, 2, 3, 0, 0, 0).pack(sender)


def highres(sender, index, updated=0x3F, instance=0):
    values = [instance, 5, 6, 1, 2, 3, *[0] * 6, 31.5]
    return sender.highres_imu_encode(4000 * index, *values, updated, instance).pack(sender)


@pytest.mark.parametrize("kind", ["version 1", "version 2", "signed"])
def test_raw_imu_among_other_messages(kind):
    sender = link(version_1 if kind == "version 1" else version_2)
    if kind == "signed":
        sender.signing.secret_key, sender.signing.sign_outgoing = bytes(32), True
    decoded = Decoded("auto", b"".join(heartbeat(sender) + raw_imu(sender, index) for index in range(20)))
    np.testing.assert_allclose(decoded.only.si[0], [1e-3, 2e-3, 3e-3, 0.0980665, 0.196133, -9.80665])
    assert decoded.only.ticks.tolist() == [20_000 * index for index in range(20)]
    assert np.isnan(decoded.only.temperature_c).all()
    assert "filtered" in decoded.only.layout.findings[0].reason
    assert decoded.losses.skipped_bytes == 0


def test_the_stamps_of_a_telemetry_log_are_no_loss_even_when_they_hold_sync_bytes():
    sender = link()
    data = b"".join(struct.pack(">Q", 0x0005FE09FD0000FE + i) + raw_imu(sender, i) for i in range(40))
    decoded = Decoded("auto", data, range(0, len(data), 5))
    assert (len(decoded.only.values), decoded.losses.bad_frames, decoded.losses.skipped_bytes) == (40, 0, 0)


def test_one_imu_is_followed_among_many():
    ours, theirs = link(), link(system=2)
    frames = [
        ours.scaled_imu2_encode(i, *[7] * 9).pack(ours) + highres(ours, i, instance=1) + highres(ours, i)
        for i in range(30)
    ]
    data = b"".join(frame + highres(theirs, 10**6 + i) for i, frame in enumerate(frames))
    stream = Decoded("mavlink", data).only
    assert stream.values.tolist() == [[1, 2, 3, 0, 5, 6]] * 30
    assert (stream.ticks.max(), stream.temperature_c[0]) == (4000 * 29, 31.5)


def test_values_that_were_not_updated_are_not_repeated():
    sender = link()
    gyro, accel = Decoded("mavlink", b"".join(highres(sender, i, 0x38 if i % 2 else 0x3F) for i in range(40))).streams
    assert (len(gyro.values), len(accel.values)) == (40, 20)


def test_messages_of_a_private_dialect_are_not_damage():
    sender = link()
    private = version_2.MAVLink_message(0xABCDE, "PRIVATE")._pack(sender, 77, b"\x01\x02\x03")
    decoded = Decoded("mavlink", b"".join(raw_imu(sender, index) + private for index in range(9)))
    assert (decoded.losses.frames, decoded.losses.skipped_bytes) == (18, 0)


def test_heartbeats_alone_get_advice():
    assert "HIGHRES_IMU" in Decoded("auto", heartbeat(link()) * 10).advice


def test_slow_telemetry_is_not_taken_for_a_lack_of_samples():
    decoder, sender = make_decoder(InputOptions()), link()
    assert decoder.decode(b"".join(raw_imu(sender, index) for index in range(10))) == []
    assert "so far" in decoder.advice()


def test_without_pymavlink_the_stream_is_recognised_and_the_extra_is_named(monkeypatch):
    data = heartbeat(link()) * 10
    monkeypatch.setitem(sys.modules, "pymavlink.dialects.v20.all", None)
    assert recognise(data) == "mavlink"
    with pytest.raises(InputError, match=r"pip install .*\[mavlink\]"):
        Decoded("auto", data)


def test_highres_imu_is_said_to_hide_the_drift():
    sender = link()
    findings = Decoded("mavlink", b"".join(highres(sender, index) for index in range(20))).only.layout.findings
    assert {(f.code, f.status) for f in findings} == {("thinned", "caution"), ("bias_corrected", "caution")}
