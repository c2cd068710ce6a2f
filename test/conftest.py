import os
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.motion.load import load_table

# The tests' DDS stays on this computer, and away from a robot that runs here.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(50 + os.getpid() % 50)
os.environ["XDG_STATE_HOME"] = (_STATE := TemporaryDirectory(prefix="cookplan-state-")).name
os.environ.setdefault("COOKPLAN_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "tables"))


needs_moveit = pytest.mark.skipif(not find_spec("moveit"), reason="moveit_py is not installed")


@pytest.fixture(scope="session")
def shipped_table():
    return load_table(read_kitchen(default_kitchen()))


@pytest.fixture(scope="module", params=["pinocchio", pytest.param("moveit", marks=needs_moveit)])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def shipped(backend):
    return load_table(read_kitchen(default_kitchen()), backend)


@pytest.fixture
def cell(tmp_path):
    """Starts a `cells.RunningCell` of real node processes, and ends it after the test."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from cells import RunningCell

    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(RunningCell(tmp_path, **options))
