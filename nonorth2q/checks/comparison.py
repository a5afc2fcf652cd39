"""What each orthogonalization scheme does to one basis."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.optimize

from nonorth2q.errors import InputError
from nonorth2q.numeric.qubits.modes import ladder_strings
from nonorth2q.numeric.qubits.pauli import jordan_wigner
from nonorth2q.orbitals.arrays import Array, adjoint, agree, as_array, magnitude
from nonorth2q.orbitals.bases import as_orthonormal
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.named_bases import orthonormal_basis
from nonorth2q.orbitals.orthogonalization import weight_matrix
from nonorth2q.orbitals.overlap import as_overlap
from nonorth2q.theory.hamiltonians import hamiltonian

MOST_QUBITS = 40
# Below this a Pauli coefficient is what rounding left of a zero, and is not counted.
COUNTED = 1e-10


@dataclass(frozen=True)
class SchemeReport:
    """The measures of one orthonormal basis ψ = χC. One that does not apply is None.

    Attributes:
        distance: Σ ‖ψ_i − χ_i‖².
        weighted_distance: Σ W[j,i] ⟨ψ_i − χ_i|ψ_j − χ_j⟩.
        localization: the mean over ψ of its largest squared overlap with a normalised χ.
        keeps_symmetry: whether the ψ transform under the symmetry as the χ do.
        nddo_neglected: the norm of the (ik|jl) in which i and k, or j and l, are on two atoms.
        pauli_terms, pauli_norm: the count and the 1-norm of Ĥ's Pauli strings, bar the identity.
    """

    name: str
    C: Array = field(repr=False, compare=False)
    distance: float | None
    weighted_distance: float | None
    localization: float
    keeps_symmetry: bool | None
    nddo_neglected: float | None
    pauli_terms: int | None
    pauli_norm: float | None


def compare_schemes(
    integrals: Integrals | Any,
    schemes: Mapping[str, Any] | None = None,
    *,
    weights: Any = None,
    symmetry: Any = None,
) -> list[SchemeReport]:
    """Measure several orthonormal bases of one set of orbitals.

    Args:
        integrals: or an overlap matrix alone, if `schemes` holds matrices or S is not singular.
        schemes: a matrix C for each name; left out, the symmetric, canonical and Schmidt
            schemes, and the weighted one if there are `weights`.
        symmetry: a matrix R with R†SR = S, or a permutation that lists each orbital's image.
    """
    if not isinstance(integrals, Integrals) and schemes is None:
        integrals = Integrals(integrals)
    known = integrals if isinstance(integrals, Integrals) else None
    overlap = known.overlap if known else as_overlap(integrals, allow_singular=True)
    if overlap.dtype == object:
        raise InputError("a comparison needs a numerical overlap, not SymPy entries")
    if schemes is None:
        schemes = {
            name: orthonormal_basis(integrals, name, {})
            for name in ("symmetric", "canonical", "schmidt")
        }
        if weights is not None:
            schemes["weighted"] = orthonormal_basis(integrals, "weighted", {"weights": weights})
    weight = None if weights is None else weight_matrix(weights, len(overlap))
    operation = None if symmetry is None else _symmetry_matrix(symmetry, overlap)

    reports = []
    for name, matrix in schemes.items():
        C = as_orthonormal(matrix, overlap)
        shares = np.abs(overlap @ C) ** 2 / overlap.diagonal().real[:, None]
        distance = weighted = keeps = None
        if C.shape == overlap.shape:
            shift = C - np.eye(len(C))
            squares = adjoint(shift) @ overlap @ shift
            distance = float(np.trace(squares).real)
            weighted = None if weight is None else float(np.trace(weight @ squares).real)
            if operation is not None:
                keeps = agree(operation @ C, C @ operation, 1e-7 * magnitude(C))
        # Each new orbital inherits the atom of an old one, and no old one is used twice.
        parents = scipy.optimize.linear_sum_assignment(shares.T, maximize=True)[1]
        localization = float(shares.max(axis=0).mean())
        sizes = (_neglected(known, C, parents), *_pauli_size(known, C))
        reports.append(SchemeReport(name, C, distance, weighted, localization, keeps, *sizes))
    return reports


def _symmetry_matrix(symmetry: Any, overlap: Array) -> Array:
    size, matrix = len(overlap), as_array(symmetry, "symmetry")
    if matrix.ndim == 1 and sorted(matrix.tolist()) == list(range(size)):
        matrix = np.eye(size)[:, matrix.astype(int)]
    if matrix.shape != overlap.shape:
        raise InputError(
            f"symmetry must be a permutation of 0 … {size - 1}, or a {size}×{size} matrix"
        )
    if not agree(adjoint(matrix) @ overlap @ matrix, overlap, 1e-7 * magnitude(overlap)):
        raise InputError("this is no symmetry of the orbitals: R†SR differs from S")
    return matrix


def _neglected(integrals: Integrals | None, C: Array, parents: Array) -> float | None:
    """Without known atoms, each orbital counts as an atom of its own."""
    if integrals is None or integrals.eri is None:
        return None
    atoms = (
        np.arange(len(parents)) if integrals.atoms is None else np.array(integrals.atoms)[parents]
    )
    one_centre = atoms[:, None] == atoms
    eri = integrals.transform(C).hamiltonian_arrays()[1]
    return float(np.linalg.norm(eri[~np.multiply.outer(one_centre, one_centre)]))


def _pauli_size(integrals: Integrals | None, C: Array) -> tuple[int | None, float | None]:
    if integrals is None or (integrals.core is None and integrals.eri is None):
        return None, None
    if C.shape[1] * (1 if integrals.spin_orbitals else 2) > MOST_QUBITS:
        return None, None
    formula = hamiltonian("overlap", bool(integrals.spin_orbitals))
    x, z, values = jordan_wigner(ladder_strings(formula, integrals, C))
    sizes = np.abs(values[(x | z).any(axis=1)])
    return int((sizes > COUNTED).sum()), float(sizes.sum())
