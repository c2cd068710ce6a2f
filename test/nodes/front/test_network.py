"""A front and two cells as `cookplan up` runs them, on three hosts, through kills and a cut."""

import os
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from cells import until
from hosts import ip, network, python_on

from cookplan_ros.nodes import Client, Item, Order, RobotState, State
from cookplan_ros.protocol.events import EventKind

FILES = {
    "kitchen.yaml": "format: 1\narms: [left]\nstations: {counter: {}, oven: {}}\n",
    "recipes.csv": "dish,duration_s,from,arms,hold\n"
    "bun,0.5,oven,1,1\nbun,2,oven,0,1\nbun,0.5,oven,1,0\n",
    "parameters.yaml": "/**: {ros__parameters: {move_after_s: 3, search_s: 0.1}}",
}


@pytest.fixture
def hosts():
    with network("one", "two") as names:
        yield names


def test_nothing_is_lost_or_doubled_through_kills_and_a_partition(hosts, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    up = ["-m", "cookplan_ros.cli.main", "up", "--port=0"]
    for option, name in zip(("kitchen", "recipes", "params-file"), FILES, strict=True):
        up.append(f"--{option}={tmp_path / name}")
    roles = "--cells=0", "--cell=one", "--cell=two"
    running = [
        python_on(host, *up, role, f"--journal={tmp_path / host}")
        for host, role in zip(hosts, roles, strict=True)
    ]
    try:
        assert python_on(hosts[0], __file__, *(str(each.pid) for each in running)).wait() == 0
    finally:
        for process in running:
            process.terminate()
        for process in running:
            process.wait()


def kill(up, module):
    """One of the nodes that an `up` has started. It starts it again."""
    children = Path(f"/proc/{up}/task/{up}/children").read_text().split()
    [node] = [pid for pid in children if module in Path(f"/proc/{pid}/cmdline").read_text()]
    os.kill(int(node), signal.SIGKILL)


def serve(client, front, one):
    """Runs on the front's host."""

    def states():
        return [cell.robot_state for cell in client.kitchen().cells]

    def place(count):
        placed = [f"o{len(names) + n}" for n in range(count)]
        names.extend(placed)
        return [client.submit(Order(name, (Item("bun"),))).cell for name in placed]

    names = []
    until(lambda: states() == [RobotState.RUNNING] * 2, 120)
    assert set(place(6)) == {"one", "two"}
    kill(front, "nodes.front")
    kill(one, "nodes.planner")
    assert client.submit(Order("o0", (Item("bun"),))).repeated
    until(lambda: states() == [RobotState.RUNNING] * 2)

    assert "two" in place(6)
    ip("link set two down")
    place(1)
    until(lambda: states()[1] is RobotState.AWAY)
    assert place(2) == ["one", "one"]
    until(lambda: any(d.state is State.HELD for s in client.statuses() for d in s.dishes))
    kill(front, "nodes.front")
    time.sleep(2)
    ip("link set two up")
    until(lambda: states() == [RobotState.RUNNING] * 2)

    cells = place(6)
    last = names[-1 - cells[::-1].index("two")]
    client.pause("two")
    assert client.wait(last, 90).cell == "one"
    client.resume()
    assert [client.wait(name, 90).state for name in names] == [State.READY] * len(names)

    events = []
    with Client("one") as first, Client("two") as second:
        first.on_event(events.append)
        second.on_event(events.append)
        until(lambda: len(events) >= 6 * len(names))
        time.sleep(0.5)
    steps = Counter(e.entry.key for e in events if e.kind is EventKind.STARTED)
    assert steps == {(f"{name}.1", 1, index): 1 for name in names for index in (1, 2, 3)}


if __name__ == "__main__":
    with Client(timeout_s=60) as till:
        serve(till, *sys.argv[1:3])
