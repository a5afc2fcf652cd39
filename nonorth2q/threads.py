"""Sharing of numerical work among threads.

As many threads are used as BLAS is allowed, for instance by OMP_NUM_THREADS. While they run, BLAS
itself is held to one thread, and each of them calls it on its own part of the work.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import chain, pairwise
from threading import Lock
from typing import Any, TypeVar, cast

import scipy.linalg  # noqa: F401  (loads the BLAS that compiled kernels call, so it is controlled)
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
Other = TypeVar("Other")

_WORTH_THREADS = 5_000_000  # floating-point operations
# Moving one array element through memory takes about as long as this many operations in BLAS.
_OPERATIONS_PER_ELEMENT = 20


class _BlasLimit:
    """The limit of BLAS to one thread, which lasts until its last holder has left.

    Separate limits that overlap in time would restore each other's thread counts.
    """

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas")
        self._lock, self._holders, self._threads = Lock(), 0, 1
        self._limiter: Any = None

    @contextmanager
    def held(self) -> Iterator[int]:
        with self._lock:
            if not self._holders:
                counts = (library["num_threads"] for library in self._libraries.info())
                self._threads = max(counts, default=1)  # PySCF brings a BLAS with just one
                self._limiter = self._libraries.limit(limits=1)
            self._holders += 1
        try:
            yield self._threads
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limiter.restore_original_limits()


_limit = cache(_BlasLimit)


@cache
def _pool(process: int, workers: int) -> ThreadPoolExecutor:
    """The worker threads of one process. A forked child inherits none, and so needs its own."""
    return ThreadPoolExecutor(workers, thread_name_prefix=f"nonorth2q-{process}")


@contextmanager
def own_threads() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number of threads that it had.

    Idle BLAS threads spin for a while, and would take the cores from the threads of `share_rows`.
    """
    with _limit().held() as threads:
        yield threads


def share_rows(
    task: Callable[[int, int], Result], rows: int, operations: int, ranges_per_thread: int = 1
) -> list[Result]:
    """Share ranges of `rows` among threads, and return task(first, last) of each range.

    `operations` estimates the whole work. Work that is too small for threads is done in one range.
    With several `ranges_per_thread`, the ranges shrink towards the end, and each thread takes the
    next one when it is free. So all threads finish together, even if the rows differ in cost.
    """
    with own_threads() as allowed:
        threads = min(allowed, rows) if operations > _WORTH_THREADS else 1
        if threads <= 1:
            return [task(0, rows)]
        count = min(rows, threads * ranges_per_thread)
        power = 1 if ranges_per_thread == 1 else 2
        remaining = {rows * n**power // count**power for n in range(count + 1)}
        spans = list(pairwise(sorted(rows - left for left in remaining)))
        futures = [_pool(os.getpid(), allowed - 1).submit(task, *span) for span in spans[1:]]
        own = {0: task(*spans[0])}
        # This thread takes back each range that no worker has begun. That evens out the load, and
        # nested calls cannot deadlock.
        for n, future in enumerate(futures, 1):
            if future.cancel():
                own[n] = task(*spans[n])
        return [own[n] if n in own else futures[n - 1].result() for n in range(len(spans))]


def share_slices(task: Callable[[slice], Result], length: int, elements: int) -> list[Result]:
    """Split range(length) into a slice for each thread, and return task(slice) of each.

    It is meant for work that is limited by the speed of memory. `elements` is the number of array
    elements that the whole work reads or writes. Too few for threads are done in one slice.
    """
    if (operations := _OPERATIONS_PER_ELEMENT * elements) <= _WORTH_THREADS:
        return [task(slice(0, length))]
    return share_rows(lambda first, last: task(slice(first, last)), length, operations)


def side_by_side(
    first: Callable[[], Result], second: Callable[[], Other], elements: int
) -> tuple[Result, Other]:
    """Return (first(), second()), computed on two threads if the work is large enough.

    `elements` is the number of array elements that the work reads or writes.
    """
    calls: list[Callable[[], object]] = [first, second]
    results = share_slices(lambda part: [call() for call in calls[part]], 2, elements)
    return cast(tuple[Result, Other], tuple(chain.from_iterable(results)))
