"""Compiles the search, or loads it, before anybody waits for a plan.

`python -m cookplan_ros.scheduling.search.warm_up` does so at set-up.
"""

import fcntl
import gc
import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.scheduling.search.compiler import ENTRY_POINTS, cache_folder
from cookplan_ros.scheduling.search.construction import completions
from cookplan_ros.scheduling.search.local_search import LocalSearch
from cookplan_ros.scheduling.search.orders import settle, solution_of

CHECKSUMS = "checksums.txt"
"""Lists the cache's files as they were when the search had been compiled."""


@cache
def warm_up() -> None:
    """Processes that start together take turns to compile, so that only the first one does."""
    load_or_compile(cache_folder(), ENTRY_POINTS, _plan_an_egg)
    # Numba's own objects would make each full garbage collection take a tenth of a second.
    gc.collect()
    gc.freeze()


def load_or_compile(folder: Path, entry_points: Sequence[Any], call: Callable[[], object]) -> None:
    """Run `call`, which calls each entry point, without letting Numba load a damaged file.

    Numba checks nothing that it loads, and damaged machine code can crash the process.
    """
    with _locked(folder):
        if not _is_intact(folder):
            print("Compiling the search. It takes half a minute, only this once.", file=sys.stderr)
            _start_afresh(folder, entry_points)
        if _call_and_save(call, len(entry_points)) and not _is_intact(folder):
            with suppress(OSError):
                (folder / CHECKSUMS).write_bytes(_checksums(folder))


def _call_and_save(call: Callable[[], object], functions: int) -> bool:
    """Tell whether all was saved. On a full disk each function raises once, but stays compiled."""
    for failures in range(functions):
        with suppress(OSError):
            call()
            return not failures
    call()
    return False


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """On a file system without locks, each process compiles for itself."""
    with ExitStack() as stack:
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def _checksums(folder: Path) -> bytes:
    files = sorted(folder.rglob("*.nb[ic]"))
    lines = (f"{hashlib.sha256(file.read_bytes()).hexdigest()} {file.name}\n" for file in files)
    return "".join(lines).encode()


def _is_intact(folder: Path) -> bool:
    try:
        return (folder / CHECKSUMS).read_bytes() == _checksums(folder) != b""
    except OSError:
        return False


def _start_afresh(folder: Path, entry_points: Sequence[Any]) -> None:
    for file in folder.rglob("*.nb[ic]"):
        with suppress(OSError):
            file.unlink()
    for function in entry_points:
        # Numba would not save again what this process has compiled already.
        with suppress(OSError):
            function.recompile()


def _plan_an_egg() -> None:
    table = AbstractTable(Kitchen({"hob": Station("hob")}, ("arm",)))
    instance = Instance(Problem(table, (Dish((Step("egg", 1, "Fry", 1, "hob", "hob", 1),)),)))
    first = next(completions(instance, instance.empty_solution()))
    LocalSearch(instance, first, seed=0).run_tries(1)
    settle(instance, solution_of(first[1]))


if __name__ == "__main__":
    warm_up()
