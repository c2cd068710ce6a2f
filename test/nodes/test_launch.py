"""The real `ros2 launch`, with the README's own `ros2 topic pub` line."""

import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)
LAUNCH = ["ros2", "launch", "cookplan_ros", "kitchen.launch.py", "port:=0"]
README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


def test_an_order_published_as_the_readme_spells_it_becomes_ready(shipped_table):
    from cells import until

    from cookplan_ros.nodes import Client, State

    publish = shlex.split(
        re.search(r"^ros2 topic pub(.*\\\n)*.*", README, re.M)[0].replace("\\\n", "")
    )
    launch = subprocess.Popen([*LAUNCH, "speed:=40"], stdout=subprocess.PIPE, text=True)
    try:
        with Client(timeout_s=60) as client:
            subprocess.run(publish, check=True, timeout=90)
            [status] = until(client.statuses)
            assert client.wait(status.order.order_id, 120).state is State.READY
    finally:
        launch.send_signal(signal.SIGINT)
        output = launch.communicate()[0]
    assert "[ERROR]" not in output and output.count("finished cleanly") >= 3, output


def test_a_refused_recipe_book_ends_the_launch_with_the_cause(shipped_table, tmp_path):
    (recipes := tmp_path / "no.csv").write_text("dish,duration_s,from,arms\ntea,5,attic,1\n")
    ended = subprocess.run(
        [*LAUNCH, f"recipes:={recipes}"], capture_output=True, text=True, timeout=90
    )
    assert "unknown station 'attic'" in ended.stdout
