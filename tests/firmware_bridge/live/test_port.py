import errno
import fcntl
import os
import select
import socket
import subprocess
from contextlib import closing

import pytest

from benchmarks.rigs.waiting import wait_for
from firmware_bridge._live import sharing
from firmware_bridge._live.port import PortError, SharedPortError, open_port, silence_advice
from firmware_bridge._live.reader import PortReader
from firmware_bridge._protocols.mavlink import load_dialect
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


def is_exclusive(descriptor):
    tiocgexcl = 0x80045440
    return any(fcntl.ioctl(descriptor, tiocgexcl, bytes(4)))


@pytest.mark.parametrize("is_real", [True, False])
def test_a_real_port_is_exclusive_while_it_is_open(monkeypatch, is_real):
    if is_real:
        monkeypatch.setattr(sharing, "_PSEUDO_TERMINALS", ())
    with PseudoTerminal() as terminal, open(os.open(terminal.path, os.O_WRONLY | os.O_NOCTTY), "wb") as other:
        with closing(open_port(terminal.path, 115200)):
            assert is_exclusive(other) is is_real
        assert not is_exclusive(other)


def test_bytes_that_another_reader_takes_are_not_blamed_on_unplugging(monkeypatch):
    wait = select.select

    def lose_the_race(readers, *rest):
        ready = wait(readers, *rest)
        if ready[0]:
            os.read(ready[0][0], 100)
        return ready

    with PseudoTerminal() as terminal:
        port = open_port(terminal.path, 115200)
        terminal.write(b"1,2,3\n")
        monkeypatch.setattr(select, "select", lose_the_race)
        with pytest.raises(SharedPortError, match="another program is reading"):
            wait_for(port.read)


def test_silence_names_a_program_that_reads_the_port_and_otherwise_the_heartbeat():
    with PseudoTerminal() as terminal, open(os.open(terminal.path, os.O_RDONLY | os.O_NOCTTY), "rb") as port:
        assert "--heartbeat" in silence_advice(terminal.path)
        assert "--heartbeat" not in silence_advice(terminal.path, heartbeat=True)
        with subprocess.Popen(["cat"], stdin=port, stdout=subprocess.DEVNULL) as cat:
            advice = silence_advice(terminal.path)
            cat.kill()
    assert advice.endswith(f"close cat (process {cat.pid})")


def test_heartbeats_are_sent_only_when_asked_for():
    with PseudoTerminal() as terminal:
        for heartbeat in (False, True):
            (reader := PortReader(terminal.path, 115200, heartbeat)).start()
            wait_for(lambda reader=reader: reader.inbox.take(1))
            reader.stop()
        frame = os.read(terminal._master, 21)
    message = load_dialect().MAVLink(None).decode(bytearray(frame))  # which checks its CRC
    assert (message.get_type(), message.get_seq(), message.type) == ("HEARTBEAT", 1, 18)  # an onboard controller
    assert frame[:2] + frame[7:10] == b"\xfd\x09\0\0\0"  # what PX4 scans its USB port for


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
