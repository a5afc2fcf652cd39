"""Refusal of work that cannot fit in memory, before anything is allocated."""

import math
from functools import cache
from pathlib import Path

import psutil

from nonorth2q.errors import LimitError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**26


@cache
def total_memory() -> int:
    """The bytes of memory of the machine, or of the container if that has fewer."""
    total = psutil.virtual_memory().total
    for name in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return total


def require_memory(size: int, what: str) -> None:
    """Raise `LimitError` unless `size` bytes fit. `what` is the subject of the message."""
    if size > _ALWAYS_FITS and size > (total := total_memory()):
        raise LimitError(
            f"{what} would need {_gibibytes(size)} of memory, but there are {_gibibytes(total)}"
        )


def _gibibytes(size: int) -> str:
    if size > 2**900:  # beyond what a float holds
        return f"1e+{math.log10(size >> 30):.0f} GiB"
    return f"{size / 2**30:,.1f} GiB" if size < 2**60 else f"{size / 2**30:.1e} GiB"
