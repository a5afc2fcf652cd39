"""Small molecules, with PySCF's answers for them."""

from functools import cache

import numpy as np
from pyscf import ao2mo, fci, gto, scf

import nonorth2q as nq

H2 = "H 0 0 0; H 0 0 0.7414"
H3 = "H 0 0 0; H 0.1 0 0.9; H 0.9 0.3 0.4"
H4 = "H 0 0 0; H 0.1 0.2 0.9; H 1.1 0 1.3; H 1.4 0.9 0.2"
SQUARE_H4 = "H 0 0 0; H 1.2 0 0; H 1.2 1.2 0; H 0 1.2 0"


@cache
def molecule(atoms, basis="sto-3g", **options):
    return gto.M(atom=atoms, basis=basis, verbose=0, **({"spin": None} | options))


@cache
def integrals_of(atoms, basis="sto-3g", **options):
    return nq.from_pyscf(molecule(atoms, basis, **options))


def chain(count, spacing=1.0):
    return "; ".join(f"H {0.1 * (n % 3)} 0 {n * spacing}" for n in range(count))


def molecular_orbital_integrals(mol):
    orbitals = scf.RHF(mol).run().mo_coeff
    return orbitals.T @ scf.hf.get_hcore(mol) @ orbitals, ao2mo.full(mol, orbitals)


def full_ci_spectrum(mol, electrons=None):
    """All energies of PySCF's explicit CI matrix, which can miss no root."""
    core, eri = molecular_orbital_integrals(mol)
    _, matrix = fci.direct_spin1.pspace(core, eri, len(core), electrons or mol.nelec, np=10**5)
    return np.linalg.eigvalsh(matrix) + mol.energy_nuc()
