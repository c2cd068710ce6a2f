"""The package stays easy to find one's way in. `pyproject.toml` has the rules of its imports."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = [
    path
    for path in (ROOT / "cookplan_ros").glob("*/**/*.py")
    if path.parent.name not in ("msg", "srv", "action")
]


def test_imports_keep_to_their_layers():
    program = "from importlinter.cli import lint_imports_command as lint; lint()"
    result = subprocess.run(
        [sys.executable, "-c", program, "--no-cache"], cwd=ROOT, capture_output=True, text=True
    )
    assert result.returncode == 0 and "0 broken" in result.stdout, result.stdout


def test_each_folder_is_small_and_says_what_belongs_in_it():
    for folder, count in Counter(path.parent for path in SOURCES).items():
        assert count <= 14, f"{folder} has {count} files"
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text())), folder


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES)
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
