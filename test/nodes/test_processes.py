"""A cell's processes: one copy of each, started again when killed, and their journal."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from cells import until

from cookplan_ros.errors import InputError
from cookplan_ros.nodes import Item, Order, RobotState, State
from cookplan_ros.nodes.cell import Cell
from cookplan_ros.nodes.processes import dds_variables

RING = Path(__file__).parents[1] / "data" / "ring_kitchen.yaml"
TEA = "dish,duration_s,from,arms\ntea,5,1,1\n"


def python(*words, **variables):
    command = [sys.executable, "-m", *words]
    options = {"capture_output": True, "text": True, "timeout": 90, "env": os.environ | variables}
    return subprocess.run(command, **options)


def test_a_second_copy_says_so_and_leaves_the_first_cooking(cell):
    running = cell(kitchen=RING, recipes=TEA)
    place = ["--ros-args", "-r", f"__ns:=/{running.namespace}"]
    for second in (
        python("cookplan_ros.cli.main", "up", f"--namespace={running.namespace}", "--port=0"),
        python("cookplan_ros.nodes.executor", *place),
    ):
        assert second.returncode == 1 and "already running" in second.stderr
    running.client.submit(Order("A", (Item("tea"),)))
    assert running.client.wait("A", 60).state is State.READY


def test_a_node_is_started_again_after_a_plain_kill_but_not_after_a_refusal(cell):
    running = cell(kitchen=RING, recipes=TEA)
    processes = running.processes
    running.client.pause()
    running.wait_for(RobotState.PAUSED)
    for starts, node in enumerate(("executor", "planner"), 3):
        processes.running[node].terminate()
        until(lambda: processes.check() or running.log.count("Ready") == starts)  # noqa: B023
        until(lambda: running.client.stop().robot_state is RobotState.PAUSED)
    Path(running.cell.recipes).write_text("dish\n")
    processes.running["planner"].terminate()
    with pytest.raises(InputError, match="The planner has ended"):
        until(processes.check)


def test_real_hardware_has_a_journal_unless_the_user_chooses(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))

    def journal(**options):
        return Cell(**{"simulated": False, **options}).overrides("planner").get("journal")

    assert Path(journal()).is_relative_to(tmp_path / "cookplan")
    assert len({journal(namespace=name) for name in ("", "a", "a/b", "a_b")}) == 4
    assert journal(journal="/mine.db") == "/mine.db" and journal(journal="none") == ""
    assert journal(simulated=True) is None
    for section in "/**", "/**/planner", "planner":
        (file := tmp_path / "own.yaml").write_text(
            f"{section}: {{ros__parameters: {{journal: a}}}}"
        )
        assert journal(parameters_file=file) is None


def test_an_order_for_real_hardware_outlives_its_planner_with_no_flag(cell):
    running = cell(kitchen=RING, recipes=TEA, simulated=False, speed=1.0, only=["planner"])
    running.client.submit(Order("A", (Item("tea"),)))
    running.kill("planner")
    running.start("planner")
    assert running.client.status("A").state is State.QUEUED


def test_no_node_listens_on_a_shared_memory_port_that_a_freeze_could_cost_it(cell):
    def ports(pid):
        """A listener holds its port's lock file open."""
        files = (os.path.realpath(each) for each in Path(f"/proc/{pid}/fd").iterdir())
        return [file for file in files if re.search(r"/fast\w+_port\d+_el", file)]

    running = cell(kitchen=RING, recipes=TEA)
    if not ports(os.getpid()):
        pytest.skip("this middleware does not use shared memory")
    assert not any(ports(process.pid) for process in running.processes.running.values())


def test_a_user_s_own_dds_profile_is_left_alone(monkeypatch):
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", "mine.xml")
    assert dds_variables() == {}
