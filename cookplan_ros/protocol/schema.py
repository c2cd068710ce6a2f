"""What the journals hold, apart from the classes in memory.

The quoted keys are the format, and never change. If an attribute is renamed, say so under
`attributes`. A key that is added must be `later`, since older journals lack it.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, WrapSerializer
from typing_extensions import NotRequired, TypedDict

from cookplan_ros.kitchen.account import Account, Holding, Progress
from cookplan_ros.kitchen.order import Cancellation, Item, Order
from cookplan_ros.kitchen.recipe import Content, Effects, Load, Placement, Step, StepKind
from cookplan_ros.motion.table import Mode
from cookplan_ros.protocol.messages import Entry, TaskState
from cookplan_ros.scheduling.problem import Task

Schema = Any
"""A type that pydantic can read and write."""


def record(cls: Any, keys: Mapping[str, Schema], attributes: Mapping[str, str] = {}) -> Schema:
    """A dataclass as a JSON object. `attributes` has those that differ from their keys."""
    names = {key: attributes.get(key, key) for key in keys}
    if differing := {field.name for field in fields(cls)} ^ set(names.values()):
        raise TypeError(f"{cls.__name__} and its stored schema differ in {sorted(differing)}")

    def restore(stored: Mapping[str, Any]) -> Any:
        return cls(**{names[key]: value for key, value in stored.items()})

    def store(instance: Any, write: Callable[[Any], Any]) -> Any:
        return write({key: getattr(instance, name) for key, name in names.items()})

    shape = TypedDict(cls.__name__, dict(keys))  # type: ignore  # noqa: UP013
    return Annotated[shape, AfterValidator(restore), WrapSerializer(store)]


def many(item: Schema) -> Schema:
    return tuple[item, ...]


def later(value: Schema) -> Schema:
    """Where the key is absent, the class's default stands."""
    return NotRequired[value]


ORDER = record(
    Order,
    {
        "order_id": str,
        "items": many(record(Item, {"recipe": str, "quantity": int})),
        "due_s": float | None,
        "priority": int,
        "serve_together": bool,
        "note": str,
    },
)
CANCELLATION = record(Cancellation, {"order_id": str, "dish_id": str, "reason": str})
LOAD = record(Load, {"vessel": str, "may_tip": bool})
PLACEMENT = record(Placement, {"station": str, "content": Content, "load": LOAD, "arms": int})
EFFECTS = record(
    Effects,
    {
        "lifts": bool,
        "carried": Content,
        "empties": many(str),
        "puts": many(PLACEMENT),
        "kept": Content,
        "reserves": many(str),
    },
)
HOLDING = record(
    Holding,
    {
        "making": str,
        "part": str,
        "recipe": str,
        "dishes": many(str),
        "content": Content,
        "since_s": float,
        "station": str,
        "hands": many(str),
        "load": LOAD,
        "arms": int,
        "is_reserved": bool,
        "is_certain": bool,
        "is_for_staff": bool,
    },
)
ACCOUNT = record(Account, {"holdings": many(HOLDING)})
STEP = record(
    Step,
    {
        "dish": str,
        "index": int,
        "name": str,
        "duration_s": float,
        "source": str,
        "target": str,
        "arms": int,
        "continuous": bool,
        "max_wait_s": float | None,
        "hold": bool,
        "keep_arm": bool,
        "skill": str,
        "attempt": int,
        "origin": str,
        "load": later(LOAD | None),
        "brought": later(LOAD | None),
        "skill_at": later(Literal["from", "to"]),
        "runs_to_end": later(bool),
        "part": later(str),
        "waits_for": later(many(str)),
        "dish_ready": later(bool),
        "batch_max": later(int),
        "batch_extra_s": later(float),
        "batch": later(many(tuple[str, int])),
        "food_at": later(many(str)),
        "kind": later(StepKind),
        "making": later(str),
        "effects": later(EFFECTS),
    },
)
MODE = record(
    Mode,
    {
        "arms": many(str),
        "source": str,
        "target": str,
        "heading": int,
        "end_heading": int,
        "approach_s": float,
        "carry_s": float,
        "retreat_s": float,
        "load": later(LOAD | None),
        "brought": later(LOAD | None),
        "kept": later(bool),
    },
)
ENTRY = record(
    Entry,
    {
        "task": record(Task, {"step": STEP, "mode": MODE, "start_s": float, "end_s": float}),
        "recipe": str,
        "state": TaskState,
        "message": str,
        "timed": bool,
        "cut_short": later(bool),
        "progress": later(Progress),
    },
)
