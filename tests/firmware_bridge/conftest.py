import pytest

from tests.firmware_bridge.recordings import Read


@pytest.fixture
def read(tmp_path):
    """Saves the content as a file, and reads it."""

    def read(content, name="imu.csv", **flags):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Read(tmp_path / name, **flags)

    return read
