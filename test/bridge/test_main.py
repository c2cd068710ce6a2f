"""The bridge as a process: how it starts, refuses to start, and ends."""

import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.bridges import BridgedCell


def ends_with(folder, **options):
    with BridgedCell(folder, only=["bridge"], **options) as cell:
        status = cell.processes.running["bridge"].wait(60)
        (line,) = cell.log.splitlines()
    return status, line


def test_it_refuses_the_network_without_a_token(tmp_path):
    status, line = ends_with(tmp_path, parameters={"host": "0.0.0.0"})
    assert status == 2
    assert "COOKPLAN_TOKEN" in line


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        status, line = ends_with(tmp_path, port=port)
    assert status == 1
    assert f"Port {port} is in use" in line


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
