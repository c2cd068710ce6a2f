"""Runs a job on the first release and on this checkout, each in a process of its own.

The jobs use only what the release offered, so the same code drives both.
"""

import csv
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter

RELEASE = "a3f6b6f"
ROOT = Path(__file__).parents[1]
CAFE = ROOT / "test" / "data" / "cafe"
PLAIN = CAFE / "plain_recipes.csv", CAFE / "plain_kitchen.yaml"
"""The release's recipes and kitchen, with its robot."""
RECIPES = ("pancakes", "coffee", "salad", "toast", "smoothie", "soup", "croissant")
PLANS = """
import json, sys
from cookplan_ros.scheduling import plan
for steps, kitchen, limit_s in json.loads(sys.argv[1]):
    found = plan(steps, kitchen, time_limit_s=limit_s)
    print(json.dumps([found.makespan_s, found.lower_bound_s, found.solve_s]))
"""
COMMAND = "import sys; from cookplan_ros.cli.main import main; sys.exit(main())"
_scratch = TemporaryDirectory()


@cache
def release() -> Path:
    """A copy of the release's source. Without its commit, as in a shallow clone, this checkout."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"There is no commit {RELEASE}, so this checkout stands in for it.", file=sys.stderr)
        return ROOT
    (folder := Path(_scratch.name, RELEASE)).mkdir()
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder


def _python(source: Path, code: str, *arguments: object, **variables: str) -> str:
    command = [sys.executable, "-c", code, *map(str, arguments)]
    environment = os.environ | variables | {"PYTHONPATH": str(source)}
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"A benchmark went wrong in {source}: {done.stderr}")
    return done.stdout


def plans(source: Path, jobs: list[tuple[Path, float]]) -> list[list[float]]:
    """For each steps table and time limit: the makespan, the bound and the time taken."""
    listed = json.dumps([(str(steps), str(PLAIN[1]), limit_s) for steps, limit_s in jobs])
    return list(map(json.loads, _python(source, PLANS, listed).splitlines()))


def service(source: Path, requests: list[dict], files: tuple[Path, Path], *options: object) -> dict:
    """What `cookplan simulate --json` prints."""
    (path := Path(_scratch.name, "service.yaml")).write_text(json.dumps(requests))
    arguments = "--recipes", files[0], "--kitchen", files[1], "--json", *options
    return json.loads(_python(source, COMMAND, "simulate", path, *arguments))


def cold_check_s(source: Path) -> float:
    """How long `cookplan check` takes on the source's own recipes, with no motion table cached."""
    with TemporaryDirectory() as cache:
        began = perf_counter()
        _python(source, COMMAND, "check", "config/recipes.csv", COOKPLAN_CACHE=cache)
        return perf_counter() - began


def menu(dishes: int, seed: int) -> Path:
    """A steps table with so many dishes, drawn at random from the release's recipes."""
    header, *rows = csv.reader(PLAIN[0].read_text().splitlines())
    path = Path(_scratch.name, f"menu-{dishes}-{seed}.csv")
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for number, name in enumerate(Random(f"menu-{dishes}-{seed}").choices(RECIPES, k=dishes)):
            writer.writerows([f"{name} {number}", *row[1:]] for row in rows if row[0] == name)
    return path


def arrivals(count: int, lasting_s: float, seed: int, sizes: tuple[int, ...] = (1,)) -> list[dict]:
    """Orders at random times, each with a number of dishes drawn from `sizes`."""
    random = Random(f"orders-{seed}")
    requests = []
    for number, at_s in enumerate(sorted(random.uniform(0, lasting_s) for _ in range(count))):
        chosen = random.choices(RECIPES, k=random.choice(sizes))
        items = {name: chosen.count(name) for name in chosen}
        requests.append({"at_s": round(at_s), "order": f"o{number}", "items": items})
    return requests
