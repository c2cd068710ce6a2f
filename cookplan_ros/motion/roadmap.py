"""The roadmap: the poses, paths and routes of a motion table, as plain data that can be cached.

A heading is given here by the waist's position, and a path by its key in the cache.
"""

from dataclasses import dataclass, field

from cookplan_ros.motion.cache import Packed

Spot = tuple[str, str]
"""A station, and a vessel that may stand there."""


@dataclass(frozen=True, eq=False)
class Pose:
    there: Packed
    """The whole configuration."""
    hover: Packed
    """Drawn back along the approach. Paths bend towards it, so the tool comes in straight."""
    seated: Packed | None = None
    """Where the motion really ends, if a vessel is set down through the safety margin."""

    @property
    def final(self) -> Packed:
        return self.there if self.seated is None else self.seated


@dataclass(frozen=True, eq=False)
class HoldingPose:
    """Where an arm waits with a load between two steps. As a rule that is its rest pose."""

    arm: str
    row: Packed
    """The whole configuration, at the home heading."""
    up: Packed
    """In the tool's frame."""
    level: bool
    """Whether that is the way up of a load from some station, at every heading."""
    misfits: dict[str, str]
    """The vessels that cannot be held here, each with the reason."""


@dataclass(frozen=True, eq=False)
class SharedGrasp:
    """How several tools hold a load from step to step, as in a `Grasp`, and where they wait."""

    up: Packed
    tools: Packed
    row: Packed
    """The whole configuration."""


@dataclass(frozen=True, eq=False)
class Home:
    """What every motion starts from."""

    rest: Packed
    """The whole configuration, at the home heading."""
    headings: list[float]
    span: tuple[float, float]
    """How far the waist can turn."""
    stop: str
    """What keeps it from turning further, if not its limits."""
    holding_poses: list[HoldingPose]
    """Each arm's first is its rest pose."""


@dataclass(frozen=True)
class RestingContact:
    """A standing vessel that an arm touches between steps, at some position of the waist."""

    spot: Spot
    held: str | None
    """The vessel that the arm is waiting with. Empty: any load. None: the arm is merely at rest."""
    words: str


@dataclass(frozen=True, eq=False)
class TimedPath:
    arms: tuple[str, ...] = ()
    columns: list[int] = field(default_factory=list)
    """The joints that move: those of the arms, and perhaps the waist."""
    curves: list[Packed] = field(default_factory=list)
    """Over the whole configuration."""
    samples: Packed | None = None
    """For `Motion.through`. None: the arms stand still."""
    vessel: str = ""
    tools: Packed | None = None
    """How the vessel is held, as in a `Grasp`."""
    touches: list[Spot] = field(default_factory=list)
    """The vessels at other stations that it could not keep clear of."""
    refusal: str = ""
    """Why there is no path. All else but `touches` is then empty."""


@dataclass(frozen=True)
class RouteLeg:
    path: str
    backwards: bool
    duration_s: float

    def reversed(self) -> "RouteLeg":
        return RouteLeg(self.path, not self.backwards, self.duration_s)


@dataclass(frozen=True)
class Route:
    """The motions of one mode."""

    heading: float
    end_heading: float
    approach: RouteLeg
    carry: list[RouteLeg]
    """With two legs, the waist turns between them if the headings differ."""
    retreat: RouteLeg
    volumes: list[str]
    """The paths whose swept volumes cover it all. None at all: it takes the whole robot."""
    vessel_frame: list[list[float]]
    """In that of the first arm's tool."""
    touches: list[Spot]
    """The vessels that the route would touch. It is used only if no step leaves one there."""
    doubt: str
    """Why the hands do not take the vessel quite as it stands, if they do not."""


@dataclass(frozen=True)
class Routes:
    """How some arms can make a move, or else why they cannot."""

    found: list[Route]
    refusal: str = ""
    remedy: str = ""
