"""Work shared among as many threads as BLAS is allowed."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from threading import Lock
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that compiled kernels call, so it is controlled)
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")

_WORTH_THREADS = 2_000_000
_LIMIT_LOCK = Lock()  # overlapping limits would restore each other's thread counts


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def share_rows(task: Callable[[int, int], Result], rows: int, operations: int) -> list[Result]:
    """Run task(first, last) over ranges that cover the rows, each with one BLAS thread."""
    with _LIMIT_LOCK:
        allowed = min((library["num_threads"] for library in _blas().info()), default=1)
        threads = min(allowed, rows) if operations > _WORTH_THREADS else 1
        with _blas().limit(limits=1):
            if threads <= 1:
                return [task(0, rows)]
            bounds = [rows * n // threads for n in range(threads + 1)]
            with ThreadPoolExecutor(threads) as pool:
                return list(pool.map(lambda span: task(*span), pairwise(bounds)))
