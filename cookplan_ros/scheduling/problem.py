"""What the scheduler is asked, and what it answers. Times are seconds on the kitchen's clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import Mode, MotionTable

ObjectiveName = Literal["makespan", "service"]
StrategyName = Literal["rolling", "whole", "paper"]


@dataclass(frozen=True)
class Task:
    """A step with its time and arms."""

    step: Step
    mode: Mode
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Ticket:
    """What the `service` objective knows of an order. Its dishes share one ticket."""

    order_id: str
    placed_s: float = 0.0
    due_s: float | None = None
    priority: int = 0
    serve_together: bool = False
    promised_s: float | None = None
    """The ready time first given to the customer. Newer orders may not push it back for ever."""


@dataclass(frozen=True)
class Dish:
    """Steps in cooking order, after the tasks that can no longer be changed."""

    steps: tuple[Step, ...]
    fixed: tuple[Task, ...] = ()
    """Begun, or about to. The `hold` and `keep_arm` of each part's last one bind. Its deadline
    may be lost, so it is kept as nearly as can be, ahead of every other aim."""
    ticket: Ticket | None = None
    """None: nobody waits for it, as for a cancelled dish that only has to be cleared away."""
    batch_kind: str = ""
    """Dishes of one kind that have not begun may be cooked as a batch. Empty: never."""
    riders: tuple[Ticket, ...] = ()
    """In a batch that has begun: the tickets of the other servings."""


@dataclass(frozen=True)
class Problem:
    table: MotionTable
    dishes: tuple[Dish, ...]
    objective: ObjectiveName = "makespan"
    now_s: float = 0.0
    """A step that is not fixed starts no sooner than its arms can get there from rest, from now."""
    heading: int | None = None
    """Where the waist stands once the fixed tasks are done. None: the table's home heading."""
    arms_per_dish: bool = False
    """Each dish's one-arm steps all use the same arm, as in the paper's conventional method."""
    closed: frozenset[str] = frozenset()
    """Stations that are not to be chosen from a group."""
    account: Account = EMPTY_KITCHEN
    """Where everything is once the running tasks have ended. The checker holds the plan to it."""


@dataclass(frozen=True)
class Schedule:
    """A checked plan, and what is known of its quality."""

    tasks: tuple[Task, ...]
    makespan_s: float
    """From the problem's `now_s` to the end of the last task."""
    lower_bound_s: float
    """No plan has a shorter makespan."""
    optimal: bool
    """Whether it is proven that no plan is better by the problem's objective."""
    first_plan_s: float
    """Wall time to the first valid plan."""
    solve_s: float
    """Wall time to this plan."""
    travel_m: Mapping[str, float]
    """By arm: the straight lines from station to station."""


class DeadlockError(CookplanError):
    """No schedule exists, because dishes hold what one another need."""
