"""The closed-shell Hartree–Fock determinant, which the pair models take if given no other."""

from nonorth2q.errors import InputError
from nonorth2q.orbitals.arrays import Array
from nonorth2q.orbitals.closed_shell import ClosedShell
from nonorth2q.orbitals.fields import field_of
from nonorth2q.orbitals.integrals import Integrals


def hartree_fock_orbitals(integrals: Integrals, pairs: int) -> Array:
    """The occupied orbitals, in columns, at a minimum of the closed-shell energy."""
    if not integrals.is_hermitian:
        raise InputError(
            "a Hamiltonian that is not Hermitian has no Hartree–Fock minimum: give the occupied "
            "orbitals (--occupied)"
        )
    orthonormal, frame = integrals.orthonormalized()
    core = orthonormal.hamiltonian_arrays()[0]
    shell = ClosedShell(core, field_of(orthonormal), pairs, "the pair model (--occupied skips it)")
    return frame @ shell.minimum(orthonormal.overlap.astype(orthonormal.dtype))[:, :pairs]
