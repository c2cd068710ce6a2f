"""What must outlive a crash, in SQLite: shelves of JSON documents by key."""

import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from cookplan_ros.errors import CookplanError

FORMAT = 3
"""An older journal is marked with this format when it is opened. Its owner migrates its shelves."""
APPLICATION_ID = 0x636F6F6B  # "cook"
SHELF_SIZE = 10_000
"""A shelf keeps this many documents. Those written longest ago go first."""

T = TypeVar("T")


class JournalError(CookplanError):
    """The journal could not be opened, read or written."""


class Journal:
    """One process's journal, locked for as long as it is open. With no path it is in memory."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        with self.explained():
            if path:
                path.parent.mkdir(parents=True, exist_ok=True)
            self.db = sqlite3.connect(path or ":memory:", timeout=0.5)
            try:
                self._prepare()
            except BaseException:
                self.db.close()
                raise

    def _prepare(self) -> None:
        def ask(query: str) -> object:
            return self.db.execute(query).fetchone()[0]

        self.db.execute("PRAGMA locking_mode = EXCLUSIVE")
        if ask("SELECT count(*) FROM sqlite_master"):
            if ask("PRAGMA application_id") != APPLICATION_ID:
                raise JournalError(f"{self.path} is a database, but not a cookplan journal.")
            if (found := ask("PRAGMA user_version")) not in range(1, FORMAT + 1):
                raise JournalError(
                    f"The journal {self.path} has format {found}. This version reads 1 to {FORMAT}."
                )
            if (verdict := ask("PRAGMA quick_check")) != "ok":
                raise sqlite3.DatabaseError(verdict)
        self.db.executescript(f"""
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = FULL;
            BEGIN EXCLUSIVE;
            PRAGMA application_id = {APPLICATION_ID};
            PRAGMA user_version = {FORMAT};
            CREATE TABLE IF NOT EXISTS documents (
                shelf TEXT, key TEXT, serial INTEGER, body TEXT, PRIMARY KEY (shelf, key));
            CREATE INDEX IF NOT EXISTS by_age ON documents (shelf, serial);
            COMMIT;
        """)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Write all the changes that are made inside, or none of them.

        A transaction inside another is a part of it, and writes the changes of both when it ends.
        """
        with self.explained(), self.db:
            yield

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            if "locked" in str(error):
                raise JournalError(
                    f"The journal {self.path} is in use by another process. "
                    "Stop that one, or give this cell a journal of its own."
                ) from error
            raise JournalError(f"The journal {self.path} cannot be used: {error}.") from error
        except (sqlite3.DatabaseError, ValidationError) as error:
            raise JournalError(
                f"The journal {self.path} is damaged: {str(error).splitlines()[0]}. Restore it "
                "from a copy, or move it aside to start with no orders."
            ) from error

    def close(self) -> None:
        self.db.close()


class Shelf(Generic[T]):
    """The journal's documents of one kind. Change them inside `Journal.transaction`."""

    def __init__(self, journal: Journal, name: str, schemas: Mapping[str, Any]) -> None:
        self._journal, self._name, self._schema = journal, name, schemas[name]

    @cached_property
    def _codec(self) -> TypeAdapter[T]:
        return TypeAdapter(self._schema)

    def get(self, key: str) -> T | None:
        return next(iter(self._read("AND key = ?", key)), None)

    def latest(self, count: int = SHELF_SIZE) -> list[T]:
        """Those written last, in the order that they were written."""
        return self._read("ORDER BY serial DESC LIMIT ?", count)[::-1]

    def put(self, key: str, document: T) -> None:
        db = self._journal.db
        newest = db.execute("SELECT max(serial) FROM documents WHERE shelf = ?", (self._name,))
        serial = (newest.fetchone()[0] or 0) + 1
        body = self._codec.dump_json(document).decode()
        db.execute("REPLACE INTO documents VALUES (?, ?, ?, ?)", (self._name, key, serial, body))
        db.execute(
            "DELETE FROM documents WHERE shelf = ?1 AND serial <= (SELECT serial FROM documents "
            "WHERE shelf = ?1 ORDER BY serial DESC LIMIT 1 OFFSET ?2)",
            (self._name, SHELF_SIZE),
        )

    def remove(self, key: str) -> None:
        query = "DELETE FROM documents WHERE shelf = ? AND key = ?"
        self._journal.db.execute(query, (self._name, key))

    def _read(self, clause: str, value: object) -> list[T]:
        with self._journal.explained():
            query = f"SELECT body FROM documents WHERE shelf = ? {clause}"
            rows = self._journal.db.execute(query, (self._name, value))
            return [self._codec.validate_json(body) for (body,) in rows]
