"""The recipes that are in force, and the makings that are prepared from them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from cookplan_ros.kitchen.recipe import Recipes, Step
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.records import Records
from cookplan_ros.scheduling.first_plan import first_plan
from cookplan_ros.scheduling.problem import Dish, Problem


def in_service(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """Make a recipe keep its stations for as long as its food is there, as a service needs."""
    return tuple(replace(step, food_at=step.effects.reserves) for step in steps)


def check_parts(table: MotionTable, recipes: Recipes) -> None:
    """Raise if the parts of a recipe are in one another's way, before any order finds out."""
    for steps in recipes.values():
        if any(step.part for step in steps):
            first_plan(Problem(table, (Dish(in_service(steps)),)))


def making_ids(restarts: int, started_s: float) -> Iterator[str]:
    """Number the makings of one run. The time tells apart the runs of a planner with no journal."""
    return (f"{round(started_s * 1000):x}.{restarts}.{number}" for number in count(1))


class RecipeBook:
    def __init__(self, recipes: Recipes, making_ids: Iterator[str]) -> None:
        self.recipes: Recipes = {name: in_service(steps) for name, steps in recipes.items()}
        self._making_ids = making_ids

    def with_recipes(self, recipes: Recipes) -> "RecipeBook":
        return RecipeBook(recipes, self._making_ids)

    def new_making(self, recipe: str, dish_id: str) -> Making:
        return Making.new(next(self._making_ids), recipe, self.recipes[recipe], dish_id, attempt=1)

    def start_afresh(self, records: Records, dish: OrderedDish) -> None:
        """Give a dish a new making. A recipe that has left the menu is made as it last was."""
        steps = self.recipes.get(dish.recipe) or records.making_of(dish).recipe_steps
        making = Making.new(next(self._making_ids), dish.recipe, steps, dish.dish_id, dish.attempt)
        records.put_making(making)
        records.put_dish(replace(dish, making_id=making.making_id, overdue=""))

    def update_waiting(self, records: Records) -> None:
        """Move each dish that has not begun to today's recipe.

        Its old making stays for a while, in case the executor has just begun it.
        """
        for dish in list(records.dishes()):
            making, steps = records.making_of(dish), self.recipes.get(dish.recipe)
            is_waiting = not dish.state.is_final and not making.entries
            if steps and is_waiting and not making.follows(steps):
                self.start_afresh(records, dish)
