import errno
import os
import socket
from contextlib import closing

import pytest

from firmware_bridge._live.port import PortError, open_port
from firmware_bridge.simulator import PseudoTerminal


def read_all(port):
    return b"".join(iter(port.read, b""))


def refusal(url, baud=115200):
    with pytest.raises(PortError) as caught:
        open_port(str(url), baud)
    return caught.value


def test_every_byte_value_arrives_unchanged_and_silence_returns():
    with PseudoTerminal() as terminal, closing(open_port(terminal.path, 115200)) as port:
        assert port.read() == b""
        terminal.write(bytes(range(256)) * 4)
        assert read_all(port) == bytes(range(256)) * 4


def test_unplugging_is_a_missing_device():
    with PseudoTerminal() as terminal:
        port = open_port(terminal.path, 115200)
    with pytest.raises(PortError, match="unplugged") as caught:
        port.read()
    assert caught.value.missing
    port.close()


def test_a_second_reader_is_refused_until_the_first_closes():
    with PseudoTerminal() as terminal:
        with closing(open_port(terminal.path, 115200)):
            error = refusal(terminal.path)
        assert "in use" in str(error)
        assert not error.missing
        open_port(terminal.path, 115200).close()


def test_each_mistake_is_named(tmp_path):
    (tmp_path / "imu.csv").touch()
    cases = [
        (refusal(tmp_path / "ttyUSB0"), "no device", True),
        (refusal(tmp_path / "imu.csv"), "edge-ogmm fit", False),
        (refusal(tmp_path), "not a serial port", False),
        (refusal("nonsense://"), "pyserial URL", False),
        (refusal("socket://127.0.0.1"), "pyserial URL", False),
        (refusal(tmp_path, baud=0), "--baud", False),
    ]
    for error, words, missing in cases:
        assert words in str(error)
        assert error.missing == missing


def test_missing_permission_names_the_group(monkeypatch):
    def deny(*arguments):  # the tests may run as root, whom no file mode stops
        raise PermissionError(errno.EACCES, "Permission denied")

    with PseudoTerminal() as terminal, monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        error = refusal(terminal.path)
    assert "dialout" in str(error)
    assert not error.missing


def test_a_socket_is_read_in_bulk_and_its_server_can_be_missing():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        assert refusal(url).missing
        server.listen()
        with closing(open_port(url, 115200)) as port:
            with server.accept()[0] as connection:
                connection.sendall(bytes(1000))
                assert port.read() == bytes(1000)
            with pytest.raises(PortError):
                port.read()


def test_a_url_with_no_descriptor():
    with closing(open_port("loop://", 115200)) as port:
        assert port.read() == b""
