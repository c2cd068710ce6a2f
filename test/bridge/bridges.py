"""Cells with a bridge, for tests."""

import socket
from contextlib import contextmanager

import httpx
from cells import RunningCell, until

KITCHEN = """
format: 1
arms: [left, right]
stations: {counter: {}, oven: {capacity: 200}}
"""
# Toast is ready at once. The others outlast any test.
RECIPES = """dish,step,duration_s,from,arms
toast,Butter,1,counter,1
stew,Simmer,80000,oven,0
roast,Roast,80000,oven,0
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class BridgedCell(RunningCell):
    """In a small abstract kitchen, unless told otherwise. `http` talks to its bridge."""

    def __init__(self, folder, token="", **options):
        (folder / "kitchen.yaml").write_text(KITCHEN)
        usual = {"kitchen": folder / "kitchen.yaml", "recipes": RECIPES, "port": free_port()}
        super().__init__(folder, **{**usual, "speed": 10.0, **options})
        self.url = f"http://127.0.0.1:{self.cell.port}"
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=30, trust_env=False)

    def __exit__(self, *_):
        self.http.close()
        super().__exit__()

    def wait_for_bridge(self):
        until(lambda: self.answers("/"))

    def answers(self, path):
        assert self.processes.running["bridge"].poll() is None, self.log
        try:
            return self.http.get(path).is_success
        except httpx.TransportError:
            return False


@contextmanager
def serving(folder, **options):
    with BridgedCell(folder, **options) as cell:
        until(lambda: cell.answers("/status"))
        yield cell
        assert "Traceback" not in cell.log
