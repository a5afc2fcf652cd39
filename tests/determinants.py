"""Determinants as explicit vectors in Fock space."""

from itertools import combinations, product

import numpy as np


def state(fock, up, down, creator="b_dag"):
    """Π c†(up orbitals) Π c†(down orbitals) |0⟩, with the orbitals in columns."""
    vector = fock.identity[0]
    for spin, orbitals in ((1, down), (0, up)):
        for column in np.transpose(orbitals)[::-1]:
            vector = column @ (fock.ladders[creator][:, spin] @ vector)
    return vector


def all_determinants(orbitals, electrons):
    strings = [sorted(combinations(range(orbitals), n), key=lambda s: s[::-1]) for n in electrons]
    return list(product(*strings))


def basis(fock, electrons, creator="b_dag"):
    """A column for each determinant, in PySCF's order."""
    unit = np.eye(fock.size)
    listed = all_determinants(fock.size, electrons)
    return np.array([state(fock, unit[:, up], unit[:, down], creator) for up, down in listed]).T
