"""Independent jobs on this machine's cores or on a Ray cluster."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from iml_vw.scale.cluster import connected

Job = TypeVar("Job")
Result = TypeVar("Result")
Outcomes = Generator[tuple[Job, Result | BaseException], None, None]
"""Each job as it ends, with its result, or with the exception that ended it."""

_DIED = "its worker process died"


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cores(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Outcomes[Job, Result]:
    """Do the jobs in processes that each import and compile once."""
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(min(workers, len(jobs)), context, _end_with_parent) as pool:
        try:
            futures = {pool.submit(work, job): job for job in jobs}
            for future in as_completed(futures):
                error = future.exception()
                if isinstance(error, BrokenProcessPool):
                    error = ChildProcessError(_DIED)
                yield futures[future], error or future.result()
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()  # or leaving the pool would wait for every job
            raise


def on_ray(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int, address: str
) -> Outcomes[Job, Result]:
    """Do the jobs as Ray tasks, which Ray tries again if their worker dies."""
    with connected(address, workers) as ray:
        task = ray.remote(lambda job: work(job))  # Ray takes functions, not other callables
        running = {task.remote(job): job for job in jobs}
        while running:
            (done,), _ = ray.wait(list(running))
            try:
                outcome = ray.get(done)
            except ray.exceptions.RayTaskError as error:
                outcome = error.cause
            except ray.exceptions.RayError:
                outcome = ChildProcessError(_DIED)
            yield running.pop(done), outcome


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
