"""A real Mosquitto with the manual's own configuration, and a real PostgreSQL, each on loopback ports of its own."""

import itertools
import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

from benchmarks.rigs.waiting import wait_for

MANUAL = Path(__file__).parents[2] / "docs" / "fleet.md"
POSTGRES_FOLDERS = sorted(Path("/usr/lib/postgresql").glob("*/bin"))[::-1]
PASSWORD = "correct horse: 7@battery"
USERS = ("unit-1", "unit-2", "collector-1", "collector-2")


def free_ports(count):
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def _run(*command, **options):
    subprocess.run(list(map(str, command)), check=True, capture_output=True, **options)


def _account():
    """Neither server will run as root."""
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []} if os.geteuid() == 0 else {}


def _hand_over(folder):
    if account := _account():
        for path in (folder, *folder.iterdir()):
            os.chown(path, account["user"], account["group"])


def make_credentials(folder, openssl="openssl", mosquitto_passwd="mosquitto_passwd", users=USERS):
    """An authority, a certificate for the broker and each user, one that nobody signed, and the passwords."""

    def certificate(name, *more):
        key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", f"{name}.key")
        _run(openssl, "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.crt", *more, cwd=folder)

    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    certificate("ca", "-addext", "keyUsage=keyCertSign")
    certificate("stranger")
    certificate("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    (folder / "secret").write_text(f"{PASSWORD}\n")
    (folder / "passwords").touch()
    for name in users:
        certificate(name, *signed)
        _run(mosquitto_passwd, "-b", folder / "passwords", name, PASSWORD)
    return folder


def manual_file(name):
    return re.search(rf"```text\n(# /etc/mosquitto/{name}\n.*?)```", MANUAL.read_text(), re.DOTALL)[1]


class Mosquitto:
    """Only the folders and the listeners' addresses differ from the manual. With no credentials it is open to all."""

    def __init__(self, program, credentials=None, more_acl=""):
        self._program, self.credentials, self._process = program, credentials, None
        self.folder = Path(tempfile.mkdtemp(prefix="mosquitto-"))
        self.port, self.password_port = free_ports(2)
        config = f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        if credentials:
            shutil.copytree(credentials, self.folder, dirs_exist_ok=True)
            (self.folder / "acl").write_text(manual_file("acl") + more_acl)
            config = re.sub("/etc/mosquitto|/var/lib/mosquitto", str(self.folder), manual_file("mosquitto.conf"))
            ports = {"8883": self.port, "8884": self.password_port}
            config = re.sub(r"(?m)^listener (\d+)$", lambda found: f"listener {ports[found[1]]} 127.0.0.1", config)
        (self.folder / "mosquitto.conf").write_text(config)
        _hand_over(self.folder)

    @property
    def pid(self):
        return self._process.pid

    def words(self, user):
        """The URL and the flags with which a user connects, by certificate."""
        if not self.credentials:
            return [f"mqtt://127.0.0.1:{self.port}"]
        files = {"ca": "ca.crt", "cert": f"{user}.crt", "key": f"{user}.key"}
        return [f"mqtts://127.0.0.1:{self.port}", *(f"--mqtt-{k}={self.credentials / v}" for k, v in files.items())]

    def start(self):
        log = self.folder / "log"
        with log.open("w") as file:
            command = [self._program, "-c", self.folder / "mosquitto.conf"]
            self._process = subprocess.Popen(command, stderr=file, cwd=self.folder, **_account())
        wait_for(lambda: "running" in log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, log.read_text()
        return self

    def send_signal(self, number):
        self._process.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        if self._process:
            self._process.send_signal(number)
            self._process.wait()

    def close(self):
        self.stop(signal.SIGKILL)
        shutil.rmtree(self.folder)


class Postgres:
    def __init__(self, program):
        self._programs, self._numbers = Path(program).resolve().parent, itertools.count()
        self.folder = Path(tempfile.mkdtemp(prefix="postgres-"))
        (self.port,) = free_ports(1)
        _hand_over(self.folder)
        options = ("--auth=trust", "--username=ogmm", "--encoding=UTF8", "--no-locale", "--no-sync")
        _run(self._programs / "initdb", *options, "data", cwd=self.folder, **_account())

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        command = [self._programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        log = self.folder / "log"
        with log.open("w") as file:
            self._process = subprocess.Popen(command, stderr=file, cwd=self.folder, **_account())
        wait_for(lambda: "ready to accept connections" in log.read_text() or self._process.poll() is not None)
        assert self._process.poll() is None, log.read_text()
        return self

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def new_database(self, options=""):
        """Its URL."""
        server, name = f"postgresql://ogmm@127.0.0.1:{self.port}", f"fleet{next(self._numbers)}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"{server}/{name}"

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)
