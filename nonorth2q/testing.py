"""Random inputs with no accidental symmetry, and slow twins to test fast code against."""

from nonorth2q.checks.samples import random_integrals, random_overlap, random_unitary
from nonorth2q.numeric.fock import fock_matrix
from nonorth2q.numeric.srh_explicit import explicit_reduced_hamiltonian

__all__ = [
    "explicit_reduced_hamiltonian",
    "fock_matrix",
    "random_integrals",
    "random_overlap",
    "random_unitary",
]
