"""The checks that the arguments of `Integrals` must pass."""

from typing import Any, Literal, TypeAlias

import numpy as np
import sympy

from nonorth2q.counts import as_count, split_electrons, twice
from nonorth2q.errors import InputError
from nonorth2q.orbitals.arrays import (
    Array,
    agree,
    as_array,
    exact_conjugate,
    exact_entries,
    freeze,
    is_exact,
    magnitude,
)
from nonorth2q.orbitals.deferred import DeferredEri

EriOrder: TypeAlias = Literal["chemists", "physicists", "openfermion"]

# Wide enough for integrals that a file rounded to eight digits.
_SYMMETRY_TOLERANCE = 1e-8


def checked_arrays(
    overlap: Array, core: Any, eri: Any, constant: Any, eri_order: str | None
) -> dict[str, Any]:
    """The four by name. If one holds SymPy entries, all the arrays become exact."""
    size = len(overlap)
    if isinstance(eri, DeferredEri):
        rest = checked_arrays(overlap, core, None, constant, None)
        if eri.orbitals == size and not is_exact(rest["overlap"]):
            return rest | {"eri": eri}
        eri = eri.array
    arrays = {
        "overlap": overlap,
        "core": None if core is None else _shaped(core, "core", (size,) * 2),
        "eri": None if eri is None else _chemists(_shaped(eri, "eri", (size,) * 4), eri_order),
    }
    constant = _shaped(constant, "constant", ()).item()
    if isinstance(constant, sympy.Expr) and constant.is_number:
        constant = constant if _any_exact(arrays) else complex(constant)
    if isinstance(constant, complex) and not constant.imag:
        constant = constant.real
    if _any_exact(arrays) or isinstance(constant, sympy.Expr):
        arrays = {k: v if v is None else freeze(exact_entries(v)) for k, v in arrays.items()}
    return {**arrays, "constant": constant}


def _any_exact(arrays: dict[str, Array | None]) -> bool:
    return any(array is not None and is_exact(array) for array in arrays.values())


def _shaped(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    array = as_array(value, name)
    if array.shape != shape:
        expected = f"the overlap matrix calls for {shape}" if shape else "it must be one number"
        raise InputError(f"{name} has the shape {array.shape}, but {expected}")
    return array


def checked_electrons(
    electrons: Any, projection: Any, orbitals: int
) -> tuple[int | None, float | None]:
    """N and M, from a count or a pair (up, down)."""
    if projection is not None:
        projection = twice(projection, "spin_projection") / 2
    if isinstance(electrons, tuple | list) and len(electrons) == 2:
        up, down = (as_count(count, "electrons") for count in electrons)
        if projection not in (None, (up - down) / 2):
            raise InputError(f"electrons={electrons} contradicts spin_projection={projection}")
        electrons, projection = up + down, (up - down) / 2
    if electrons is not None:
        electrons = as_count(electrons, "electrons")
        split_electrons(electrons, projection, orbitals)
    return electrons, projection


def has_symmetry(array: Array, axes: tuple[int, ...], *, conjugate: bool = False) -> bool:
    """Whether the array equals a transpose of itself, or the conjugate of that."""
    tolerance = _SYMMETRY_TOLERANCE * magnitude(array)
    image = array.transpose(axes)
    if conjugate and np.iscomplexobj(array):
        return all(agree(a, b.conj(), tolerance) for a, b in zip(array, image, strict=True))
    if conjugate and is_exact(array):
        image = exact_conjugate(image)
    return agree(array, image, tolerance)


def _chemists(eri: Array, order: str | None) -> Array:
    if order == "physicists":
        eri = freeze(eri.transpose(0, 2, 1, 3).copy())
    elif order == "openfermion":
        eri = freeze(eri.transpose(0, 3, 1, 2).copy())
    elif order is None:
        if (
            not (np.iscomplexobj(eri) and eri.imag.any())
            and has_symmetry(eri, (2, 1, 0, 3))
            and has_symmetry(eri, (1, 0, 3, 2))
            and not has_symmetry(eri, (1, 0, 2, 3))
        ):
            raise InputError(
                "eri has its eightfold symmetry in physicists' order ⟨ij|kl⟩, not in chemists' "
                'order (ik|jl): say which is meant with eri_order="physicists" or "chemists"'
            )
    elif order != "chemists":
        raise InputError(f'eri_order must be "chemists" or "physicists", not {order!r}')
    if not has_symmetry(eri, (2, 3, 0, 1)):
        raise InputError(
            "eri lacks the symmetry (ik|jl) = (jl|ik) between the two electrons. Check its index "
            "order; if that is right, (eri + eri.transpose(2, 3, 0, 1)) / 2 is the same operator"
        )
    return eri
