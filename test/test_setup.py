"""What the set-up says on each platform, and while it works."""

import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run_on(platform, script, *words):
    """Run a script of the set-up as if on another system, machine, C library and Python."""
    system, machine, libc, python = platform
    program = f"""
import os, pkgutil, platform, runpy, setuptools, sys, sysconfig
sysconfig.get_config_vars()
os.environ.pop("AMENT_PREFIX_PATH", None)
setuptools.setup = lambda **options: print(*options["install_requires"])
sys.platform, sys.version_info, sys.argv = {system!r}, {python}, {[script, *words]}
platform.machine, platform.libc_ver = lambda: {machine!r}, lambda: {tuple(libc.split("-"))}
runpy.run_path({script!r}, run_name="__main__")
"""
    return subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("platform", "words"),
    [
        (("win32", "AMD64", "-", (3, 12)), "WSL 2"),
        (("linux", "armv7l", "glibc-2.36", (3, 12)), "64-bit"),
        (("linux", "x86_64", "-", (3, 12)), "Alpine"),
        (("linux", "x86_64", "glibc-2.27", (3, 12)), "glibc 2.28"),
        (("linux", "x86_64", "glibc-2.36", (3, 9)), "Python 3.10"),
    ],
)
def test_a_platform_that_cannot_work_is_refused_in_one_line(platform, words):
    ended = run_on(platform, "setup.py")
    [line] = ended.stderr.splitlines()
    assert ended.returncode == 1 and words in line


@pytest.mark.parametrize(
    ("platform", "has_ros"),
    [
        (("linux", "x86_64", "glibc-2.39", (3, 14)), True),
        (("linux", "x86_64", "glibc-2.39", (3, 15)), False),
        (("linux", "aarch64", "glibc-2.39", (3, 12)), False),
        (("darwin", "arm64", "-", (3, 12)), False),
    ],
)
def test_without_ros_the_offline_commands_install_and_the_demo_is_refused(platform, has_ros):
    installed = run_on(platform, "setup.py")
    assert "numba" in installed.stdout and ("ros-rclpy" in installed.stdout) == has_ros
    demo = run_on(platform, "scripts/platforms.py", "--ros")
    assert ("needs ROS 2" in demo.stderr) == bool(demo.returncode) == (not has_ros)


def test_progress_is_shown_and_a_command_s_output_only_if_it_fails(capsys):
    main = runpy.run_path(str(ROOT / "scripts" / "show_progress.py"))["main"]
    main.__globals__["PERIOD_S"] = 0.05
    slow = "import time; print('[3/9] chatter', flush=True); time.sleep(1)"
    good, bad = (shlex.join([sys.executable, "-c", code]) for code in (slow, "exit('no disk')"))
    assert main(["Building", good]) == 0
    said = capsys.readouterr().out
    assert "Building (3/9)" in said and "chatter" not in said
    assert main(["Building", good, "Saving", bad]) == 1
    assert capsys.readouterr().err == "no disk\nSaving: failed.\n"
