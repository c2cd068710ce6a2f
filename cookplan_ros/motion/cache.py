"""Keeps what is slow to make on disk, piece by piece. Whatever goes wrong here costs only time."""

import fcntl
import hashlib
import os
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from threading import RLock
from typing import Annotated, Any, TypeVar
from zlib import crc32

import numpy as np
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from cookplan_ros.motion.workers import on_all_cores
from cookplan_ros.robot.kinematic_tree import Array

MAX_FILE_BYTES = 200_000_000
"""Pieces that no kitchen uses any more pile up. A file that has grown past this starts afresh."""

Piece = TypeVar("Piece")
Packed = Annotated[
    Array,
    PlainValidator(lambda stored: np.frombuffer(b64decode(stored[1])).reshape(stored[0])),
    PlainSerializer(lambda array: (array.shape, b64encode(array.tobytes()).decode())),
]
"""An array that comes back from the cache bit for bit."""
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def digest(*facts: object) -> str:
    return hashlib.sha256(repr(_plain(facts)).encode()).hexdigest()[:24]


class Cache:
    """One file, with a line for each piece. Threads and processes take turns to add to it.

    A piece must depend on nothing but what its key is a digest of. It then does not matter who
    makes it, or when.
    """

    def __init__(self, name: str) -> None:
        self._texts: dict[str, bytes] = {}
        self._pieces: dict[str, Any] = {}
        self._unsaved: dict[str, bytes] = {}
        self._depth = self._read_to = 0
        self.lock = RLock()
        """Held by the one thread that is building, since a planning scene serves only one."""
        self._path: Path | None = None
        with suppress(RuntimeError, OSError):  # No home folder, or no file yet.
            self._path = _folder() / f"motions-{name}.txt"
            if self._path.stat().st_size > MAX_FILE_BYTES:
                self._path.unlink()
        self._read()

    def keys(self, prefix: str) -> list[str]:
        with self.lock:
            self._read()
            return [key for key in self._texts if key.startswith(prefix)]

    def missing(self, keys: Iterable[str]) -> list[str]:
        """Those that no process has made yet."""
        if wanted := [key for key in keys if key not in self._texts]:
            with self.lock:
                self._read()
        return [key for key in wanted if key not in self._texts]

    def read(self, key: str, kind: type[Piece]) -> Piece:
        if key not in self._pieces:
            self._pieces[key] = _adapter(kind).validate_json(self._texts[key])
        piece: Piece = self._pieces[key]
        return piece

    def get(self, key: str, kind: type[Piece], make: Callable[[], Piece]) -> Piece:
        """The piece under a key. Of several processes that miss at once, one makes it."""
        if self.missing([key]):
            with self.building():
                if self.missing([key]):
                    self._texts[key] = self._unsaved[key] = _adapter(kind).dump_json(make())
        return self.read(key, kind)

    def fill(
        self,
        jobs: Mapping[str, Callable[[], object]],
        get_ready: Callable[[], object],
        progress: Callable[[int, int], None],
    ) -> None:
        """Runs, on all cores, the jobs whose keys are missing. Each job gets its own piece."""

        def run(key: str) -> dict[str, bytes]:
            self._unsaved = {}
            jobs[key]()
            return self._unsaved

        if not self.missing(jobs):
            return
        with self.building():
            if keys := self.missing(jobs):
                get_ready()
                self._save()
                progress(0, len(keys))
                for done, texts in enumerate(on_all_cores(run, keys), 1):
                    # Saved at once, so that the other cores can build on it.
                    self._texts |= texts
                    self._unsaved = texts
                    self._save()
                    progress(done, len(keys))

    @contextmanager
    def building(self) -> Iterator[None]:
        """Waits for other builders, and saves what is made meanwhile."""
        with self.lock, ExitStack() as stack:
            if not self._depth and self._path:
                with suppress(OSError):
                    self._path.parent.mkdir(parents=True, exist_ok=True)
                    fcntl.flock(stack.enter_context(self._path.open("ab")), fcntl.LOCK_EX)
                    stack.callback(self._save)
            self._depth += 1
            try:
                yield
            finally:
                self._depth -= 1

    def _read(self) -> None:
        if self._path is None:
            return
        with suppress(OSError), self._path.open("rb") as file:
            if os.fstat(file.fileno()).st_size < self._read_to:  # It has started afresh.
                self._read_to = 0
            file.seek(self._read_to)
            whole_lines = b"".join(file.read().rpartition(b"\n")[:2])
            self._read_to += len(whole_lines)
            for line in whole_lines.splitlines():
                checksum, _, content = line.partition(b" ")
                if content and checksum == b"%d" % crc32(content):
                    key, _, text = content.partition(b" ")
                    self._texts.setdefault(key.decode(), text)

    def _save(self) -> None:
        contents = [key.encode() + b" " + text for key, text in self._unsaved.items()]
        self._unsaved = {}
        if contents and self._path:
            with suppress(OSError), self._path.open("ab") as file:
                # The first line break ends whatever a crash has left half written.
                file.write(b"\n" + b"".join(b"%d %s\n" % (crc32(c), c) for c in contents))


def _plain(fact: object) -> object:
    if isinstance(fact, np.ndarray):
        return fact.shape, hashlib.sha256(fact.tobytes()).hexdigest()
    if is_dataclass(fact):
        return [_plain(getattr(fact, field.name)) for field in fields(fact)]
    return [_plain(item) for item in fact] if isinstance(fact, list | tuple) else fact


def _folder() -> Path:
    if folder := os.environ.get("COOKPLAN_CACHE"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cookplan_ros")
