"""Says what can be installed on this computer, before anything is downloaded or built.

setup.py and the Makefile ask it. With `--ros`, a computer without ROS 2 is refused too.
"""

import os
import platform
import sys

MACHINES = "x86_64", "aarch64", "arm64"
ROS_WHEEL_PYTHONS = (3, 10), (3, 14)
"""The first and the last for which ROS 2 is on PyPI."""
LEAST_GLIBC = 2, 28
SEE = "docs/getting-started.md lists the platforms."


def refusal() -> str:
    """Say why no part of the package can work here. Empty if the offline commands can."""
    if sys.version_info < (3, 10):  # noqa: UP036 (The Makefile runs this on any Python.)
        return "cookplan needs Python 3.10 or later. Name one with: make PYTHON=python3.12"
    if sys.platform not in ("linux", "darwin"):
        return (
            "cookplan runs on Linux and macOS only, since PyPI has its collision checker, "
            "Pinocchio, for no other system. On Windows, install it in WSL 2."
        )
    if platform.machine() not in MACHINES or sys.maxsize < 2**32:
        return (
            f"cookplan needs a 64-bit Python on x86 or ARM, and this is {platform.machine()} "
            f"with {sys.maxsize.bit_length() + 1} bits. OR-Tools and Numba have no wheels for it."
        )
    if sys.platform == "linux":
        name, version = platform.libc_ver()
        if name != "glibc" or tuple(map(int, version.split(".")[:2])) < LEAST_GLIBC:
            return (
                "On Linux, cookplan's libraries need glibc 2.28 or later, as in Ubuntu 22.04 and "
                "Debian 12. Alpine does not have it."
            )
    return ""


def ros_wheels_exist() -> bool:
    first, last = ROS_WHEEL_PYTHONS
    is_pc = sys.platform == "linux" and platform.machine() == "x86_64"
    return is_pc and first <= sys.version_info[:2] <= last


def ros_refusal() -> str:
    """Say why the nodes cannot run here. Empty if they can."""
    if os.environ.get("AMENT_PREFIX_PATH") or ros_wheels_exist():
        return ""
    return (
        "This needs ROS 2, which PyPI has only for Linux x86_64 with Python 3.10 to 3.14. Source "
        "an installed ROS 2 first, or run `make install` for the commands that need none."
    )


if __name__ == "__main__":
    if reason := refusal() or ("--ros" in sys.argv and ros_refusal()):
        raise SystemExit(f"{reason} {SEE}")
