"""The stored samples of version 1, and databases that cannot be used."""

import contextlib
import os
import pwd
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

import pytest

from benchmarks.rigs.gateways import DENSITY, fleet_json, message, rows, store
from benchmarks.rigs.servers import free_ports
from calibrate._cli.main import main
from calibrate._fleet import database as databases
from calibrate._fleet import ingest
from calibrate._fleet.database import DatabaseError, marks, open_database
from calibrate._fleet.views.archive import Archive
from calibrate._upstream.messages import Parcel, StatusMessage, checked

SAMPLES, LATER = (Path(__file__).parent / name for name in ("v1", "v2"))


def assert_is_the_sample(capsys, db):
    listed, history = fleet_json(capsys, db)["devices"]["unit-1"], fleet_json(capsys, db, "--history")
    assert (listed["snapshot"], listed["kind"], listed["samples"]) == ("5f0c2a9e:3", "simulated", 240000)
    densities = [one["channels"]["gx"]["noise_density"]["value"] for one in history["snapshots"]]
    assert densities == pytest.approx([DENSITY, 10**0.5 * DENSITY], rel=0.02)
    assert [event["kind"] for event in history["events"]] == ["change"]
    return listed


def test_a_database_of_version_1_is_read_and_written(sqlite, capsys):
    shutil.copy(SAMPLES / "fleet.sqlite", sqlite)
    assert assert_is_the_sample(capsys, sqlite)["online"] is False
    assert fleet_json(capsys, sqlite, "--rejected")["rejected"] == 1
    assert Path(sqlite).read_bytes() == (SAMPLES / "fleet.sqlite").read_bytes()  # a reader does not migrate it
    assert main(["collect", str(SAMPLES / "folder"), "--db", sqlite, "--once"]) == 0
    assert "0 stored, 2 repeated" in capsys.readouterr().err
    assert assert_is_the_sample(capsys, sqlite)["online"] is False


def test_a_database_of_version_2_and_a_thermal_message_of_version_1_are_read(sqlite, tmp_path, capsys):
    shutil.copy(LATER / "fleet.sqlite", sqlite)
    shutil.copytree(SAMPLES / "folder", share := tmp_path / "share")
    shutil.copy(LATER / "thermal.msgpack", share / "unit-1")
    new = str(tmp_path / "new.db")
    assert main(["collect", str(share), "--db", new, "--once"]) == 0
    for where in (sqlite, new):
        gx = assert_is_the_sample(capsys, where)["thermal"]["channels"]["gx"]
        assert gx["coefficients"][0] == pytest.approx(2e-4, rel=0.01)
    assert main(["fleet", "--db", new, "--html", str(tmp_path / "fleet.html")]) == 0
    assert "0.0115" in (tmp_path / "fleet.html").read_text()  # in °/s/°C
    store(new, [message("unit-1", run="another")])  # which may be another sensor's
    assert fleet_json(capsys, new)["devices"]["unit-1"]["thermal"] is None


def test_version_1_is_migrated_with_all_its_rows(db, capsys, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(databases, "_STEPS", databases._STEPS[:1])
        open_database(db, writable=True).close()
        copy_the_sample(db)
    assert rows(db, "SELECT schema_version FROM ogmm_meta") == [(1,)]
    before = assert_is_the_sample(capsys, db)
    open_database(db, writable=True).close()
    assert rows(db, "SELECT schema_version FROM ogmm_meta") == [(2,)]
    assert assert_is_the_sample(capsys, db) | {"age_s": 0} == before | {"age_s": 0}


def copy_the_sample(db):
    sample = sqlite3.connect(f"{(SAMPLES / 'fleet.sqlite').as_uri()}?immutable=1", uri=True)
    with contextlib.closing(sample), contextlib.closing(open_database(db, writable=True)) as new, new.transaction():
        for (table,) in sample.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
            cursor = sample.execute(f"SELECT * FROM {table}")
            columns, content = [column[0] for column in cursor.description], cursor.fetchall()
            new.run(f"DELETE FROM {table}")
            new.run_many(f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks(columns)})", content)
            assert sorted(new.run(f"SELECT * FROM {table}")) == sorted(content)


def test_what_an_earlier_release_set_aside_is_taken_in_as_of_when_it_came(db, tmp_path, capsys):
    newer = "this snapshot has version 2 and only 1 is known"
    rejections = [
        ingest.Rejection("site/a/unit-1/snapshot", newer, message("unit-1", made=1e9).payload),
        ingest.Rejection("/share/unit-1/regime-run-a-000001.msgpack", newer, message("unit-1", made=1e9).payload),
        ingest.Rejection("edge-ogmm/unit-2/snapshot", "it is from unit-1", message("unit-1").payload),
    ]
    with contextlib.closing(open_database(db, writable=True)) as database:
        ingest.store(database, [], rejections, 1e9 + 5)
    (tmp_path / "empty").mkdir()
    assert main(["collect", str(tmp_path / "empty"), "--db", db, "--once"]) == 0
    assert "took in 2 messages" in capsys.readouterr().err
    kept = rows(db, "SELECT kind, received_unix_s FROM ogmm_snapshots ORDER BY kind")
    assert kept == [("regime", 1e9 + 5), ("snapshot", 1e9 + 5)]
    left = fleet_json(capsys, db, "--rejected")
    assert (left["rejected"], [one["source"] for one in left["messages"]]) == (1, ["edge-ogmm/unit-2/snapshot"])


