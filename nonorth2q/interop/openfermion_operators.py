"""Operators to and from OpenFermion. Mode 2i is orbital i with spin up, and 2i+1 with spin down.

The terms are written straight into `.terms`, because OpenFermion's arithmetic drops small ones.
"""

from math import comb
from pathlib import Path
from typing import Any

import numpy as np
import openfermion

from nonorth2q.algebra import view
from nonorth2q.algebra.expression import Expression, Operand, as_expression
from nonorth2q.algebra.indices import numbered
from nonorth2q.algebra.term.budget import MAX_TERMS
from nonorth2q.algebra.term.scalars import as_scalar
from nonorth2q.algebra.view import LOWDIN
from nonorth2q.counts import as_count
from nonorth2q.errors import InputError, LimitError
from nonorth2q.interop.files import replacing
from nonorth2q.numeric.determinants.strings import occupations
from nonorth2q.numeric.formulas.bindings import Given, Tensors
from nonorth2q.numeric.formulas.ranges import Occupied, Parts
from nonorth2q.numeric.qubits.modes import Strings, above, ladder_strings
from nonorth2q.numeric.qubits.pauli import jordan_wigner
from nonorth2q.orbitals.arrays import adjoint
from nonorth2q.orbitals.integrals import Integrals, overlap_of_modes, require_integrals
from nonorth2q.orbitals.named_bases import orthonormal_basis


def to_openfermion(
    x: Operand,
    integrals: Integrals,
    basis: Any = "lowdin",
    *,
    tolerance: float = 0.0,
    tensors: Tensors = None,
    occupied: Occupied = None,
    parts: Parts = None,
    **scheme: Any,
) -> Any:
    """x as a normal-ordered `FermionOperator`. For total energies add `integrals.constant` to x.

    Args:
        basis: the name of an orthogonalization scheme, or a matrix C with C†SC = 1; there a
            Hermitian x stays Hermitian. Or "biorthogonal", which puts a† for b† and a for b̃: the
            spectrum is the same, but the operator is not Hermitian (see `metric_operator`).
        tolerance: terms no larger than this are dropped. Left out, only zeros are.
        tensors, occupied, parts: as for `evaluate`.
        scheme: the options of `orthogonalize`, such as `threshold`. The weights default to |h_ii|.
    """
    groups = ladder_strings(
        as_expression(x), integrals, basis, scheme, Given(tensors, occupied, parts)
    )
    return _fermion_operator(groups, tolerance)


def to_qubit_operator(
    x: Operand,
    integrals: Integrals,
    basis: Any = "lowdin",
    *,
    tolerance: float = 0.0,
    tensors: Tensors = None,
    occupied: Occupied = None,
    parts: Parts = None,
    **scheme: Any,
) -> Any:
    """The Jordan–Wigner `QubitOperator` of x. The arguments are those of `to_openfermion`."""
    groups = ladder_strings(
        as_expression(x), integrals, basis, scheme, Given(tensors, occupied, parts)
    )
    paulis = jordan_wigner(groups)
    kept = above(paulis.values, tolerance)
    paulis = type(paulis)(*(array[kept] for array in paulis))
    values = paulis.values if paulis.values.imag.any() else paulis.values.real
    operator = openfermion.QubitOperator()
    operator.terms = dict(zip(paulis.labels(), values.tolist(), strict=True))
    return operator


