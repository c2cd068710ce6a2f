"""The demo's service: what is ordered, cancelled and spoiled, and when."""

import os
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live

from cookplan_ros.cli.live.status_table import status_table
from cookplan_ros.cli.loading import kitchen_at, motion_table
from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.recipe import Step, StepKey
from cookplan_ros.nodes import Client, Item, Order, RobotState, State
from cookplan_ros.nodes.cell import Cell
from cookplan_ros.nodes.processes import Processes
from cookplan_ros.protocol.events import TaskEvent
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.scheduling.search.warm_up import warm_up
from cookplan_ros.views.charts.canvas import check_chart_path
from cookplan_ros.views.charts.timeline_chart import draw_chart


def run_demo(chart: Path, speed: float) -> None:
    check_chart_path(chart)
    cell = Cell(namespace=f"demo_{os.getpid()}", speed=speed, port=0)
    table, console = motion_table(kitchen_at(None)), Console(highlight=False, markup=False)
    warm_up()  # After a plain pip install it has yet to be compiled, which no client waits for.
    console.print(f"Starting the planner, the executor and a simulated robot at {speed:g}x speed.")
    events: list[TaskEvent] = []
    steps: dict[StepKey, Step] = {}  # From the schedules, since an event does not name its part.
    with (
        tempfile.TemporaryFile("w+") as log,
        Processes(cell, log) as nodes,
        Client(cell.namespace, timeout_s=60) as client,
    ):
        client.on_event(events.append)
        client.on_schedule(lambda entries: steps.update((e.key, e.task.step) for e in entries))
        try:
            start_s, marks = _serve(client, nodes, console)
        except CookplanError as error:
            log.seek(0)
            raise CookplanError(f"{error} The nodes said:\n{log.read()}") from None
    entries = []
    for entry in (event.entry for event in events if event.entry.ended):
        task = entry.task
        times_s = task.start_s - start_s, task.end_s - start_s
        step = steps.get(entry.key, task.step)
        entries.append(replace(entry, task=Task(step, task.mode, *times_s)))
    draw_chart(chart, entries, table.kitchen.arms, marks, "A service, as the executor ran it")
    console.print(f"\nBoth arms' timelines are in {chart}")


def _script(client: Client) -> Iterator[str | None]:
    """Yields what it has just done, or None while it waits for its cue."""

    def has_done(order_id: str, dish: int, steps: int) -> bool:
        status = client.status(order_id)
        return status is not None and status.dishes[dish].steps_done >= steps

    second = Order("B", (Item("coffee"), Item("salad")))
    # The cues may come in any sequence, since the planner decides what cooks first.
    todo: dict[str, tuple[tuple[str, int, int], Callable[[], object]]] = {
        "coffee and salad added": (("A", 0, 4), lambda: client.submit(second)),
        "soup cancelled": (("A", 1, 2), lambda: client.cancel("A", "A.2", "Not wanted.")),
        "coffee failed": (("B", 0, 2), lambda: client.fail("B.1", reason="Spilled.")),
    }
    client.submit(Order("A", (Item("pancakes"), Item("soup"))))
    while todo:
        news = next((news for news, (cue, _) in todo.items() if has_done(*cue)), None)
        if news:
            todo.pop(news)[1]()
        yield news


def _serve(
    client: Client, nodes: Processes, console: Console
) -> tuple[float, list[tuple[float, str]]]:
    """Returns when the service began, and its events timed from then."""
    while client.kitchen().robot_state is RobotState.AWAY:
        nodes.check()
        time.sleep(0.1)
    start_s, script, marks = client.kitchen().now_s, _script(client), []
    told: dict[str, State] = {}
    schedules = deque[tuple[Entry, ...]]([()], maxlen=1)
    client.on_schedule(schedules.append)
    with Live(console=console, auto_refresh=False) as live:
        while True:
            nodes.check()
            news, kitchen, statuses = next(script, None), client.kitchen(), client.statuses()
            if kitchen.robot_state is RobotState.STOPPED:
                raise CookplanError(f"The robot has stopped. {kitchen.message}")
            at_s = kitchen.now_s - start_s
            if news:
                marks.append((at_s, news))
                console.print(f"{at_s:5.0f} s  {news}, and the planner replans", style="cyan")
            for dish in (dish for status in statuses for dish in status.dishes):
                if told.get(dish.dish_id) != dish.state:
                    told[dish.dish_id] = dish.state
                    console.print(
                        f"{at_s:5.0f} s  {dish.dish_id} {dish.recipe}: {dish.state.name.lower()}"
                    )
            live.update(Group("", status_table(kitchen, statuses)), refresh=True)
            is_tidy = all(entry.ended for entry in schedules[-1])
            if is_tidy and all(status.state.final for status in statuses):
                return start_s, marks
            time.sleep(0.1)
