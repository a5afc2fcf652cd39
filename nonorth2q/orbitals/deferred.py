"""Two-electron integrals that are computed when something first needs them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonorth2q.limits import require_memory
from nonorth2q.orbitals.arrays import Array, as_array, freeze
from nonorth2q.orbitals.transforms import transform_axes

# Up to this size the whole array is small, and transforming it is the fastest way.
_FEW_ORBITALS = 48


@dataclass(frozen=True)
class DeferredEri:
    """A promise of real (ik|jl) with eightfold symmetry, which `Integrals` takes as its `eri`.

    `compute` gives the whole array. `compute_over`, if there is one, gives the array over the
    real orbitals χC without it. Copies of the integrals share one promise, and so one array.
    """

    orbitals: int
    compute: Callable[[], Array]
    compute_over: Callable[[Array], Array] | None = None

    @cached_property
    def array(self) -> Array:
        """The whole array."""
        _require_room(self.orbitals)
        return as_array(freeze(self.compute()), "eri")

    def transformed(self, C: Array) -> Array:
        """The array over the orbitals χC."""
        is_worthwhile = max(C.shape[1], _FEW_ORBITALS) < self.orbitals and "array" not in vars(self)
        if self.compute_over is None or not is_worthwhile or np.iscomplexobj(C):
            return transform_axes(self.array, (C.conj(), C) * 2)
        _require_room(C.shape[1])
        return self.compute_over(C)


def _require_room(orbitals: int) -> None:
    require_memory(10 * orbitals**4, f"the two-electron integrals of {orbitals} orbitals")
