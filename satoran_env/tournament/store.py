"""A run folder's results, in SQLite. Keys are fingerprints, so changed code or settings never meet old rows."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from satoran_env.errors import InputError
from satoran_env.workers.jobs import BOUND, NOT_LOADED, Record

FILE = "results.sqlite"
VERSION = 1
_APPLICATION = 0x53415452  # "SATR"
_SCHEMA = f"""
BEGIN;
CREATE TABLE run (id INTEGER PRIMARY KEY CHECK (id = 1), manifest TEXT NOT NULL);
CREATE TABLE results (
    setting TEXT, entrant TEXT, episode INTEGER, scores TEXT, cause TEXT, PRIMARY KEY (setting, entrant, episode)
) WITHOUT ROWID;
CREATE TABLE traces (setting TEXT, entrant TEXT, trace TEXT NOT NULL, PRIMARY KEY (setting, entrant));
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION};
COMMIT;
"""


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def manifest(self) -> dict[str, Any] | None:
        """What the latest run asked for."""
        row = self._sql.execute("SELECT manifest FROM run").fetchone()
        return json.loads(row[0]) if row else None

    def begin(self, manifest: dict[str, Any]) -> None:
        with self._sql:
            self._sql.execute("REPLACE INTO run VALUES (1, ?)", [json.dumps(manifest, default=str)])
            # Failures that may be no fault of a strategy's are tried again.
            self._sql.execute("DELETE FROM results WHERE entrant = ? AND scores IS NULL", [BOUND])
            for cause in (NOT_LOADED, "crashed with SIGKILL", "crashed with SIGTERM"):
                self._sql.execute("DELETE FROM results WHERE instr(cause, ?) = 1", [cause])

    def add(self, records: Iterable[Record]) -> None:
        with self._sql:
            for setting, entrant, episode, scores, cause, trace in records:
                safe_cause = cause and cause.encode("utf-8", "backslashreplace").decode()
                row = (setting, entrant, episode, scores and json.dumps(scores), safe_cause)
                self._sql.execute("INSERT OR IGNORE INTO results VALUES (?, ?, ?, ?, ?)", row)
                if trace:
                    self._sql.execute("REPLACE INTO traces VALUES (?, ?, ?)", (setting, entrant, json.dumps(trace)))

    def failed(self, setting: str, entrant: str, episodes: int) -> dict[int, bool]:
        """Whether each stored episode under that number failed."""
        query = "SELECT episode, scores IS NULL FROM results WHERE setting = ? AND entrant = ? AND episode < ?"
        return dict(self._sql.execute(query, (setting, entrant, episodes)))

    def records(self, setting: str, entrant: str, episodes: int) -> Iterator[Record]:
        query = (
            "SELECT episode, scores, cause FROM results WHERE setting = ? AND entrant = ? AND episode < ? ORDER BY 1"
        )
        for episode, scores, cause in self._sql.execute(query, (setting, entrant, episodes)):
            yield Record(setting, entrant, episode, scores and json.loads(scores), cause)

    def trace(self, setting: str, entrant: str) -> dict[str, list] | None:
        row = self._sql.execute(
            "SELECT trace FROM traces WHERE setting = ? AND entrant = ?", (setting, entrant)
        ).fetchone()
        return json.loads(row[0]) if row else None


@contextmanager
def open_store(folder: Path, *, create: bool = False) -> Iterator[Store]:
    """The rollback journal is kept, since write-ahead logging is unsafe on the network drives that clusters use."""
    path = folder / FILE
    if not create and not path.is_file():
        raise InputError(f"{folder}: expected a tournament's folder, which holds {FILE}")
    try:
        with closing(sqlite3.connect(path, timeout=30)) as connection:
            connection.execute("PRAGMA trusted_schema = OFF")
            if create and not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                connection.executescript(_SCHEMA)
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise InputError(f"{path}: this is not a satoran result store")
            if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
                raise InputError(
                    f"{path}: its format version is {version}, and this satoran reads up to {VERSION}. Upgrade satoran."
                )
            yield Store(connection)
    except sqlite3.OperationalError as error:
        raise InputError(
            f"{path}: {error}. Stored results are safe; free some space and run the same command."
        ) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: damaged, or not a satoran result store ({error})") from None
