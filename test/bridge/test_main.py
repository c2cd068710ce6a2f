"""The bridge as a process: how it starts, refuses to start, and ends."""

import re
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.bridges import BridgedCell

from cookplan_ros.bridge.main import main

WEBHOOKS = """{format: 1, locations: L1, journal: square.db, items: [],
base_url: "http://127.0.0.1:%d", notification_url: "https://kitchen.example/webhooks/square"}"""


@pytest.fixture
def refusal(monkeypatch, capsys):
    """Starts a bridge in this process, on a port of ours that is taken, so it can never serve."""

    def start(**parameters):
        given = [f"{name}:={value}" for name, value in {"port": start.port, **parameters}.items()]
        arguments = [part for parameter in given for part in ("-p", parameter)]
        monkeypatch.setattr("sys.argv", ["bridge", "--ros-args", *arguments])
        status = main()
        (line,) = capsys.readouterr().err.splitlines()
        return f"{status}: {line}"

    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        start.port = taken.getsockname()[1]
        yield start


def test_a_port_in_use_is_named(refusal):
    assert refusal().startswith(f"1: Port {refusal.port} is in use")


def test_a_parameter_of_the_wrong_kind_is_named(refusal):
    assert refusal(port="eighty").startswith("2: The parameter port")


def test_it_refuses_the_network_without_a_token(refusal):
    assert re.match("2: .*COOKPLAN_TOKEN", refusal(host="0.0.0.0"))


def test_it_refuses_webhooks_without_a_token_for_the_rest(refusal, monkeypatch, tmp_path):
    (tmp_path / "square.yaml").write_text(WEBHOOKS % refusal.port)
    monkeypatch.setenv("SQUARE_ACCESS_TOKEN", "unused")
    monkeypatch.setenv("SQUARE_SIGNATURE_KEY", "unused")
    assert re.match("2: Webhooks.*COOKPLAN_TOKEN", refusal(square=tmp_path / "square.yaml"))


def test_with_no_planner_it_answers_503_and_still_ends_cleanly(tmp_path):
    with BridgedCell(tmp_path, only=["bridge"], parameters={"patience_s": 1}) as cell:
        cell.wait_for_bridge()
        reply = cell.http.post("/orders", json={"order_id": "A", "items": [{"recipe": "toast"}]})
        assert (reply.status_code, reply.json()["error"]) == (503, "away")
        assert "Retry-After" in reply.headers
        with ThreadPoolExecutor() as pool:
            pool.submit(cell.http.post, "/pause")
            with cell.http.stream("GET", "/screen/events") as events:
                lines = events.iter_lines()
                assert '"planner":false' in next(line for line in lines if '"planner"' in line)
                cell.processes.running["bridge"].send_signal(signal.SIGINT)
                assert cell.processes.running["bridge"].wait(30) == 0
        assert cell.log == f"The kitchen screen is at {cell.url}/\n"
