"""`cookplan capacity`: how many cells a demand needs."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from cookplan_ros.cli import options
from cookplan_ros.cli.offline import common
from cookplan_ros.errors import InputError

if TYPE_CHECKING:
    from cookplan_ros.kitchen.recipe import Recipes
    from cookplan_ros.simulation.capacity import Demand

SCALES = 0.5, 0.75, 1.25
"""The further demands in the chart, as shares of the one given."""


def capacity(
    mix: Annotated[
        list[str] | None,
        Argument(help="Each is a recipe, or recipe=weight. Without any: all, equally often."),
    ] = None,
    per_hour: Annotated[float | None, Option(help="The demand, in orders of one dish.")] = None,
    hours: Annotated[float, Option(help="How long that demand lasts.")] = 1.0,
    sales: Annotated[
        Path | None, Option(help="In place of those: a day's orders from a till, as CSV or xlsx.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            help="ROLE=TITLE: which column of --sales is the time, item, quantity, order, date, "
            "void, status or cancelled. With no title, none is."
        ),
    ] = None,
    wait: Annotated[float, Option(help="The target wait, in seconds.")] = 900.0,
    share: Annotated[float, Option(help="The share of orders that must meet it.")] = 0.9,
    max_cells: Annotated[int, Option(help="Try no more.", min=1, max=options.MAX_CELLS)] = 10,
    runs: Annotated[int, Option(help="Random services for each figure.", min=1, max=100)] = 3,
    jitter: Annotated[float, Option(help="As for simulate.")] = 0.1,
    seed: common.Seed = 0,
    recipes: options.Recipes = None,
    kitchen: options.Kitchen = None,
    kinematics: common.Kinematics = common.BackendOption.auto,
    json: options.Json = False,
    chart: Annotated[Path | None, Option(help="Draw wait against demand: .svg or .png.")] = None,
) -> None:
    """Find by simulation how many cells a demand needs, and which added station helps most.

    Example: cookplan capacity coffee=3 toast=2 soup --per-hour 90 --wait 600 --chart wait.svg
    """
    from cookplan_ros.files.paths import default_recipes
    from cookplan_ros.motion.feasible import check_recipes
    from cookplan_ros.simulation.capacity import Case, Study
    from cookplan_ros.views.charts.capacity_chart import draw_capacity
    from cookplan_ros.views.reports import capacity_report as report

    if (per_hour is None) == (sales is None) or (sales and mix):
        raise InputError("Give --per-hour, with a mix if you like, or else --sales")
    if column and not (sales and all("=" in each for each in column)):
        raise InputError("--column goes with --sales, as in: --column quantity=Units")
    common.check_range("--per-hour", 1 if per_hour is None else per_hour, 1, 5000)
    common.check_range("--hours", hours, 0.05, 24)
    common.check_range("--wait", wait, 1, 86400)
    common.check_range("--share", share, 0.01, 1)
    common.check_range("--jitter", jitter, 0, 1)
    common.check_range("--seed", seed, 0, common.MAX_SEED - runs)
    recipes = recipes or default_recipes()
    common.check_outputs(chart, [], sales, recipes, kitchen)
    table, book = common.load(recipes, kitchen, kinematics)
    common.print_lines(*check_recipes(table, book), stderr=True)
    if sales:
        demand = _days_demand(book, sales, column or [])
    else:
        demand = _random_demand(book, mix or [], per_hour or 0.0, hours)

    def progress(stage: str) -> None:
        common.print_lines(stage, stderr=True)

    study = Study(table, book, demand, range(seed, seed + runs), jitter, progress)
    advice, curve = study.advise(wait, share, max_cells), []
    if chart:
        shown = advice.trials[-3:]
        others = study.trials([Case(trial.cells, scale) for trial in shown for scale in SCALES])
        curve = sorted(shown + others, key=lambda trial: (trial.cells, trial.per_hour))
        draw_capacity(chart, curve, share, wait, demand.per_hour)
    if json:
        common.print_json(report.capacity_document(advice, curve))
    else:
        common.print_lines(*report.capacity_lines(advice))


def _days_demand(book: "Recipes", sales: Path, columns: list[str]) -> "Demand":
    from cookplan_ros.files.sales_file import read_sales
    from cookplan_ros.kitchen.order import Order
    from cookplan_ros.simulation.capacity import Demand

    tell = partial(common.print_lines, stderr=True)
    chosen = {role.strip().lower(): title for role, _, title in (c.partition("=") for c in columns)}
    day, others = read_sales(sales, book, chosen, tell)
    dishes = sum(item.quantity for _, each in day if isinstance(each, Order) for item in each.items)
    tell(f"Orders: {len(day)}. Dishes: {dishes}. From first to last: {day[-1][0] / 60:.0f} min.")
    if listed := ", ".join(f"{count} x {item}" for item, count in others.most_common(20)):
        tell(f"Left out, as they are no recipes: {listed}")
    lasting_s = max(day[-1][0], 60.0)
    return Demand(3600 * len(day) / lasting_s, lasting_s, {}, day)


def _random_demand(book: "Recipes", mix: list[str], per_hour: float, hours: float) -> "Demand":
    from cookplan_ros.files.names import Names
    from cookplan_ros.simulation.capacity import Demand

    weights: dict[str, float] = {}
    for text in mix:
        name, _, weight = text.rpartition("=") if "=" in text else (text, "", "1")
        try:
            recipe = Names("recipe", book).find(name)
            if not 0 < float(weight) < math.inf:
                raise ValueError("the weight must be above 0")
        except ValueError as error:
            raise InputError(f"In {text!r}: {error}") from None
        weights[recipe] = weights.get(recipe, 0.0) + float(weight)
    return Demand(per_hour, 3600 * hours, weights or dict.fromkeys(book, 1.0))
