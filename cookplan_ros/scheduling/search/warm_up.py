"""Compiles the search, or loads it, before anybody waits for a plan.

`python -m cookplan_ros.scheduling.search.warm_up` does so at set-up.
"""

import fcntl
import gc
import sys
from functools import cache

from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.scheduling.search.compiler import cache_folder
from cookplan_ros.scheduling.search.construction import completions
from cookplan_ros.scheduling.search.local_search import LocalSearch
from cookplan_ros.scheduling.search.orders import settle, solution_of


@cache
def warm_up() -> None:
    """Processes that start together take turns to compile, so that only the first one does."""
    done = cache_folder() / f"compiled-{sys.implementation.cache_tag}"
    with (cache_folder() / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            print("Compiling the search. It takes half a minute, only this once.", file=sys.stderr)
            _plan_an_egg()
            done.touch()
    _plan_an_egg()
    # Numba's own objects would make each full garbage collection take a tenth of a second.
    gc.collect()
    gc.freeze()


def _plan_an_egg() -> None:
    table = AbstractTable(Kitchen({"hob": Station("hob")}, ("arm",)))
    instance = Instance(Problem(table, (Dish((Step("egg", 1, "Fry", 1, "hob", "hob", 1),)),)))
    first = next(completions(instance, instance.empty_solution()))
    LocalSearch(instance, first, seed=0).run_tries(1)
    settle(instance, solution_of(first[1]))


if __name__ == "__main__":
    warm_up()
