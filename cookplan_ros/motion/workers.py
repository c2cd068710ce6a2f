"""Runs jobs on all cores, in forked processes that inherit all that is loaded."""

import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from threading import Thread
from typing import Any, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")
_inherited: list[Callable[[Any], Any]] = []


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(
    run: Callable[[Job], Result], jobs: Sequence[Job], least_each: int = 4
) -> Iterator[Result]:
    """The results, as they come. With fewer jobs each, a process costs more than it saves."""
    count = min(cores(), len(jobs) // least_each)
    if count < 2 or multiprocessing.current_process().daemon:
        yield from map(run, jobs)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start, (run,))
    try:
        with warnings.catch_warnings():
            # Python warns of forking beside threads. Workers touch nothing that those lock.
            warnings.simplefilter("ignore", DeprecationWarning)
            futures = [pool.submit(_run, job) for job in jobs]
        for future in as_completed(futures):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _start(run: Callable[[Any], Any]) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    _inherited.append(run)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    Thread(target=end_with_parent, daemon=True).start()


def _run(job: Any) -> Any:
    return _inherited[0](job)
