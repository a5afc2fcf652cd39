"""Work shared among as many threads as BLAS is allowed, each of which calls BLAS on its own."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from threading import Lock
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that compiled kernels call, so it is controlled)
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

_WORTH_THREADS = 5_000_000


class _BlasLimit:
    """Counts its holders, because overlapping limits would restore each other's thread counts."""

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


@contextmanager
def own_threads() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many it had.

    Idle BLAS threads spin for a while, and would take the cores from those of `share_rows`.
    """
    with _limit().held() as threads:
        yield threads


def share_rows(task: Callable[[int, int], Result], rows: int, operations: int) -> list[Result]:
    """Run task(first, last) over ranges that cover the rows."""
    with own_threads() as allowed:
        threads = min(allowed, rows) if operations > _WORTH_THREADS else 1
        if threads <= 1:
            return [task(0, rows)]
        bounds = [rows * n // threads for n in range(threads + 1)]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(lambda span: task(*span), pairwise(bounds)))
