import contextlib
import threading

import pytest

from benchmarks.rigs import gateways, servers
from benchmarks.rigs.waiting import wait_for
from calibrate._fleet.collector import Collector
from calibrate._fleet.database import open_database
from calibrate._fleet.feeds import Subscription
from calibrate._upstream.address import PASSWORD_VARIABLE


@pytest.fixture(autouse=True)
def no_password_from_outside(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)


@pytest.fixture(scope="session")
def credentials(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("credentials")
    return servers.make_credentials(folder, program("openssl"), program("mosquitto_passwd"))


@pytest.fixture
def broker(program, credentials):
    """As in the manual, and not yet started."""
    with contextlib.closing(servers.Mosquitto(program("mosquitto"), credentials)) as mosquitto:
        yield mosquitto


@pytest.fixture
def open_broker(program):
    """With Mosquitto's defaults, so without persistence, and not yet started."""
    with contextlib.closing(servers.Mosquitto(program("mosquitto"))) as mosquitto:
        yield mosquitto


@pytest.fixture(scope="session")
def postgres(program):
    with contextlib.closing(servers.Postgres(program("initdb", *servers.POSTGRES_FOLDERS)).start()) as server:
        yield server


@pytest.fixture
def sqlite(tmp_path):
    return str(tmp_path / "fleet.db")


@pytest.fixture(params=["sqlite", "postgres"])
def db(request):
    where = request.getfixturevalue(request.param)
    return where if request.param == "sqlite" else where.new_database()


@pytest.fixture
def new_sender():
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(contextlib.closing(gateways.sender(*args, **options)))


@pytest.fixture
def collect(caplog):
    """Start a collector on a thread, which is a second quicker than a process, and wait until it is subscribed."""
    caplog.set_level("INFO")
    running = []

    def start(words, where, worker=None):
        made, subscribed = [], caplog.text.count("listening")

        def run():
            with contextlib.closing(open_database(where, writable=True)) as database:
                made.append(
                    Collector(Subscription(gateways.broker_address(words), database.id, worker), database, worker)
                )
                made[0].run()

        (thread := threading.Thread(target=run, daemon=True)).start()
        wait_for(lambda: caplog.text.count("listening") > subscribed or not thread.is_alive())
        running.append((made[0], thread))
        return made[0]

    yield start
    for collector, thread in running:
        collector.stop()
        thread.join()


@pytest.fixture
def collect_process(tmp_path):
    started = []

    def start(*words):
        started.append(gateways.Collecting(tmp_path / f"collect{len(started)}.log", *words))
        return started[-1]

    yield start
    for collector in started:
        collector.kill()