def to_interaction_operator(integrals: Integrals, basis: Any = "lowdin", **scheme: Any) -> Any:
    """The whole Hamiltonian, with its constant, in an orthonormal basis."""
    require_integrals(integrals)
    is_biorthogonal = isinstance(basis, str) and basis == "biorthogonal"
    if is_biorthogonal or not integrals.is_hermitian:
        cause = "the biorthogonal Hamiltonian is" if is_biorthogonal else "these integrals are"
        raise InputError(
            f"{cause} not Hermitian, but OpenFermion assumes that an InteractionOperator is and "
            "would map it to wrong energies without a word; use to_openfermion or to_qubit_operator"
        )
    integrals.require_numbers("an export")
    moved, _ = integrals.orthonormalized(orthonormal_basis(integrals, basis, scheme))
    core, eri = moved.to_spin_orbitals().hamiltonian_arrays()
    # OpenFermion's T[p,q,r,s] stands before a†_p a†_q a_r a_s, with no ½.
    two_body = (eri + eri.transpose(1, 0, 3, 2).conj()).transpose(0, 2, 3, 1) / 4
    one_body = (core + adjoint(core)) / 2
    return openfermion.InteractionOperator(
        integrals.constant, one_body, np.ascontiguousarray(two_body)
    )


def metric_operator(
    integrals: Integrals, electrons: int | None = None, *, max_terms: int = MAX_TERMS
) -> Any:
    """The `FermionOperator` M whose matrix is the overlap of the determinants of b†.

    For a biorthogonal export X and a state c, the expectation value is c†MXc / c†Mc, and MX is
    Hermitian if x is. M = Σ det(s[P,Q]) a†_P a_Q over all sets of modes, with s = S − 1, so it
    grows exponentially; `electrons` keeps only the terms that act on so many.
    """
    require_integrals(integrals)
    integrals.require_numbers("the metric operator")
    overlap = overlap_of_modes(integrals)
    modes = len(overlap)
    highest = modes if electrons is None else min(as_count(electrons, "electrons"), modes)
    if (count := sum(comb(modes, rank) ** 2 for rank in range(highest + 1))) > max_terms:
        raise LimitError(
            f"the metric of {modes} modes has up to {count:,} terms, above the limit of "
            f"{max_terms:,}; give electrons=, or raise max_terms="
        )
    small, groups = overlap - np.eye(modes), []
    for rank in range(highest + 1):
        sets = occupations(modes, rank)[:, ::-1]
        minors = np.array([np.linalg.det(small[rows][:, sets].swapaxes(0, 1)) for rows in sets])
        created, removed = np.nonzero(minors)
        # Both kinds of ladder fall, but the minor belongs to annihilators in the mirrored order.
        values = (-1) ** (rank // 2) * minors[created, removed]
        groups.append(Strings(rank, np.hstack([sets[created], sets[removed]]), values))
    return _fermion_operator(groups, 0.0)


def _fermion_operator(groups: list[Strings], tolerance: float) -> Any:
    operator = openfermion.FermionOperator()
    for creators, modes, values in groups:
        kept = above(values, tolerance)
        actions = [int(position < creators) for position in range(modes.shape[1])]
        keys = (tuple(zip(row, actions, strict=True)) for row in modes[kept].tolist())
        operator.terms.update(zip(keys, values[kept].tolist(), strict=True))
    return operator


def from_openfermion(op: Any) -> Expression:
    """A `FermionOperator` or `InteractionOperator` in a† and a, with its modes as spin orbitals."""
    if isinstance(op, openfermion.FermionOperator):
        terms = op.terms
    elif isinstance(op, openfermion.PolynomialTensor):
        terms = {
            tuple(zip(modes, actions, strict=True)): value
            for actions, tensor in op.n_body_tensors.items()
            for modes, value in np.ndenumerate(tensor)
            if value != 0
        }
    else:
        raise InputError(
            f"expected a FermionOperator or an InteractionOperator, not {type(op).__name__}"
        )
    strings = [
        view.Term(
            as_scalar(value),
            (),
            tuple(view.Ladder(bool(action), LOWDIN, numbered(mode), None) for mode, action in key),
        )
        for key, value in terms.items()
    ]
    return view.from_terms(strings, view.frame_marker(LOWDIN, LOWDIN, spin_orbitals=True))


def save_operator(operator: Any, path: Path) -> None:
    """Write a .data file atomically, in OpenFermion's binary form: its text form drops terms."""
    with replacing(path) as draft:
        openfermion.save_operator(operator, draft.name, str(draft.parent))
