"""Makes sure of ROS 2 for the commands that need it."""

import os
from importlib import import_module

from cookplan_ros.errors import CookplanError


def require_ros() -> None:
    """DDS stays on this computer, unless the user has chosen otherwise."""
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    try:
        import_module("cookplan_ros.nodes")
    except ImportError as error:
        raise CookplanError(
            f"This command needs ROS 2 and the package's built messages ({error}). "
            "Install with pip on Linux x86_64, or build with colcon and source the workspace."
        ) from None