def test_postgres_in_sql_ascii(postgres, capsys):
    db = postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0")
    for _ in range(2):
        assert main(["collect", str(SAMPLES / "folder"), "--db", db, "--once"]) == 0
    assert_is_the_sample(capsys, db)


@contextlib.contextmanager
def unable_to_write(folder, folder_mode):
    """No file mode stops root, who becomes nobody meanwhile."""
    user = os.geteuid()
    for path in folder.iterdir():
        path.chmod(0o444)
    folder.chmod(folder_mode)
    os.seteuid(user or pwd.getpwnam("nobody").pw_uid)
    try:
        yield
    finally:
        os.seteuid(user)
        for path in (folder, *folder.iterdir()):
            path.chmod(0o700)


@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
@pytest.mark.parametrize("collecting", [False, True])
def test_a_user_who_cannot_write_reads_the_fleet_and_leaves_nothing(folder_mode, collecting):
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        folder, where = Path(name), f"{name}/fleet.db"
        if collecting:  # then the snapshot is only in the log
            stack.enter_context(contextlib.closing(open_database(where, writable=True)))
        store(where, [message("unit-1")])
        before = set(folder.iterdir())
        with unable_to_write(folder, folder_mode), contextlib.closing(open_database(where)) as database:
            assert Archive(database).names() == ["unit-1"]
            assert set(folder.iterdir()) == before


def test_a_write_during_an_unlocked_read_is_noticed(sqlite, monkeypatch):
    store(sqlite, [])
    monkeypatch.setattr(os, "access", lambda *_, **__: False)
    database = open_database(sqlite)
    with pytest.raises(DatabaseError, match="try again"), database.transaction():
        os.utime(sqlite, (0, 0))


def test_messages_of_version_1_are_read(sqlite, capsys):
    assert main(["collect", str(SAMPLES / "folder"), "--db", sqlite, "--once"]) == 0
    assert_is_the_sample(capsys, sqlite)
    will = checked(Parcel("unit-1", "status", (SAMPLES / "status.msgpack").read_bytes()))
    assert will == StatusMessage("unit-1", "5f0c2a9e", 1, 1, False)


def test_a_later_schema_is_refused_and_left_alone(db, capsys):
    with contextlib.closing(open_database(db, writable=True)) as database, database.transaction():
        database.run("UPDATE ogmm_meta SET schema_version = 3")
    for words in (["fleet"], ["collect", str(SAMPLES / "folder"), "--once"]):
        assert main([*words, "--db", db]) == 2
        assert "upgrade edge-ogmm" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "told"), [(None, "Restore a copy"), ("ogmm_meta", "Restore a copy"), ("ogmm_snapshots", "--history")]
)
def test_a_damaged_database_gets_a_remedy(sqlite, table, told, tmp_path, capsys):
    content = (SAMPLES / "fleet.sqlite").read_bytes()
    Path(sqlite).write_bytes(content if table else content[: len(content) // 2])
    if table:
        with contextlib.closing(sqlite3.connect(sqlite)) as connection, connection:
            connection.execute(f"DELETE FROM {table}")
    assert main(["fleet", "unit-1", "--db", sqlite, "--out", str(tmp_path / "out")]) == 2
    assert told in capsys.readouterr().err


def test_a_path_with_odd_characters_is_only_a_path(tmp_path):
    store(where := str(tmp_path / "new" / "a?mode=memory#%41.db"), [])
    assert Path(where).exists()
    assert rows(where, "SELECT schema_version FROM ogmm_meta") == [(2,)]


@pytest.mark.parametrize(
    ("where", "told"),
    [
        ("{tmp}/missing.db", "there is no database"),
        ("{tmp}", "is a folder"),
        ("{tmp}/text", "not a database"),
        ("{tmp}/empty", "holds no fleet"),
        ("mysql://me:hunter2@127.0.0.1/fleet", "--db takes"),
        ("postgresql://me:hunter2@127.0.0.1:{port}/fleet", "cannot use the database postgresql://127.0.0.1"),
        ("postgresql://me:hunter2%zz@127.0.0.1:{port}/fleet", "cannot be read"),
        ("postgresql://me:a@hunter2@127.0.0.1:{port}/fleet", "cannot be read"),
        ("postgresql://me:a/hunter2@127.0.0.1:{port}/fleet", "cannot be read"),
    ],
)
def test_a_database_that_cannot_be_used_gets_one_message_with_no_password(where, told, tmp_path, capsys):
    (tmp_path / "text").write_text("words " * 100)
    (tmp_path / "empty").touch()
    assert main(["fleet", "--db", where.format(tmp=tmp_path, port=free_ports(1)[0])]) == 2
    said = capsys.readouterr().err
    assert (told in said, "hunter2" in said, said.count("\n")) == (True, False, 1)
    assert not (tmp_path / "missing.db").exists()


def test_a_missing_extra_names_its_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    assert main(["fleet", "--db", "postgresql://127.0.0.1/fleet"]) == 2
    assert "[postgres]" in capsys.readouterr().err
