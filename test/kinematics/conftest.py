import os
from importlib.util import find_spec

import pytest

from cookplan_ros.kinematics.load import load_table
from cookplan_ros.kitchen.kitchen_file import read_kitchen
from cookplan_ros.kitchen.paths import default_kitchen

needs_moveit = pytest.mark.skipif(not find_spec("moveit"), reason="moveit_py is not installed")


@pytest.fixture(scope="module", autouse=True)
def _cache_of_its_own(tmp_path_factory):
    """Keeps the tests' tables out of the user's cache, unless one has been named for them."""
    folder = os.environ.get("COOKPLAN_CACHE") or str(tmp_path_factory.getbasetemp() / "cache")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("COOKPLAN_CACHE", folder)
        yield


@pytest.fixture(scope="module", params=["pinocchio", pytest.param("moveit", marks=needs_moveit)])
def backend(request):
    return request.param


@pytest.fixture(scope="module")
def shipped(backend):
    return load_table(read_kitchen(default_kitchen()), backend)
