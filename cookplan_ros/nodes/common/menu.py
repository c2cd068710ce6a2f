"""The answer of the `get_kitchen` service: the recipes and the layout."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cookplan_ros import msg
from cookplan_ros.kitchen.layout import Obstacle, Station, Vector
from cookplan_ros.kitchen.recipe import Recipes, Step
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.nodes.common.task_conversions import step_from, step_msg
from cookplan_ros.srv import GetKitchen


@dataclass(frozen=True)
class Menu:
    recipes: Recipes
    stations: tuple[Station, ...]
    obstacles: tuple[Obstacle, ...]
    arms: tuple[str, ...]
    tools: Mapping[str, str]
    """Each arm's tool link. Empty in an abstract kitchen, like `urdf`."""
    urdf: str


def menu_msg(table: MotionTable, recipes: Recipes) -> GetKitchen.Response:
    kitchen = table.kitchen

    def at_stations(step: Step) -> Step:
        """The message knows no groups, so the first station of each stands for it."""
        source, target = (kitchen.choices(name)[0] for name in (step.source, step.target))
        return replace(step, source=source, target=target)

    return GetKitchen.Response(
        recipes=[
            msg.Recipe(name=name, steps=[step_msg(at_stations(step)) for step in steps])
            for name, steps in recipes.items()
        ],
        stations=[
            msg.Station(name=s.name, label=s.label, capacity=s.capacity, position=s.position or ())
            for s in kitchen.stations.values()
        ],
        obstacles=[
            msg.Obstacle(name=o.name, size=o.size, position=o.position, yaw=float(o.yaw))
            for o in kitchen.obstacles
        ],
        arms=kitchen.arms,
        robot_description=table.description,
        tools=[arm.tool for arm in kitchen.robot.arms] if kitchen.robot else [],
    )


def menu_from(m: GetKitchen.Response) -> Menu:
    def vector(values: list[float]) -> Vector:
        x, y, z = map(float, values)
        return x, y, z

    return Menu(
        {
            recipe.name: tuple(step_from(s, recipe.name, n) for n, s in enumerate(recipe.steps, 1))
            for recipe in m.recipes
        },
        tuple(
            Station(s.name, vector(s.position) if s.position else None, s.label, s.capacity)
            for s in m.stations
        ),
        tuple(Obstacle(o.name, vector(o.size), vector(o.position), o.yaw) for o in m.obstacles),
        tuple(m.arms),
        dict(zip(m.arms, m.tools, strict=False)),
        m.robot_description,
    )
