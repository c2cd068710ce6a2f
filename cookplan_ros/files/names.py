"""Finds the name that a user meant, whatever its letter case."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from cookplan_ros.files import values
from cookplan_ros.files.faults import quote, unknown


class Names:
    """The names of one kind of thing, such as a kitchen's stations."""

    def __init__(self, kind: str, names: Iterable[str]) -> None:
        self._kind = kind
        self._names = dict.fromkeys(names)
        self._by_folded: dict[str, list[str]] = {}
        for name in self._names:
            self._by_folded.setdefault(fold(name), []).append(name)

    def find(self, text: str) -> str:
        """The name as it was defined. A `ValueError` lists the choices."""
        name = values.name(text)
        if name in self._names:
            return name
        found = self._by_folded.get(fold(name)) or self._by_folded.get(plain_number(name), [])
        if len(found) > 1:
            raise ValueError(f"{quote(name)} could be the {self._kind} {' or '.join(found)}")
        if not found:
            raise ValueError(unknown(self._kind, name, self._names))
        return found[0]


def first_spelling() -> Callable[[str], str]:
    """A reader of names that are defined by their use: each is spelt as it first was."""
    spellings: dict[str, str] = {}

    def read(text: str) -> str:
        name = values.name(text)
        return spellings.setdefault(fold(name), name)

    return read


def fold(name: str) -> str:
    """What is left of a name without its letter case, its letters' width and a stray full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".,;:")


def within_typos(a: str, b: str, typos: int) -> bool:
    """Whether so many letters added, dropped, changed or swapped can turn `a` into `b`."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    if a == b or typos == 0:
        return a == b
    mended = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[1::-1]:
        mended.append((a[2:], b[2:]))
    return any(within_typos(x, y, typos - 1) for x, y in mended)


def plain_number(name: str) -> str:
    """`3` for the `3.0` that a spreadsheet makes of it. Any other name is left alone."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", name)
