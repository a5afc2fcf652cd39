"""The exceptions and the warning of the package."""

from typing import Any


class InputError(ValueError):
    """An argument or a file that cannot be used. The message names the cause."""


class LinearDependenceError(InputError):
    """The orbitals are linearly dependent, so their overlap matrix has no inverse."""


class LimitError(InputError):
    """The work would pass a limit on memory or on the number of terms."""


class ConvergenceError(RuntimeError):
    """An iteration did not converge. `result` holds the best result so far."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class ConditioningWarning(UserWarning):
    """The overlap matrix is so near to singular that a result has lost digits."""
