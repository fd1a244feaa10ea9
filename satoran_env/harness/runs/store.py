"""A run folder's results, in SQLite. Keys are fingerprints, so changed code or settings never meet old rows."""

import json
import sqlite3
import uuid
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from satoran_env.core.errors import InputError
from satoran_env.harness.standings.results import Trace
from satoran_env.harness.workers.jobs import BOUND, KILLED, NOT_LOADED, EpisodeResult

FILE = "results.sqlite"
# Versions 3 to 5 added no table. A manifest may hold a yardstick, sizers or a link, which an older satoran misreads.
VERSION = 5
_APPLICATION = 0x53415452  # "SATR"
_PATIENCE_SECONDS = 30
_LANE = "setting TEXT, entrant TEXT"
_TABLES = {  # by the version that added them
    1: [
        "run (id INTEGER PRIMARY KEY CHECK (id = 1), manifest TEXT NOT NULL)",
        f"results ({_LANE}, episode INTEGER, scores TEXT, cause TEXT, PRIMARY KEY (setting, entrant, episode)) "
        "WITHOUT ROWID",
        f"traces ({_LANE}, trace TEXT NOT NULL, PRIMARY KEY (setting, entrant))",
    ],
    2: [
        f"tracebacks ({_LANE}, episode INTEGER, text TEXT, PRIMARY KEY (setting, entrant, episode))",
        f"notes ({_LANE}, note TEXT, episode INTEGER, position INTEGER, PRIMARY KEY (setting, entrant, note))",
        f"worst ({_LANE}, episode INTEGER, regret REAL, trace TEXT, PRIMARY KEY (setting, entrant, episode))",
        "loaded (key TEXT, path TEXT, digest TEXT, PRIMARY KEY (key, path)) WITHOUT ROWID",
        "scenarios (key TEXT PRIMARY KEY, document TEXT NOT NULL)",
    ],
}
_BY_LANE = ("results", "traces", "tracebacks", "notes", "worst")
_IN_LANE = "WHERE setting = ? AND entrant = ?"


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def manifest(self) -> dict[str, Any] | None:
        """What the latest run asked for."""
        return self._json("SELECT manifest FROM run")

    def begin(self, manifest: dict[str, Any], scenarios: dict[str, Any]) -> None:
        """Note what this run asks for, with a copy of its scenarios."""
        with self._sql:
            self._sql.execute("REPLACE INTO run VALUES (1, ?)", [json.dumps(manifest, default=str)])
            for key, document in scenarios.items():
                self._sql.execute("INSERT OR IGNORE INTO scenarios VALUES (?, ?)", (key, json.dumps(document)))
            # Failures that may be no fault of a strategy's are tried again.
            self._sql.execute("DELETE FROM results WHERE entrant = ? AND scores IS NULL", [BOUND])
            for cause in (NOT_LOADED, "ModuleNotFoundError", *KILLED):
                self._sql.execute("DELETE FROM results WHERE instr(cause, ?) = 1", [cause])

    def add(self, results: Iterable[EpisodeResult]) -> None:
        with self._sql:
            for result in results:
                place = result[:3]
                row = (*place, result.scores and json.dumps(result.scores), _storable(result.cause))
                self._sql.execute("INSERT OR IGNORE INTO results VALUES (?, ?, ?, ?, ?)", row)
                if result.cause:
                    traceback = _storable(result.traceback)
                    self._sql.execute("REPLACE INTO tracebacks VALUES (?, ?, ?, ?)", (*place, traceback))
                for position, note in enumerate(result.notes):
                    self._sql.execute(
                        "INSERT INTO notes VALUES (?, ?, ?, ?, ?) ON CONFLICT (setting, entrant, note) DO UPDATE "
                        "SET episode = excluded.episode, position = excluded.position WHERE excluded.episode < episode",
                        (*place[:2], _storable(note), result.episode, position),
                    )
                for key, files in (result.loaded or {}).items():
                    rows = [(key, json.dumps(path), digest) for path, digest in files.items()]
                    self._sql.executemany("INSERT OR IGNORE INTO loaded VALUES (?, ?, ?)", rows)
                if result.trace:
                    self._add_trace(result)

    def set_aside(self, key: str) -> None:
        """Keep a setting's or an entrant's results under a key that no run asks for."""
        retired = f"{key}-{uuid.uuid4().hex[:8]}"
        with self._sql:
            for table, column in [("loaded", "key"), *((t, c) for t in _BY_LANE for c in ("setting", "entrant"))]:
                self._sql.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (retired, key))

    def failed(self, setting: str, entrant: str, episodes: int) -> dict[int, bool]:
        """Whether each stored episode under that number failed."""
        query = f"SELECT episode, scores IS NULL FROM results {_IN_LANE} AND episode < ?"
        return dict(self._sql.execute(query, (setting, entrant, episodes)))

    def results(self, setting: str, entrant: str, episodes: int) -> Iterator[EpisodeResult]:
        query = f"SELECT episode, scores, cause FROM results {_IN_LANE} AND episode < ? ORDER BY 1"
        for episode, scores, cause in self._sql.execute(query, (setting, entrant, episodes)):
            yield EpisodeResult(setting, entrant, episode, scores and json.loads(scores), cause)

    def trace(self, setting: str, entrant: str, episode: int) -> Trace | None:
        """An episode's series. They are kept for the first episode, and for each that is worse than all before it."""
        if episode == 0:
            return self._json(f"SELECT trace FROM traces {_IN_LANE}", setting, entrant)
        return self._json(f"SELECT trace FROM worst {_IN_LANE} AND episode = ?", setting, entrant, episode)

    def traceback(self, setting: str, entrant: str, episode: int) -> str | None:
        return self._value(f"SELECT text FROM tracebacks {_IN_LANE} AND episode = ?", setting, entrant, episode)

    def notes(self, setting: str, entrant: str, episodes: int, most: int) -> tuple[str, ...]:
        query = f"SELECT note FROM notes {_IN_LANE} AND episode < ? ORDER BY episode, position LIMIT ?"
        return tuple(note for (note,) in self._sql.execute(query, (setting, entrant, episodes, most)))

    def loaded(self, key: str) -> dict[str, str]:
        """By path, digests of the code that workers loaded beyond what the key covers."""
        rows = self._sql.execute("SELECT path, digest FROM loaded WHERE key = ?", [key])
        return {json.loads(path): digest for path, digest in rows}

    def scenario(self, key: str) -> str | None:
        """A stored scenario, as the text of a JSON file."""
        return self._value("SELECT document FROM scenarios WHERE key = ?", key)

    def _add_trace(self, result: EpisodeResult) -> None:
        text = json.dumps(result.trace, separators=(",", ":"))
        facts = (*result[:3], result.regret)
        if result.episode == 0:
            self._sql.execute("REPLACE INTO traces VALUES (?, ?, ?)", (*result[:2], text))
        elif not self._value(f"SELECT 1 FROM worst {_IN_LANE} AND episode < ? AND regret >= ?", *facts):
            self._sql.execute(f"DELETE FROM worst {_IN_LANE} AND episode > ? AND regret <= ?", facts)
            self._sql.execute("REPLACE INTO worst VALUES (?, ?, ?, ?, ?)", (*facts, text))

    def _value(self, query: str, *values: Any) -> Any:
        row = self._sql.execute(query, values).fetchone()
        return row[0] if row else None

    def _json(self, query: str, *values: Any) -> Any:
        return json.loads(self._value(query, *values) or "null")


