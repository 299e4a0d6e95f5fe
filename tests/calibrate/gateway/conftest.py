import pytest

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
