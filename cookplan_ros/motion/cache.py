"""Keeps text that is slow to make on disk. Whatever goes wrong here costs only time."""

import fcntl
import hashlib
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

FORMAT = 2


def cached(key: str, make: Callable[[], str]) -> str:
    """The text kept under a key. Of several processes that miss at once, one makes it."""
    try:
        path = _folder() / f"motions-{key}.txt"
    except RuntimeError:  # No home folder.
        return make()
    if text := _read(path):
        return text
    with ExitStack() as stack:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX)
        if text := _read(path):
            return text
        text = make()
        draft = path.with_suffix(f".{os.getpid()}.draft")
        with suppress(OSError):
            try:
                draft.write_text(f"{_header(text)}\n{text}", encoding="utf-8")
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
        return text


def _folder() -> Path:
    if folder := os.environ.get("COOKPLAN_CACHE"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cookplan_ros")


def _header(text: str) -> str:
    return f"cookplan_ros motions, format {FORMAT}, {hashlib.sha256(text.encode()).hexdigest()}"


def _read(path: Path) -> str | None:
    try:
        header, _, text = path.read_text(encoding="utf-8").partition("\n")
    except (OSError, UnicodeError):
        return None
    return text if header == _header(text) else None
