"""Gathers everything that is wrong with a file into one message."""

import difflib
import logging
from collections.abc import Collection
from pathlib import Path

from cookplan_ros.errors import InputError

log = logging.getLogger(__name__)

MAX_LISTED = 100
_MAX_CHOICES = 30
_MAX_QUOTED = 60


class Faults:
    """The faults of one file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._messages: list[str] = []

    def add(self, place: str, cause: str) -> None:
        """Note a fault. A hopeless file is given up at once."""
        if len(self._messages) == MAX_LISTED:
            listed = "\n  ".join(self._messages)
            raise InputError(f"{self.path} has more than {MAX_LISTED} faults:\n  {listed}")
        self._messages.append(f"{place}: {cause}" if place else cause)

    def warn(self, place: str, doubt: str) -> None:
        """Say what may be a slip, and read on."""
        log.warning("%s: %s: %s", self.path, place, doubt)

    def raise_any(self) -> None:
        if len(self._messages) == 1:
            raise InputError(f"{self.path}: {self._messages[0]}")
        if self._messages:
            listed = "\n  ".join(self._messages)
            raise InputError(f"{self.path} has {len(self._messages)} faults:\n  {listed}")


def quote(text: str) -> str:
    """A user's text, short and with its control characters made visible."""
    return repr(text if len(text) <= _MAX_QUOTED else text[:_MAX_QUOTED] + "...")


def unknown(kind: str, name: str, choices: Collection[str]) -> str:
    """Say that `name` is none of `choices`, with the nearest of them."""
    listed = list(choices)
    nearest = difflib.get_close_matches(name[:_MAX_QUOTED].lower(), listed[:1000], n=1)
    hint = f" Did you mean {quote(nearest[0])}?" if nearest else ""
    more = ", ..." if len(listed) > _MAX_CHOICES else ""
    return (
        f"unknown {kind} {quote(name)}.{hint} Choose from: {', '.join(listed[:_MAX_CHOICES])}{more}"
    )
