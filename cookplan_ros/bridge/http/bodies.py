"""The JSON that the bridge takes and gives. These classes are also its OpenAPI description."""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from cookplan_ros.bridge.heartbeat import Heartbeat
from cookplan_ros.files.faults import unknown
from cookplan_ros.kitchen.order import Item, Order

Time = Annotated[float, Field(description="Seconds on the kitchen's clock.")]
Due = Annotated[float, Field(ge=0, lt=2**31)] | Annotated[AwareDatetime, Field(strict=False)]
CELL = "Behind a front. Empty: every cell."


class Asked(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, given: Any) -> Any:
        """A field that nobody reads could be a customer's "no nuts", so it is refused."""
        for name in given if isinstance(given, dict) else ():
            if name not in cls.model_fields:
                raise ValueError(unknown("field", name, list(cls.model_fields)))
        return given


class ItemBody(Asked):
    recipe: str
    quantity: int = 1


class QuoteBody(Asked):
    order_id: str = ""
    items: list[ItemBody]
    due: Due | None = Field(
        None,
        description="Seconds on the kitchen's clock, or a real time in RFC 3339 with its zone. "
        "Absent or 0: as soon as possible.",
    )
    priority: int = Field(0, description="Higher goes first.")
    serve_together: bool = False
    note: str = Field("", description="Shown on the ticket. The robot does not read it.")

    @field_validator("due", mode="wrap")
    @classmethod
    def _one_fault(cls, given: Any, read: Callable[[Any], Any]) -> Any:
        try:
            return read(given)
        except ValidationError:
            raise ValueError("give Unix seconds, or a time like 2030-05-17T12:30:00Z") from None

    def order(self, heartbeat: Heartbeat) -> Order:
        due = (
            heartbeat.kitchen_s(self.due.timestamp())
            if isinstance(self.due, datetime)
            else self.due
        )
        items = tuple(Item(item.recipe, item.quantity) for item in self.items)
        return Order(
            self.order_id, items, due or None, self.priority, self.serve_together, self.note
        )


class OrderBody(QuoteBody):
    order_id: str = Field(description="Your own. Sending an order again changes nothing.")


class Cancelling(Asked):
    dish_id: str = Field("", description="Empty: the whole order.")
    reason: str = ""


class CancellationBody(Cancelling):
    order_id: str


class DeletionBody(Cancelling):
    order_id: str = Field("", description="If given, it must be the one in the address.")


class ClosureBody(Asked):
    kind: Literal["station", "recipe"]
    name: str
    closed: bool = Field(True, description="False opens it again, or says that it is cleared.")
    reason: str = ""
    cell: str = Field("", description=CELL)


class FailureBody(Asked):
    dish_id: str
    recovery: Literal["restart", "retry_step", "hold", "abandon"] = "restart"
    attempt: int = Field(
        0,
        ge=0,
        lt=2**15,
        description="0: the current one. Name it, and the report is safe to send again.",
    )
    reason: str = ""


class CellBody(Asked):
    cell: str = Field("", description=CELL)


class ResumeBody(CellBody):
    stop_id: str | None = Field(
        None, description="From `/stop`. Absent: whichever stands when the request arrives."
    )


class WaiverBody(Asked):
    remark: int = Field(ge=0, description="Its place in the notice, from 0.")


class DishReply(BaseModel):
    dish_id: str
    recipe: str
    state: Literal["queued", "cooking", "ready", "cancelled", "failed", "held"]
    attempt: int
    steps_done: int
    steps_total: int
    step: str = Field(description="The step under way, if any.")
    ready_at: Time | None
    message: str
    overdue: bool = Field(description="Its food has waited past a limit.")


class OrderReply(BaseModel):
    order_id: str
    state: Literal["queued", "cooking", "ready", "cancelled", "failed"]
    ready_at: Time | None
    message: str
    items: list[ItemBody]
    due: Time | None
    priority: int
    serve_together: bool
    note: str
    placed_at: Time
    finished_at: Time | None
    promised_at: Time | None = Field(description="The ready time first given.")
    late_s: float = Field(description="How long after that. 0 unless it is more than a minute.")
    cell: str = Field(description="Behind a front: the cell that has the order.")
    repeated: bool = Field(description="The kitchen already had the order that this answers.")
    dishes: list[DishReply]


class QuoteReply(BaseModel):
    ready_at: Time | None
    wait_s: float | None


class ClosureReply(BaseModel):
    kind: Literal["station", "recipe"]
    name: str
    blocked: bool = Field(description="Spoiled food is in it, which the staff must clear.")
    reason: str
    cell: str


class CellReply(BaseModel):
    name: str
    robot_state: Literal["running", "paused", "stopped", "away"]
    message: str
    open_orders: int


class KitchenReply(BaseModel):
    now: Time
    robot_state: Literal["running", "paused", "stopped", "away"]
    message: str
    open_orders: int
    open_dishes: int
    speed: float = Field(description="Seconds of the kitchen's clock for each real second.")
    closed: list[ClosureReply]
    cells: list[CellReply] = Field(description="Empty unless there is a front.")


class RecipeReply(BaseModel):
    name: str
    duration_s: float = Field(description="Of its steps, with no travel and no waiting.")
    steps: list[str]


class MenuReply(BaseModel):
    recipes: list[RecipeReply]


class MessageReply(BaseModel):
    message: str


class StopReply(BaseModel):
    stop_id: str = Field(description="Empty: the robot is running.")
    robot_state: Literal["running", "paused", "stopped"]
    message: str


class ErrorReply(BaseModel):
    error: str = Field(examples=["unknown_recipe"])
    message: str
