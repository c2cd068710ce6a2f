"""What becomes of a dish that has gone wrong."""

from dataclasses import replace

from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.menu import RecipeBook
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.states import DishState, MakingState


class Recoveries:
    def __init__(self, menu: RecipeBook, max_attempts: int) -> None:
        self._menu, self._max_attempts = menu, max_attempts

    def fail(
        self,
        records: Records,
        dish: OrderedDish,
        recovery: Recovery,
        reason: str,
        step_index: int | None = None,
    ) -> None:
        """Apply a recovery. `step_index` is the step that failed, if it is not the last begun."""
        message = reason or dish.message
        if recovery is Recovery.HOLD:
            return records.put_dish(dish.turned(DishState.HELD, message))
        if recovery is Recovery.ABANDON:
            return records.put_dish(dish.turned(DishState.FAILED, message))

        if not dish.state.is_active:
            message = reason  # Why the dish was held has ceased to be true.
        making = records.making_of(dish)
        retry_index = None
        if recovery is Recovery.RETRY_STEP:
            retry_index = _step_to_retry(records, making, step_index)
        if not making.attempt_has_begun:
            return self._go_on(records, dish, message, retry_index)
        if dish.attempt >= self._max_attempts:
            message = f"Given up after {dish.attempt} attempts. {reason}".strip()
            return records.put_dish(dish.turned(DishState.FAILED, message))

        dish = replace(dish.turned(DishState.COOKING, message), attempt=dish.attempt + 1)
        if retry_index is None:
            return self._menu.start_afresh(records, dish)
        records.put_making(replace(making, attempt=dish.attempt, retry_index=retry_index))
        return records.put_dish(dish)

    def fail_with_batch(
        self, records: Records, dish: OrderedDish, recovery: Recovery, reason: str
    ) -> None:
        """Apply a recovery to one dish. The other servings of its batch are made again."""
        making = records.making_of(dish)
        others = [each for each in records.active_servings(making) if each != dish]
        self.fail(records, dish, recovery, reason)
        spoiled = f"It was in one batch with {dish.dish_id}, which has failed. {reason}".strip()
        for other in others if dish.state.is_active else ():
            self.fail(records, other, Recovery.RESTART, spoiled)

    def remake(self, records: Records, dish: OrderedDish, reason: str) -> None:
        """Make a dish again through no fault of its own, which costs it no attempt."""
        self._menu.start_afresh(records, replace(dish, message=reason))

    def _go_on(
        self, records: Records, dish: OrderedDish, message: str, retry_index: int | None
    ) -> None:
        """Recover a dish whose attempt has not begun. There is nothing to do over."""
        making = records.making_of(dish)
        if not dish.state.is_active:
            state = DishState.COOKING if dish.has_begun else DishState.QUEUED
            dish = dish.turned(state, message)
            records.put_dish(dish)
        if making.state is not MakingState.OPEN or making.retry_index not in (None, retry_index):
            self.remake(records, dish, message)


def _step_to_retry(records: Records, making: Making, step_index: int | None) -> int | None:
    """Give the index of the step to do again, or None if the dish must start afresh.

    The servings of a batch each count their own attempts, so a batch is always made anew.
    """
    if making.state is not MakingState.OPEN or not making.entries or making.is_batch:
        return None
    step = (making.latest[step_index] if step_index else making.entries[-1]).task.step
    # A step that has carried the food off would find nothing to lift a second time.
    is_within_reach = any(
        thing.content is step.effects.carried and (thing.hands or thing.station == step.source)
        for thing in records.expected_account().of(making.making_id)
    )
    return step.index if is_within_reach or not step.effects.lifts else None
