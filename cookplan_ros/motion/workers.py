"""Runs jobs on all cores, in forked processes that inherit the planning scene."""

import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from threading import Thread
from typing import Any, TypeVar

JOBS_PER_WORKER = 4
"""With fewer, a process costs more to start than it saves."""

Result = TypeVar("Result")
_inherited: list[Callable[[str], Any]] = []


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(run: Callable[[str], Result], jobs: Sequence[str]) -> Iterator[Result]:
    """The results, as they come."""
    count = min(cores(), len(jobs) // JOBS_PER_WORKER)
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


def _start(run: Callable[[str], Any]) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    _inherited.append(run)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    Thread(target=end_with_parent, daemon=True).start()


def _run(job: str) -> Any:
    return _inherited[0](job)
