"""Where the compiled search is kept, and that nothing is compiled after the warm-up."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from cookplan_ros.scheduling.search import annealing, compiler, retiming
from cookplan_ros.scheduling.search.warm_up import warm_up
from cookplan_ros.scheduling.solve import solve


def test_no_problem_needs_more_than_the_warm_up_has_compiled(random_problem):
    warm_up()
    for seed in range(4):
        solve(random_problem(seed, tickets=seed > 1, extras=True), time_limit_s=0.05)
    entry_points = annealing.anneal, annealing.complete, retiming.retime
    assert [len(function.signatures) for function in entry_points] == [1, 1, 1]


def test_a_read_only_install_keeps_it_in_the_user_s_cache(tmp_path, monkeypatch):
    package, mkdir = Path(compiler.__file__).parent, Path.mkdir

    def refusing(path, **options):
        if package in path.parents:
            raise PermissionError  # Permissions would not stop root.
        mkdir(path, **options)

    monkeypatch.setattr(Path, "mkdir", refusing)
    monkeypatch.setenv("COOKPLAN_CACHE", str(tmp_path))
    assert compiler.cache_folder.__wrapped__().parent == tmp_path


def test_help_loads_no_compiler():
    code = "import sys, cookplan_ros.cli.main; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


# The search takes half a minute to compile, so a small function stands in for it.
SMALL_PROGRAM = """
import sys
from pathlib import Path
from cookplan_ros.scheduling.search import compiler, warm_up

folder = Path(__file__).with_name("cache")
folder.mkdir(exist_ok=True)
compiler.cache_folder = lambda: folder
if "full" in sys.argv:
    import resource, signal
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

@compiler.entry_point
def double(number):
    return 2 * number

warm_up.load_or_compile(folder, [double], lambda: double(1))
print(double(21), "loaded" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run_small_program(tmp_path):
    (program := tmp_path / "program.py").write_text(SMALL_PROGRAM)

    def run(*words):
        ended = subprocess.run([sys.executable, program, *words], capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr
        assert ("Compiling" in ended.stderr) == ("compiled" in ended.stdout)
        return ended.stdout.strip()

    return run


def test_a_damaged_cache_is_built_again(run_small_program, tmp_path):
    assert run_small_program() == "42 compiled"
    for pattern, damage in [
        ("*.nbi", lambda content: b""),
        ("*.nbc", lambda content: b""),
        ("*.nbc", lambda content: content[:200] + bytes(800) + content[1000:]),
        ("checksums.txt", lambda content: b"\xff"),
    ]:
        [file] = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert run_small_program() == "42 compiled"
    assert run_small_program() == "42 loaded"


def test_a_full_disk_costs_only_time(run_small_program):
    assert run_small_program("full") == "42 compiled"
    assert run_small_program() == "42 compiled"


def test_another_numba_has_a_cache_of_its_own(monkeypatch):
    usual = compiler.toolchain()
    monkeypatch.setattr(compiler.numba, "__version__", "0.1")
    assert compiler.toolchain() != usual


def test_another_cpu_has_a_cache_of_its_own():
    code = f"import {compiler.__name__} as compiler; print(compiler.cache_folder())"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    folder = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert Path(folder.strip()).name != compiler.cache_folder().name
