"""Random inputs with no accidental symmetry, for tests of code that uses overlapping orbitals."""

from nonorth2q.checks.samples import random_integrals, random_overlap, random_unitary

__all__ = ["random_integrals", "random_overlap", "random_unitary"]
