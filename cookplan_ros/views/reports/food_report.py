"""Where each step of a recipe leaves the food, for `cookplan check --explain`."""

from collections.abc import Iterable

from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Holding, Progress
from cookplan_ros.kitchen.recipe import Content, Recipes
from cookplan_ros.planning.book.menu import in_service
from cookplan_ros.views.text import columns

HEADER = "Row", "Step", "Food is then at", "Empty vessels", "Kept from other dishes"


def food_lines(recipes: Recipes) -> list[str]:
    """Follow each recipe through an account of its own, and show that after every step."""
    lines = []
    for name, steps in recipes.items():
        account, rows = EMPTY_KITCHEN, []
        for step in in_service(steps):
            account = account.after(step, ("hand",) * step.arms, Progress.COMPLETE, 0.0)
            own = [thing for thing in account.holdings if thing.part == step.part]
            food = _places(thing for thing in own if thing.content is not Content.VESSEL)
            vessels = _places(thing for thing in own if thing.content is Content.VESSEL)
            rows.append([str(step.index), step.name, food, vessels, ", ".join(step.held) or "-"])
        lines += [name, *columns(HEADER, rows, numbers=1), ""]
    return lines


def _places(things: Iterable[Holding]) -> str:
    places = []
    for thing in things:
        remarks = [thing.load.vessel, "ready" if thing.content is Content.SERVING else ""]
        remark = ", ".join(filter(None, remarks))
        places.append((thing.station or "hand") + (f" ({remark})" if remark else ""))
    return ", ".join(places) or "-"
