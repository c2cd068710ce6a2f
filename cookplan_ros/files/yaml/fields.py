"""Takes typed values out of a YAML document, noting each fault and reading on."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

from cookplan_ros.errors import InputError
from cookplan_ros.files.faults import quote, unknown
from cookplan_ros.files.yaml.document import Document, Keys, Null

T = TypeVar("T")
D = TypeVar("D")


@dataclass(frozen=True)
class Field:
    """One place in a document. Where it is absent or wrong, its methods return a stand-in."""

    document: Document
    content: Any
    keys: Keys = ()

    def __getitem__(self, key: str) -> "Field":
        content = self.content.get(key) if isinstance(self.content, dict) else None
        return Field(self.document, content, (*self.keys, key))

    def fault(self, cause: str) -> None:
        self.document.fault(self.keys, cause)

    def value(self, parse: Callable[[str], T], default: D) -> T | D:
        """A single value, as `parse` reads it."""
        if self._holds(str, "a single value"):
            try:
                return parse(self.content)
            except (ValueError, InputError) as error:
                self.fault(str(error))
        return default

    def key(self, parse: Callable[[str], str]) -> str:
        """The key that this value stands under, as `parse` reads it."""
        return Field(self.document, self.keys[-1], self.keys).value(parse, "")

    def items(self) -> list["Field"]:
        """The entries of a list."""
        if not self._holds(list, "a list, such as [a, b]"):
            return []
        return [Field(self.document, item, (*self.keys, n)) for n, item in enumerate(self.content)]

    def entries(self) -> dict[str, "Field"]:
        """The entries of a map whose keys are the user's own names."""
        if not self._holds(dict, "a map, such as {key: value}"):
            return {}
        return {key: self[key] for key in self.content}

    def record(self, required: Collection[str] = (), optional: Collection[str] = ()) -> "Field":
        """A map with these keys only, in any letter case. An optional null counts as absent."""
        if self.content is None or not (
            isinstance(self.content, Null) or self._holds(dict, "a map, such as {key: value}")
        ):
            return Field(self.document, None, self.keys)
        content: dict[str, Any] = {}
        for written, value in (self.content if isinstance(self.content, dict) else {}).items():
            key = written.lower()
            if key in content:
                self[written].fault(f"{quote(key)} is given twice")
            elif key not in required and key not in optional:
                self[written].fault(unknown("key", written, [*required, *optional]))
            elif key in required or not isinstance(value, Null):
                content[key] = value
        for key in required:
            if key not in content:
                self.fault(f"the key {key!r} is missing")
        return Field(self.document, content, self.keys)

    @property
    def given(self) -> bool:
        return self.content is not None

    def _holds(self, kind: type, wanted: str) -> bool:
        if self.given and not isinstance(self.content, kind):
            if isinstance(self.content, str):
                found = quote(self.content) if self.content else "nothing"
            else:
                found = "a map" if isinstance(self.content, dict) else "a list"
            self.fault(f"expected {wanted}, but found {found}")
        return isinstance(self.content, kind)
