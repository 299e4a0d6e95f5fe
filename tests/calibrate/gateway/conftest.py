import logging
import math

import pytest

from benchmarks.rigs.waiting import wait_for
from calibrate._gateway import preload, source
from calibrate._gateway.options import SensorOptions
from calibrate._gateway.sensor import Sensor
from firmware_bridge._live import reader
from tests.calibrate.gateway.rig import Cable, Daemon


@pytest.fixture
def new_cable(tmp_path):
    cables = []

    def make():
        cables.append(Cable(tmp_path / f"tty{len(cables)}"))
        return cables[-1]

    yield make
    for cable in cables:
        cable.unplug()


@pytest.fixture
def cable(new_cable):
    return new_cable()


@pytest.fixture
def start(tmp_path):
    """Start `edge-ogmm run` with these words."""
    daemons = []

    def make(*words, **options):
        folder = tmp_path / f"daemon{len(daemons)}"
        folder.mkdir()
        daemons.append(Daemon(folder, *words, **options))
        return daemons[-1]

    yield make
    for daemon in daemons:
        daemon.process.kill()
        daemon.process.wait()


@pytest.fixture(scope="session")
def compiled():
    """As the daemon does. A solve that compiled would be taken for a costly one, and be rested from for minutes."""
    preload._warm_up()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "state").mkdir()
    return tmp_path / "state"


@pytest.fixture
def begin(compiled, cable, folder, monkeypatch, caplog):
    """Start a sensor, and wait until it is listening if its port is there."""
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(reader, "SILENT_S", math.inf)  # a stall of the test is no silence of the sensor
    monkeypatch.setattr(reader, "_REOPEN_AFTER_S", 0.02)
    monkeypatch.setattr(source, "_QUIET_S", 0.05)
    sensors = []

    def make(sender=None, **choices):
        sensor = Sensor(SensorOptions(str(cable.path), 115200, "imu", 0.05, state=folder, **choices), sender=sender)
        sensors.append(sensor)
        sensor.start()
        if cable.path.exists():
            wait_for(lambda: sensor.source.connections, sensor.turn)
        return sensor

    yield make
    for sensor in sensors:
        sensor.source.close()
