"""Finds the makings that keep the whole kitchen from being planned."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.account import EMPTY_KITCHEN
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.scheduling.replanning import replan

log = logging.getLogger(__name__)


def unplannable(problem: Problem) -> dict[str, str]:
    """Give the cause for each making that has no plan, by its id.

    A dish that has not begun occupies nothing, so it can be tried alone. The others are added
    one by one. Clearing away comes first, so that of two that block each other it goes on.
    """
    causes = {}
    by_rules: dict[object, str] = {}
    begun: list[Dish] = []
    for dish in sorted(problem.dishes, key=lambda d: bool(d.steps) and not d.steps[0].is_discard):
        if not dish.fixed:
            rules = tuple(step.rules for step in dish.steps)
            if by_rules.get(rules) != "":
                by_rules[rules] = _why_not(problem, [dish])
            cause = by_rules[rules]
        elif not (cause := _why_not(problem, [*begun, dish])):
            begun.append(dish)
        if cause and dish.steps:
            causes[dish.steps[0].making] = cause
    return causes


def _why_not(problem: Problem, dishes: Sequence[Dish]) -> str:
    try:
        replan(replace(problem, dishes=tuple(dishes), account=EMPTY_KITCHEN), ())
    except CookplanError as error:
        return str(error)
    except Exception as error:
        log.exception("The scheduler has a bug.")
        return repr(error)
    return ""
