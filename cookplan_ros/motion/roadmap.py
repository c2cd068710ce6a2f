"""The roadmap: every path between rest and the stations, as plain data that can be cached."""

import json
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class RoadmapPath:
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
class Roadmap:
    rest: list[float]
    """The whole configuration, at the home heading."""
    headings: list[float]
    paths: list[RoadmapPath]
    clashes: list[tuple[int, int]]
    """Paths of different arms at one heading that could touch."""
    refusals: list[Refusal]

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":"))

    @staticmethod
    def from_json(text: str) -> "Roadmap":
        data = json.loads(text)
        return Roadmap(
            data["rest"],
            data["headings"],
            [RoadmapPath(**path | {"arms": tuple(path["arms"])}) for path in data["paths"]],
            [(one, other) for one, other in data["clashes"]],
            [Refusal(**item | {"arms": tuple(item["arms"])}) for item in data["refusals"]],
        )
