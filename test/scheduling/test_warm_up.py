"""Where the compiled search is kept, and that nothing is compiled after the warm-up."""

import subprocess
import sys
from pathlib import Path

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
