"""Bad options and files, and what the offline commands do without."""

import subprocess
import sys

import pytest
from commands import DATA, RING, TABLE1, run

SERVICE = DATA.parents[1] / "examples" / "service.yaml"
HEADER = "dish,duration_s,from,arms\n"


def refusal(*arguments):
    result = run(*arguments)
    assert (result.status, result.out) == (2, "")
    assert result.err.count("cookplan: ") == 1
    return result.err


@pytest.mark.parametrize(
    ("command", "option", "value", "words"),
    [
        ("plan", "--time-limit", -1, "--time-limit is -1"),
        ("plan", "--time-limit", "nan", "--time-limit is nan"),
        ("plan", "--time-limit", "inf", "--time-limit is inf"),
        ("plan", "--segment-size", 0, "--segment-size is 0"),
        ("plan", "--seed", 2**40, "--seed is"),
        ("plan", "--chart", "plan.pdf", ".svg or .png"),
        ("plan", "--chart", "missing/plan.svg", "cannot be written"),
        ("plan", "--trajectory", ".", "cannot be written"),
        ("plan", "--trajectory", "motion.csv", "no joints"),
        ("reach", "--chart", "reach", ".svg or .png"),
        ("check", "--schedule", "missing.json", "cannot be read"),
        ("simulate", "--jitter", 1.5, "from 0 to 1"),
        ("simulate", "--jitter", -0.1, "from 0 to 1"),
        ("simulate", "--jitter", "nan", "from 0 to 1"),
        ("simulate", "--trajectory", "missing/motion.csv", "cannot be written"),
    ],
)
def test_a_bad_option_is_refused_and_leaves_no_file(
    command, option, value, words, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    first = SERVICE if command == "simulate" else TABLE1
    assert words in refusal(command, first, "--kitchen", RING, option, value)
    assert not list(tmp_path.iterdir())


def test_a_refusal_harms_neither_an_input_nor_an_earlier_output(tmp_path):
    steps, chart = tmp_path / "steps.csv", tmp_path / "plan.svg"
    steps.write_text(HEADER + "tea,5,99,1\n")
    chart.write_text("yesterday's")
    assert "already uses" in refusal("plan", steps, "--trajectory", steps)
    assert "'99'" in refusal("plan", steps, "--chart", chart)
    assert (steps.read_text(), chart.read_text()) == (HEADER + "tea,5,99,1\n", "yesterday's")


@pytest.mark.parametrize(
    ("row", "count", "words"), [("a,5,1,1\n", 3_000_000, "limit"), ("a,1e30,1,1\n", 1, "1e30")]
)
def test_a_table_past_the_limits_is_refused(row, count, words, tmp_path):
    (tmp_path / "steps.csv").write_text(HEADER + row * count)
    message = refusal("plan", tmp_path / "steps.csv", "--json")
    assert "steps.csv" in message
    assert words in message


def test_yaml_nested_100_000_deep_is_refused(tmp_path):
    deep = tmp_path / "deep.yaml"
    deep.write_text("[" * 100_000 + "]" * 100_000)
    assert "deep.yaml" in refusal("simulate", deep)
    assert "deep.yaml" in refusal("check", TABLE1, "--kitchen", deep)


@pytest.mark.parametrize("command", ["plan", "check", "reach", "simulate"])
def test_the_help_has_an_example(command):
    assert f"Example: cookplan {command} " in run(command, "--help").out


def test_help_loads_nothing_slow_and_the_commands_need_no_ros(tmp_path):
    (tmp_path / "service.yaml").write_text("- {at_s: 0, order: A, items: {toast: 1}}")
    program = f"""
import sys
for name in "rclpy", "moveit", "cookplan_ros.msg", "cookplan_ros.nodes":
    sys.modules[name] = None
from cookplan_ros.cli.main import app
app(["--help"], standalone_mode=False)
assert not {{"numpy", "matplotlib", "ortools", "pydantic"}} & set(sys.modules)
for command in "plan", "check", "reach", "simulate":
    first = "service.yaml" if command == "simulate" else {str(TABLE1)!r}
    app([command, first, "--kitchen", {str(RING)!r}], standalone_mode=False)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b"1 ready" in done.stdout
