import numpy as np
import pytest

import firmware_bridge
from firmware_bridge import InputError
from firmware_bridge.simulator import PseudoTerminal
from tests.firmware_bridge.recordings import at_rest, talking


def test_blocks_have_times_even_without_stamps(tmp_path):
    values = at_rest(100_000)
    np.savetxt(tmp_path / "a.csv", values, delimiter=",")
    reader = firmware_bridge.read(tmp_path / "a.csv", rate=200, columns="gx,gy,gz,ax,ay,az", gyro_unit="deg/s")
    blocks = list(reader)
    assert len(blocks) > 1
    np.testing.assert_allclose(np.concatenate([block.times_s for block in blocks]), np.arange(100_000) / 200)
    np.testing.assert_allclose(np.vstack([block.values for block in blocks])[:, :3], np.radians(values[:, :3]))
    assert reader.describe()["files"] == ["a.csv"]


@pytest.mark.parametrize(
    ("source", "keywords", "words"),
    [
        ("missing.csv", {}, "no such file"),
        ([], {}, "give the path"),
        (3, {}, "give the path"),
        (__file__, {"rate": 0}, "--rate must be"),
        (__file__, {"rate": "fast"}, "--rate must be"),
        (__file__, {"gyro_unit": "rpm"}, "--gyro-unit"),
        (__file__, {"protocol": "morse"}, "--protocol"),
        (__file__, {"duration": 5}, "for a port"),
        ([__file__, "/dev/ttyNone"], {}, "not both"),
        ("/dev/ttyNone", {}, "there is no device"),
    ],
)
def test_mistakes_name_their_cause(source, keywords, words):
    with pytest.raises(InputError, match=words):
        list(firmware_bridge.read(source, **keywords))


def test_a_port_is_read_until_the_caller_stops_and_is_then_free():
    with PseudoTerminal() as terminal, talking(terminal):
        for _ in range(2):
            times_s = []
            for block in firmware_bridge.read(terminal.path):
                times_s += block.times_s.tolist()
                if len(times_s) > 500:
                    break
            assert block.channels == ("gx", "gy", "gz", "ax", "ay", "az")
            np.testing.assert_allclose(np.diff(times_s), 0.01, rtol=1e-3)
