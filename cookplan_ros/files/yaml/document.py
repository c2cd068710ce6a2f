"""Reads YAML with every value as text, so that `no`, `010` and `1.10` stay what was typed."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from cookplan_ros.errors import InputError
from cookplan_ros.files.faults import Faults, quote
from cookplan_ros.files.text import decode, read_bytes
from cookplan_ros.files.values import number, tidy

MAX_FILE_MB = 2
MAX_DEPTH = 20
MAX_VALUES = 200_000
"""Counted as if every alias were written out. A long text counts once for every 20 letters."""

_KNOWN_TAG = re.compile(r"!|!degrees|!radians|tag:yaml\.org,2002:(str|int|float|bool|map|seq)")

Keys = tuple[str | int, ...]
"""The way from the top of a document to a value."""


class Null(str):
    """An unquoted `null`, `~` or nothing: no value where that is allowed, and elsewhere a name."""


@dataclass(frozen=True)
class Document:
    """A file's dictionaries, lists and strings, and the faults found in them so far."""

    content: Any
    lines: dict[Keys, int]
    faults: Faults

    def fault(self, keys: Keys, cause: str) -> None:
        known = next(keys[:n] for n in range(len(keys), -1, -1) if keys[:n] in self.lines)
        self.faults.add(_place(self.lines[known], keys), cause)


def read_yaml(path: Path) -> Document:
    text = decode(read_bytes(path, MAX_FILE_MB), path).replace("\u00a0", " ")
    events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    builder = _Builder(events, Faults(path))
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}: {_syntax_fault(error, text)}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str) -> str:
    row = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[row : row + 1])
    cause = error.problem
    if re.match(r" *\t", line):
        cause = "indent with spaces, not tabs"
    elif error.context and error.context_mark:
        cause = f"{cause} {error.context} from line {error.context_mark.line + 1}"
    return f"line {row + 1}: {quote(line.strip())} is not valid YAML: {cause}"


def _place(line: int, keys: Keys) -> str:
    way = "".join(f"[{key}]" if isinstance(key, int) else f".{key[:60]}" for key in keys)
    return f"line {line}, {way.removeprefix('.')}" if way else f"line {line}"


class _Builder:
    """Builds values from the parser's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, events: Iterator[Any], faults: Faults) -> None:
        self._events = events
        self._faults = faults
        self._lines: dict[Keys, int] = {(): 1}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def document(self) -> Document:
        content = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if isinstance(value, Null):
                    continue
                if content is not None:
                    raise self._refusal(event, "a second document starts here. Remove its ---")
                content = value
        if content is None:
            raise InputError(f"{self._faults.path}: the file is empty")
        return Document(content, self._lines, self._faults)

    def _value(self, event: Any, keys: Keys) -> Any:
        if len(keys) > MAX_DEPTH:
            raise self._refusal(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(event, f"no finished value is named &{event.anchor}")
            value, size = self._anchors[event.anchor]
            self._spend(size, event)
            return value
        if event.tag and not _KNOWN_TAG.fullmatch(event.tag):
            raise self._refusal(event, f"the tag {quote(event.tag)} is not supported")
        before = self._count
        self._spend(1 + len(getattr(event, "value", "")) // 20, event)
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(keys)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(keys)
        elif event.implicit[0] and event.value in ("", "~", "null", "Null", "NULL"):
            value = Null(event.value)
        elif event.tag == "!degrees":  # xacro's tag, which makers use in their joint limits.
            try:
                value = repr(math.radians(number(event.value)))
            except ValueError as error:
                raise self._refusal(event, str(error)) from None
        else:
            value = event.value
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _sequence(self, keys: Keys) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            inner = (*keys, len(items))
            self._lines[inner] = event.start_mark.line + 1
            items.append(self._value(event, inner))
        return items

    def _mapping(self, keys: Keys) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, (*keys, "?"))
            if not isinstance(key, str):
                raise self._refusal(event, "a key must be a name, not a list or a map")
            key = tidy(key)
            inner, line = (*keys, key), event.start_mark.line + 1
            if key in own:
                cause = f"{quote(key)} is given twice, first on line {self._lines[inner]}"
                self._faults.add(_place(line, keys), cause)
            self._lines[inner] = line
            value = self._value(next(self._events), inner)
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._refusal(event, "<< merges a map, or a list of maps")
                merged = source | merged
        return merged | own

    def _spend(self, count: int, event: Any) -> None:
        self._count += count
        if self._count > MAX_VALUES:
            cause = f"more than the limit of {MAX_VALUES:,} values, with aliases written out"
            raise self._refusal(event, cause)

    def _refusal(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._faults.path}: line {event.start_mark.line + 1}: {cause}")
