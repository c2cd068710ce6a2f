"""What a survey of the geometry finds, as plain data that can be cached."""

import json
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Path:
    arms: tuple[str, ...]
    heading: int
    source: str | None
    """None: from rest. A path between two stations is kept once, and serves both ways."""
    target: str
    duration_s: float
    curves: list[list[list[float]]]
    """Over the joints of `arms`."""


@dataclass(frozen=True)
class Refusal:
    """Why some arms cannot work at a station, at any heading."""

    arms: tuple[str, ...]
    station: str
    reason: str


@dataclass(frozen=True)
class Atlas:
    rest: list[float]
    """The whole configuration, at the home heading."""
    headings: list[float]
    paths: list[Path]
    clashes: list[tuple[int, int]]
    """Paths of different arms at one heading that could touch."""
    refusals: list[Refusal]

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @staticmethod
    def from_json(text: str) -> "Atlas":
        data = json.loads(text)
        return Atlas(
            data["rest"],
            data["headings"],
            [Path(**path | {"arms": tuple(path["arms"])}) for path in data["paths"]],
            [(one, other) for one, other in data["clashes"]],
            [Refusal(**item | {"arms": tuple(item["arms"])}) for item in data["refusals"]],
        )
