"""Run a study's jobs on all cores, in as many rounds as it needs."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]
"""Told how many jobs are done, and how many have been asked for so far."""


def cores() -> int:
    """Counts the cores that this process may use, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def workers() -> Iterator[Executor]:
    """Processes that start as jobs come, one a core at most.

    An exception in the block ends them at once, even in the middle of a job.
    """
    # Not forked: a progress bar's thread or a solver's may hold a lock.
    context = multiprocessing.get_context("spawn")
    watched, held = context.Pipe(duplex=False)
    with watched, held, ProcessPoolExecutor(cores(), context, _follow, (watched,)) as pool:
        try:
            yield pool
        except BaseException:
            held.close()
            raise


@contextmanager
def all_cores(
    work: Callable[[Job], Result], progress: Progress | None = None
) -> Iterator[Callable[[Iterable[Job]], list[Result]]]:
    """Gives a function that does `work` on each job, and returns the results in their order.

    `work` must pickle, as a module's function or a `partial` of one does.
    """
    tell, done = progress or (lambda done, total: None), 0

    def run(jobs: Iterable[Job]) -> list[Result]:
        nonlocal done
        futures = [pool.submit(work, job) for job in jobs]
        total = done + len(futures)
        tell(done, total)
        for future in as_completed(futures):
            future.result()  # so that a failure does not wait for the other jobs
            done += 1
            tell(done, total)
        return [future.result() for future in futures]

    with workers() as pool:
        yield run


def _follow(parent: Connection) -> None:
    """Makes a worker leave Ctrl-C to its parent, and end when that closes the pipe or dies."""

    def watch() -> None:
        parent.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
