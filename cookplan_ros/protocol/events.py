"""What the executor tells the world as it works."""

from dataclasses import dataclass
from enum import IntEnum

from cookplan_ros.protocol.messages import Entry


class EventKind(IntEnum):
    """The values are those of the `TaskEvent` message."""

    STARTED = 0
    FINISHED = 1
    FAILED = 2
    WAITED = 3


@dataclass(frozen=True)
class TaskEvent:
    kind: EventKind
    entry: Entry
    waited_s: float = 0.0