def _storable(text: str | None) -> str | None:
    return text and text.encode("utf-8", "backslashreplace").decode()


@contextmanager
def open_store(folder: Path, *, create: bool = False) -> Iterator[Store]:
    """Open a run folder's store. Any fault of the database becomes an InputError with advice.

    The rollback journal is kept, since write-ahead logging is unsafe on the network drives that clusters use.
    """
    path = folder / FILE
    if not create and not path.is_file():
        raise InputError(f"{folder}: expected a tournament's folder, which holds {FILE}")
    try:
        with closing(sqlite3.connect(path, timeout=_PATIENCE_SECONDS)) as connection:
            connection.execute("PRAGMA trusted_schema = OFF")
            _bring_up_to_date(connection, path, create)
            yield Store(connection)
    except sqlite3.OperationalError as error:
        raise InputError(f"{path}: {error}. {_advice(error)}") from None
    except (sqlite3.DatabaseError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: damaged, or not a satoran result store ({error})") from None


def _bring_up_to_date(connection: sqlite3.Connection, path: Path, writing: bool) -> None:
    """A reader leaves an older store as it is, and sees the later tables as empty."""
    new = writing and not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
    if not new and connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise InputError(f"{path}: this is not a satoran result store")
    if (version := 0 if new else connection.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(
            f"{path}: its format version is {version}, and this satoran reads up to {VERSION}. Upgrade satoran."
        )
    if version < VERSION:
        missing = [table for added, tables in _TABLES.items() if added > version for table in tables]
        steps = [f"CREATE {'' if writing else 'TEMP'} TABLE {table}" for table in missing]
        marks = [f"PRAGMA application_id = {_APPLICATION}", f"PRAGMA user_version = {VERSION}"] if writing else []
        connection.executescript(";".join(["BEGIN", *steps, *marks, "COMMIT"]))


def _advice(error: sqlite3.OperationalError) -> str:
    kind = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if kind in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return "Stored results are safe; close the other program that has this file open, and run the same command."
    if kind in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return "Stored results are safe; free some space and run the same command."
    if kind in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
        return "Stored results are safe; check your permissions for the file and its folder."
    return "It may be damaged."
