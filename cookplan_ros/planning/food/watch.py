"""Keeps the sixth rule: food that waits too long, cannot go on or is left behind is dealt with."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cookplan_ros.kitchen.order import Closure, Recovery
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.closures import Closures, said
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.planning.food.work import work_for
from cookplan_ros.planning.order_book import OrderBook
from cookplan_ros.protocol.messages import Entry, overdue_s
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.scheduling.problem import Task

CONTINUOUS_GRACE_S = 30.0
"""`continuous` asks for no wait at all, which steps that run late cannot always give. Food is
overdue once it has waited this long."""


class FoodWatch:
    def __init__(
        self, table: MotionTable, book: OrderBook, closures: Closures, settings: Settings
    ) -> None:
        self._table, self._book, self._closures, self._settings = table, book, closures, settings

    def before(self, dish: OrderedDish, entry: Entry) -> OrderedDish:
        """The dish as it is when a task begins, which the planner may hear of much later."""
        cooking = dish.cooking
        if cooking and dish.is_cooking and entry.key[0] == cooking.last.dish:
            for head in cooking.heads:
                if cooking.follower[head.task.step.index] == entry.task.step.index:
                    dish = self._judged(dish, head, entry.task)
        return dish

    def look(self, plan: Sequence[Task], is_away: bool, now_s: float) -> bool:
        """Tells whether anything has changed. `is_away`: no executor says when a timer ends."""

        def update(dish: OrderedDish) -> OrderedDish:
            cooking = dish.cooking
            if not cooking or not dish.is_cooking:
                return dish
            for head in cooking.heads:
                step = head.task.step
                if step.hurries and (head.ended or (is_away and not step.arms)):
                    key = step.dish, step.attempt, cooking.follower[step.index]
                    follower = next((task for task in plan if task.step.key == key), head.task)
                    dish = self._judged(dish, head, replace(follower, start_s=now_s))
            return self._stranded(dish) if self._closures.stations else dish

        changed = self._book.change(update, now_s)
        return self._block(now_s) or changed

    def _judged(self, dish: OrderedDish, head: Entry, follower: Task) -> OrderedDish:
        step = head.task.step
        grace_s = CONTINUOUS_GRACE_S if step.continuous else self._settings.patience_s / 4
        is_suspect = step.hurries and follower.start_s > head.task.end_s + grace_s
        if not is_suspect or dish.overdue or not dish.attempt_begun or not dish.cooking:
            return dish
        earlier = [
            e.task for e in dish.cooking.entries if e.ended and e.task.step.part == step.part
        ]
        if overdue_s(self._table, [*earlier[-3:], head.task], follower) <= grace_s:
            return dish
        limit = "" if step.continuous else f" more than {step.max_wait_s:g} s"
        fact = f"Overdue: it was left waiting{limit} after {step.name!r}."
        if self._table.kitchen.overdue == "ask":
            return replace(dish, overdue=f"{fact} Check it, and have it made again if need be.")
        return dish.failed(Recovery.RESTART, fact, self._settings.max_attempts)

    def _stranded(self, dish: OrderedDish) -> OrderedDish:
        """Food that would have to wait for a closed station, and in the way, is made again."""
        cooking = dish.cooking
        is_in_the_way = cooking and dish.is_cooking and any(map(cooking.food, cooking.heads))
        if is_in_the_way and (causes := hindrances(dish, self._closures)):
            reason = f"It could not go on. {said(causes)}"
            again = replace(dish, attempt=dish.attempt + dish.attempt_begun, retried_index=None)
            return replace(again, message=reason)
        return dish

    def _block(self, now_s: float) -> bool:
        wanted, left = self._book.wanted(), dict[str, tuple[str, ...]]()
        for dish in self._book.dishes():
            if dish.begun and dish.dish_id not in wanted:
                work = work_for(dish, False, self._table, self._closures.stations)
                left |= {dish.dish_id: work.stuck} if work.stuck else {}
        for name, stations in left.items():
            for station in stations:
                reason = f"The robot cannot clear {name} from it. Do so, then open the station"
                self._closures.set(Closure("station", station, reason=reason, blocked=True))

        def update(dish: OrderedDish) -> OrderedDish:
            stuck = left.get(dish.dish_id)
            return replace(dish, left_to_staff=dish.left_to_staff + stuck) if stuck else dish

        return bool(left) and self._book.change(update, now_s)

    def wake_s(self, now_s: float) -> float:
        """When the next food that is waiting may turn overdue."""
        times_s = [math.inf]
        for dish in self._book.dishes():
            for head in dish.cooking.heads if dish.cooking and dish.is_cooking else ():
                step = head.task.step
                if step.hurries and not dish.overdue:
                    wait_s = CONTINUOUS_GRACE_S if step.continuous else step.wait_s
                    times_s.append(head.task.end_s + wait_s + self._settings.patience_s / 2)
        return min(time_s for time_s in times_s if time_s > now_s)


def hindrances(dish: OrderedDish, closures: Closures) -> list[Closure]:
    """What keeps a dish from being cooked. It may finish at a station where it has begun."""
    if not closures.stations or not dish.active:
        return []
    cooking = dish.cooking
    if not cooking or not dish.is_cooking:
        return closures.in_the_way(dish.steps)
    used = {station for entry in cooking.entries for station in entry.task.step.stations}
    spared = {name for name, each in closures.stations.items() if name in used and not each.blocked}
    spared.update(station for head in cooking.heads for station in cooking.food(head))
    again = [dish.retried_index or 0] * dish.retries
    return closures.in_the_way(cooking.rest(1, again), spared)
