from importlib.util import find_spec

import pytest

from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.motion.load import load_table

needs_moveit = pytest.mark.skipif(not find_spec("moveit"), reason="moveit_py is not installed")


@pytest.fixture(scope="module", params=["pinocchio", pytest.param("moveit", marks=needs_moveit)])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def shipped(backend):
    return load_table(read_kitchen(default_kitchen()), backend)
