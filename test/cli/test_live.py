"""The commands that run the nodes or talk to them, as a user types them."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

COOKPLAN = [sys.executable, "-m", "cookplan_ros.cli.main"]
RING = Path(__file__).parents[1] / "data" / "ring_kitchen.yaml"


def cookplan(*words):
    return subprocess.run(
        [*COOKPLAN, *map(str, words)], capture_output=True, text=True, timeout=200
    )


def test_the_demo_ends_by_itself_and_charts_its_three_events(shipped_table, tmp_path):
    demo = cookplan("demo", "--speed", 100, "--chart", tmp_path / "demo.svg")
    assert demo.returncode == 0, demo.stderr
    assert "pancakes: ready" in demo.stdout and "soup: cancelled" in demo.stdout
    chart = (tmp_path / "demo.svg").read_text(encoding="utf-8")
    assert "+ water" in chart
    assert all(mark in chart for mark in ("salad added", "soup cancelled", "coffee failed"))


def test_a_service_run_from_the_command_line_ends_cleanly_on_ctrl_c(tmp_path):
    (tmp_path / "book.csv").write_text("dish,duration_s,from,arms\ntea,5,1,1\nstew,9000,2,0\n")
    cell = f"--namespace=up_{os.getpid()}"
    files = [f"--kitchen={RING}", f"--recipes={tmp_path / 'book.csv'}"]
    up = subprocess.Popen(
        [*COOKPLAN, "up", *files, cell, "--speed=20", "--port=0"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )

    def ask(*words):
        return cookplan(*words, cell, "--timeout=60")

    try:
        tea = json.loads(ask("order", "tea", "--id=[red]\x1b", "--wait", "--json").stdout)
        assert (tea["order_id"], tea["state"]) == ("[red]\x1b", "ready")
        refused = ask("order", "tea=0")
        assert refused.returncode == 2 and "quantity" in refused.stderr
        assert "B.2" in ask("order", "stew=2", "--id=B").stdout
        assert "held" in ask("fail", "B.1", "--recovery=hold").stdout
        assert "cancelled" in ask("cancel", "B.2").stdout
        assert "The tea is sold out: Dry." in ask("close", "recipe", "tea", "--reason=Dry").stdout
        assert all(text in ask("status").stdout for text in ("[red]\\x1b", "sold out"))
        # This kitchen has no sink, so the held stew blocks its station.
        assert ask("open", "recipe", "tea").stdout.startswith("Station 2 is blocked")
    finally:
        os.killpg(up.pid, signal.SIGINT)
        log = up.communicate(timeout=30)[1]
    assert up.returncode == 0 and "Traceback" not in log


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["up", "--namespace=cell 2"], "not a ROS namespace"),
        (["up", "--speed=0"], "above 0"),
        (["up", "--cells=12"], "only 32 processes"),
        (["order", "tea=two"], "whole number"),
    ],
)
def test_a_bad_option_is_refused_before_anything_starts(words, cause):
    refused = cookplan(*words)
    assert refused.returncode == 2 and cause in refused.stderr
