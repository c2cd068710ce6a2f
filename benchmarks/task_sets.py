"""Seeded random dishes, and the abstract kitchen that they are cooked in."""

from math import cos, sin, tau
from random import Random

from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.scheduling.problem import Dish, Problem

STATIONS = 15
# By number of arms, much as in the paper's Table 1.
SHARE = (0.15, 0.70, 0.15)
DURATIONS_S = (
    (60, 90, 120, 180, 180),
    (10,) * 15 + (15, 30, 45, 45, 60, 60),
    (10, 10, 15, 20, 45),
)
CONTINUOUS = (0.8, 0.12, 0.2)
CARRIES = (0.0, 0.86, 0.25)
STAYS = 0.7
"""How often a step starts at the station where the last one ended."""


def ring(arms: int = 2) -> AbstractTable:
    """Stations in a ring. An arm may work beside an earlier one up to half a turn clockwise."""
    names = ("left", "right") if arms == 2 else tuple(f"arm{k + 1}" for k in range(arms))
    numbers = range(1, STATIONS + 1)
    stations = {
        str(k): Station(str(k), (0.8 * cos(tau * k / STATIONS), 0.8 * sin(tau * k / STATIONS), 0.9))
        for k in numbers
    }
    clashes = tuple(
        ((one, str(here)), (other, str(there)))
        for k, one in enumerate(names)
        for other in names[k + 1 :]
        for here in numbers
        for there in numbers
        if not 1 <= (here - there) % STATIONS <= STATIONS // 2
    )
    return AbstractTable(Kitchen(stations, names, clashes=clashes))


def random_dish(name: str, steps: int, random: Random) -> tuple[Step, ...]:
    made, at = [], random.randrange(STATIONS)
    for index in range(1, steps + 1):
        (arms,) = random.choices(range(3), SHARE)
        source = at if random.random() < STAYS else random.randrange(STATIONS)
        moved = random.choice((-3, -2, -1, 1, 2, 3)) if random.random() < CARRIES[arms] else 0
        at = (source + moved) % STATIONS
        duration_s = random.choice(DURATIONS_S[arms])
        continuous = index < steps and random.random() < CONTINUOUS[arms]
        stations = str(source + 1), str(at + 1)
        made.append(Step(name, index, f"step {index}", duration_s, *stations, arms, continuous))
    return tuple(made)


def random_problem(table: MotionTable, dishes: int, steps: int, seed: int) -> Problem:
    random = Random(f"{dishes}x{steps}-{seed}")
    made = (Dish(random_dish(f"dish{k + 1}", steps, random)) for k in range(dishes))
    return Problem(table, tuple(made))
