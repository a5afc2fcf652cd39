"""Running jobs on an executor that the user has supplied."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from typing import TypeVar

from nonorth2q.errors import InputError

Result = TypeVar("Result")


def submit(executor: Executor, job: Callable[[], Result]) -> Future[Result]:
    """Hand a job to the executor, which may be any object with such a method `submit`."""
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(
            "executor must be a running executor, such as "
            f"concurrent.futures.ProcessPoolExecutor(4), not {executor!r}"
        )
    return executor.submit(job)


def started(
    jobs: Iterable[Callable[[], Result]], executor: Executor | None
) -> list[Callable[[], Result]]:
    """Return a function for each job that gives its result, or with no executor computes it."""
    return [job if executor is None else submit(executor, job).result for job in jobs]
