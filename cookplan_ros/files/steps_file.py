"""Reads a steps table."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from cookplan_ros.errors import InputError
from cookplan_ros.files import values
from cookplan_ros.files.faults import Faults, quote
from cookplan_ros.files.names import Names, first_spelling, fold, plain_number
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.tables.dishes import by_dish
from cookplan_ros.files.tables.table import TableRow, read_table
from cookplan_ros.files.tables.ties import UNREAD, joined
from cookplan_ros.kitchen.effects import FoodPlaces
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Load, Recipes, Step

MAX_ARMS = 100

MAX_BATCH = 100

HAND = "hand"
NOWHERE = ("-", "\N{EN DASH}", "\N{EM DASH}")
"""What `food_at` may say beside the names of stations. Spreadsheets lengthen a typed dash."""


def read_steps(path: str | Path, kitchen: Kitchen | None = None) -> Recipes:
    """The dishes in a CSV, TSV or xlsx file. An `InputError` lists all of the file's faults.

    With a `kitchen`, stations are spelt as it spells them, and a station or an arm that it lacks
    is a fault. Each dish's steps come in an order in which they can be cooked.
    """
    has_groups = kitchen and any(kitchen.places(name) == [name] for name in kitchen.groups)
    is_basic = kitchen and not (has_groups and kitchen.vessels)
    if is_basic and Path(path).resolve() == default_recipes().resolve():
        # The shipped recipes go on working in a kitchen that lacks their groups and vessels.
        path = default_recipes().with_name("basic_recipes.csv")
    path = Path(path)
    faults = Faults(path)
    station = _station_reader(kitchen)
    recipes = {}
    for dish, records in by_dish(read_table(path, faults)).items():
        part = first_spelling()
        steps = [_step(row, dish, n, kitchen, station, part) for n, row in enumerate(records, 1)]
        read_places = partial(_food_places, station=station, kitchen=kitchen)
        places = {n: row.value("food_at", read_places) for n, row in enumerate(records, 1)}
        food_at = {index: given for index, given in places.items() if given}
        recipes[dish] = joined(steps, records, food_at, kitchen)
    faults.raise_any()
    if not recipes:
        raise InputError(f"{path}: there are no steps below the header")
    return recipes


def _station_reader(kitchen: Kitchen | None) -> Callable[[str], str]:
    if kitchen:
        return Names("station", [*kitchen.stations, *kitchen.groups]).find
    spelling = first_spelling()
    return lambda text: spelling(plain_number(text))


def _food_places(text: str, station: Callable[[str], str], kitchen: Kitchen | None) -> FoodPlaces:
    """Read a `food_at` cell. A station that is itself called "hand" is taken for the station."""
    if text.strip() in NOWHERE:
        return FoodPlaces()
    known = {fold(name) for name in (*kitchen.stations, *kitchen.groups)} if kitchen else set()
    names = [name.strip() for name in text.split(",") if name.strip()]
    hands = [name for name in names if fold(name) == HAND and HAND not in known]
    stations = (station(name) for name in names if name not in hands)
    return FoodPlaces(tuple(dict.fromkeys(stations)), in_hand=bool(hands))


def _arms(text: str, kitchen: Kitchen | None) -> int:
    count = values.whole(text, 0, MAX_ARMS)
    if kitchen and count > len(kitchen.arms):
        has = f"{len(kitchen.arms)} ({', '.join(kitchen.arms)})"
        raise ValueError(f"the step needs {count} arms, but the kitchen has {has}")
    return count


def _vessel(text: str, kitchen: Kitchen | None) -> str:
    if kitchen and not kitchen.vessels:
        raise ValueError(f"{quote(text)} is no vessel: the kitchen file has no `vessels`")
    return Names("vessel", kitchen.vessels).find(text) if kitchen else values.name(text)


def _step(
    row: TableRow,
    dish: str,
    index: int,
    kitchen: Kitchen | None,
    station: Callable[[str], str],
    part: Callable[[str], str],
) -> Step:
    def flag(column: str) -> bool:
        return bool(row.value(column, values.flag))

    def parts(text: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(part(name) for name in text.split(",") if name.strip()))

    duration_s = row.value("duration_s", values.duration) or 0.0
    source = row.value("from", station) or ""
    target = row.value("to", station) or source
    arms = row.value("arms", partial(_arms, kitchen=kitchen))
    load = Load(row.value("in_hand", partial(_vessel, kitchen=kitchen)) or "", flag("may_tip"))
    if load.vessel and arms == 0:
        row.fault("in_hand", "a step with no arm holds nothing")
    at_target = row.value("skill_at", partial(values.choice, choices=("from", "to"))) == "to"
    return Step(
        dish=dish,
        index=index,
        name=row.value("step", values.label) or f"step {index}",
        duration_s=duration_s,
        source=source,
        target=target,
        arms=UNREAD if arms is None else arms,
        continuous=flag("continuous"),
        max_wait_s=row.value("max_wait_s", values.seconds),
        hold=flag("hold"),
        keep_arm=flag("keep_arm"),
        skill=row.value("skill", values.name) or "",
        origin=f"{row.faults.path}, row {row.number}",
        load=load if arms and load != Load() else None,
        skill_at="to" if at_target else "from",
        runs_to_end=flag("runs_to_end"),
        part=row.value("part", part) or "",
        waits_for=row.value("waits_for", parts) or (),
        dish_ready=flag("dish_ready"),
        batch_max=row.value("batch_max", partial(values.whole, least=1, most=MAX_BATCH)) or 1,
        batch_extra_s=row.value("batch_extra_s", values.seconds) or 0.0,
    )
