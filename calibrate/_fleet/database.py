"""SQLite and PostgreSQL behind one small interface. All else is the same SQL for both, with `?` for parameters."""

import contextlib
import os
import re
import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from calibrate._common.errors import UsageError

_STEPS = ("schema.sql", "schema_2.sql")  # to each version from the one before
SCHEMA_VERSION = len(_STEPS)
_BUSY_S, _RETRY_S = 10.0, 0.01
_CREATION_LOCK = 0x6F676D6D  # "ogmm"
_IF_DAMAGED = "Restore a copy, or collect into a new database: each gateway's next snapshot holds its whole result"

Row = tuple[Any, ...]


class DatabaseError(UsageError):
    """The database cannot be reached, read or written just now."""


class Database:
    """Closed by any error, and opened again by the next transaction."""

    label: str  # for messages: it holds no password
    _errors: type[Exception]
    _types: dict[str, str]
    _begin_writing = _begin_reading = "BEGIN"
    _has_schema: str
    _before_creating = "SELECT 1"

    def __init__(self, writable: bool) -> None:
        self._writable = writable
        self._connection: Any = None
        with self.transaction():
            self.version = self._checked_version()  # a reader leaves an earlier one as it is
            self.id = str(self.run("SELECT id FROM ogmm_meta")[0][0])

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Committed, and on the disk, when it ends without an error. A reader sees one moment throughout."""
        try:
            self._connection = self._connection or self._connect()
            self.run(self._begin_writing if self._writable else self._begin_reading)
            yield
            self.run("COMMIT")
        except BaseException as error:
            self.close()  # which rolls back
            if isinstance(error, self._errors):
                cause = str(error).strip().partition("\n")[0]
                if getattr(error, "sqlite_errorname", None) in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
                    cause += f". {_IF_DAMAGED}"
                raise DatabaseError(f"cannot use the database {self.label}: {cause}") from None
            raise

    def run(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        cursor = self._connection.execute(self._dialect(sql), parameters)
        return cursor.fetchall() if cursor.description else []

    def run_many(self, sql: str, rows: Sequence[Row]) -> None:
        if rows:
            self._connection.cursor().executemany(self._dialect(sql), rows)

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _connect(self) -> Any:
        raise NotImplementedError

    def _dialect(self, sql: str) -> str:
        return sql

    def _checked_version(self) -> int:
        if self._writable:
            self.run(self._before_creating)
        if not self.run(self._has_schema):
            if not self._writable:
                raise UsageError(f"{self.label} holds no fleet: give --db what `edge-ogmm collect` writes to")
            self._run_file(_STEPS[0])
            self.run("INSERT INTO ogmm_meta VALUES (1, ?, 0)", (uuid.uuid4().hex[:12],))
        ((version,),) = self.run("SELECT max(schema_version) FROM ogmm_meta")
        if version is None:
            raise UsageError(f"{self.label} has lost the row of its table ogmm_meta. {_IF_DAMAGED}")
        if version not in range(1, SCHEMA_VERSION + 1):
            raise UsageError(
                f"{self.label} has schema version {version} and only {SCHEMA_VERSION} is known: upgrade edge-ogmm"
            )
        if not self._writable:
            return int(version)
        for name in _STEPS[version:]:
            self._run_file(name)
        return SCHEMA_VERSION

    def _run_file(self, name: str) -> None:
        script = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for statement in re.sub("--.*", "", script).format(**self._types).split(";"):
            self.run(statement)


class _Sqlite(Database):
    _errors = sqlite3.Error
    _begin_writing = "BEGIN IMMEDIATE"
    _has_schema = "SELECT 1 FROM sqlite_master WHERE name = 'ogmm_meta'"

    def __init__(self, path: str, writable: bool) -> None:
        self.label, self._path = path, Path(path).absolute()
        self._types = {"name": "TEXT", "bytes": "BLOB"}
        self._unlocked_ns: int | None = None  # when the file was last changed, if it is read without a lock
        if self._path.is_dir():
            raise UsageError(f"{path} is a folder: --db takes a file, which `edge-ogmm collect DIR --db FILE` fills")
        if writable:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        elif not self._path.exists():
            raise UsageError(f"there is no database {path}: give --db what `edge-ogmm collect` writes to")
        super().__init__(writable)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with super().transaction():
            yield
        if self._unlocked_ns is not None:
            self.close()
            if self._path.stat().st_mtime_ns != self._unlocked_ns:
                raise DatabaseError(f"a collector wrote to {self.label} while it was being read: try again")

    def _mode(self) -> str:
        self._unlocked_ns = None
        if self._writable:
            return "mode=rwc"
        path, effective_ids = self._path.resolve(), os.access in os.supports_effective_ids
        if all(os.access(one, os.W_OK, effective_ids=effective_ids) for one in (path, path.parent)):
            return "mode=rw"  # there may be a log to recover
        if path.with_name(f"{path.name}-wal").exists():
            return "mode=ro"
        # No collector has it open. To lock it we would have to make its log, which we cannot, or the collector could
        # then not write. So it is read unlocked, and must not change meanwhile.
        self._unlocked_ns = path.stat().st_mtime_ns
        return "immutable=1"

    def _connect(self) -> sqlite3.Connection:
        uri = f"{self._path.as_uri()}?{self._mode()}"
        connection = sqlite3.connect(uri, timeout=_BUSY_S, isolation_level=None, uri=True)
        if self._writable:
            _use_log(connection)
            connection.execute("PRAGMA synchronous = FULL")
        return connection


def _use_log(connection: sqlite3.Connection) -> None:
    """With a write-ahead log, `fleet` and the collector never wait for each other. SQLite does not retry this step."""
    deadline_s = time.monotonic() + _BUSY_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline_s:
                raise
            time.sleep(_RETRY_S)


class _Postgres(Database):
    _begin_reading = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    _has_schema = "SELECT 1 FROM pg_class WHERE relname = 'ogmm_meta' AND pg_table_is_visible(oid)"
    _before_creating = f"SELECT pg_advisory_xact_lock({_CREATION_LOCK})"  # collectors may start together

    def __init__(self, url: str, writable: bool) -> None:
        try:
            import psycopg
        except ImportError as error:
            raise UsageError("PostgreSQL needs an extra: in the checkout, run pip install '.[postgres]'") from error
        self._errors, self._types = psycopg.Error, {"name": 'TEXT COLLATE "C"', "bytes": "BYTEA"}
        try:
            self._options: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(url)
        except psycopg.Error:  # its message quotes the URL
            self._options = {"host": "@"}
        host, port, name = (self._options.get(key, "") for key in ("host", "port", "dbname"))
        if "@" in f"{host}{port}{name}":  # the rest of a password that holds '@' or '/'
            raise UsageError(
                "the database's URL cannot be read: write postgresql://USER@HOST/NAME, "
                "with the password in ~/.pgpass or PGPASSWORD"
            )
        self.label = f"postgresql://{host}{port and ':'}{port}/{name}"
        super().__init__(writable)

    def _connect(self) -> Any:
        import psycopg

        # From a database in SQL_ASCII, text would otherwise come as bytes.
        options = {"connect_timeout": round(_BUSY_S), **self._options, "client_encoding": "utf8"}
        return psycopg.connect(**options, autocommit=True)

    def _dialect(self, sql: str) -> str:
        return sql.replace("?", "%s")


def open_database(where: str, writable: bool = False) -> Database:
    """A path or a postgresql:// URL. A writer makes the tables, or brings them up to date."""
    if where.startswith(("postgresql://", "postgres://")):
        return _Postgres(where, writable)
    if "://" in where or "password=" in where:
        raise UsageError("--db takes the path of an SQLite file, or postgresql://USER@HOST/NAME")
    return _Sqlite(where, writable)


def marks(values: Sequence[Any]) -> str:
    """The placeholders of an IN list."""
    return ", ".join("?" * len(values))
