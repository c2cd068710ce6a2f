"""Real processes, killed and cut off. COOKPLAN_KILLS sets how often they are killed."""

import os
import random
import subprocess
import sys
import time
from collections import Counter, defaultdict

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from cells import until
from hosts import network, python_on

from cookplan_ros.nodes import Item, Order, RefusalError, RobotState, State
from cookplan_ros.protocol.events import EventKind

KILLS = int(os.environ.get("COOKPLAN_KILLS", 3))
SNACKS = """dish,duration_s,from,to,arms,continuous,hold,part,waits_for,batch_max
tea,6,1,2,1,1,1,,,2
tea,20,2,2,0,1,1,,,
tea,6,2,hob,1,0,0,,,
bun,8,5,5,0,0,0,warm,,
bun,6,13,worktop,1,0,1,,,
bun,10,worktop,worktop,1,0,0,,warm,
"""


def test_sigkill_at_random_moments_loses_no_order_and_cooks_none_twice(cell, tmp_path):
    running = cell(recipes=SNACKS, journal=tmp_path / "journal", parameters={"max_attempts": 99})
    client, chance = running.client, random.Random(7)
    events, finals = [], defaultdict(set)
    client.on_event(events.append)
    client.on_status(lambda s: s.state.final and finals[s.order.order_id].add(s.state))
    names = [f"o{n}" for n in range(KILLS)]
    for n, name in enumerate(names):
        client.submit(Order(name, (Item("tea", 2), Item("bun"))))
        time.sleep(chance.uniform(0, 1.2))
        victims = [["planner"], ["executor"], ["planner", "executor"]][n % 3]
        started = running.log.count("Ready")
        for node in victims:
            running.kill(node)
        for node in victims:
            running.start(node)
        until(lambda: running.log.count("Ready") == started + len(victims))  # noqa: B023
        until(running.resumes)

    until(lambda: running.resumes() and all(client.status(name).state.final for name in names), 120)
    until(lambda: finals == {name: {State.READY} for name in names})
    starts = Counter(event.entry.key for event in events if event.kind is EventKind.STARTED)
    assert set(starts.values()) == {1}
    last_steps = Counter(
        step.dish
        for event in events
        if event.kind is EventKind.FINISHED and (step := event.entry.task.step).index == 3
    )
    assert set(last_steps.values()) == {1}
    # A batch's servings are told as ordinary dishes, which began at one moment.
    teas = [e.entry.task for e in events if e.entry.recipe == "tea" and e.kind is EventKind.STARTED]
    together = Counter((task.start_s, task.step.index, task.step.source) for task in teas)
    assert max(together.values()) == 2
    assert {task.step.target for task in teas if task.step.index == 3} <= {"3", "4"}
    assert client.menu().recipes["tea"][-1].target == "3"

    second = cell(journal=tmp_path / "journal", only=["planner"])
    assert second.processes.running["planner"].wait(60) == 1
    assert "in use by another process" in second.log
    assert client.kitchen().robot_state is RobotState.RUNNING


def test_food_that_waited_through_a_crash_is_flagged_and_closures_stand(cell, tmp_path):
    (tmp_path / "kitchen.yaml").write_text(
        "format: 1\narms: [left]\nstations: {hob: {}, pass: {}, oven: {}}\n"
    )
    running = cell(
        kitchen=tmp_path / "kitchen.yaml",
        recipes="dish,step,duration_s,from,to,arms,hold,max_wait_s\negg,Crack,1,hob,hob,1,1,\n"
        "egg,Fry,40,hob,hob,0,1,20\negg,Serve,1,hob,pass,1,0,\npie,Bake,5,oven,oven,0,0,\n",
        journal=tmp_path / "journal",
        speed=10.0,
    )
    client = running.client
    closed = client.set_closure("station", "oven", reason="No gas")
    client.submit(Order("A", (Item("egg"),)))
    until(lambda: running.dish("A.1").step == "Fry")
    promised_s = client.status("A").promised_s
    for node in ("planner", "executor"):
        running.kill(node)
    time.sleep(7)
    for node in ("planner", "executor"):
        running.start(node)
    until(lambda: running.resumes() and client.status("A").state.final)
    status = client.status("A")
    assert status.dishes[0].overdue and "after 'Fry'" in status.message
    assert status.promised_s == pytest.approx(promised_s)
    assert client.kitchen().closures == closed != ()
    with pytest.raises(RefusalError, match="No gas"):
        client.submit(Order("B", (Item("pie"),)))


def test_a_node_ends_even_if_its_shutdown_hangs_with_the_interpreter_locked():
    ended = subprocess.run(
        [sys.executable, "-c", STUCK], capture_output=True, text=True, timeout=60
    )
    assert ended.returncode == 1
    assert "in destroy_node" in ended.stderr


STUCK = """
import ctypes, signal
from cookplan_ros.nodes.common.base import BaseNode, run

class Stuck(BaseNode):
    def __init__(self):
        super().__init__("stuck")
        self.every(0.01, lambda: signal.raise_signal(signal.SIGINT))

    def destroy_node(self):
        ctypes.PyDLL(None).sleep(600)

run(Stuck)
"""


@pytest.fixture
def hosts():
    with network("robot") as names:
        yield names


def test_an_order_is_cooked_from_two_hosts_through_a_cut(hosts, shipped_table, tmp_path):
    recipes = tmp_path / "recipes.csv"
    recipes.write_text(
        "dish,duration_s,from,arms,continuous\ntea,1,1,1,1\ntea,2,1,0,1\ntea,1,1,1,0\n"
    )
    options = "--ros-args", "-p", f"recipes:={recipes}"
    nodes = [
        python_on(host, "-m", f"cookplan_ros.nodes.{name}", *options)
        for host, name in [(hosts[0], "planner"), (hosts[1], "executor"), (hosts[1], "simulator")]
    ]
    try:
        assert python_on(hosts[0], "-c", CUTTER).wait() == 0
    finally:
        for process in nodes:
            process.terminate()
            process.wait()


CUTTER = """
import time
from hosts import ip
from cookplan_ros.nodes import Client, Item, Order, RobotState, State

with Client(timeout_s=60) as client:
    client.submit(Order("A", (Item("tea", 2),)))
    for _ in range(1200):
        if client.status("A").state is State.COOKING:
            break
        time.sleep(0.05)
    assert client.status("A").state is State.COOKING, client.kitchen()
    ip("link set robot down")
    time.sleep(5)
    assert client.kitchen().robot_state is RobotState.AWAY
    ip("link set robot up")
    dishes = client.wait("A", 90).dishes
    assert [(dish.state, dish.attempt) for dish in dishes] == [(State.READY, 1)] * 2
"""
