"""PySCF's Coulomb and exchange matrices, with which a mean field needs no four-index array."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nonorth2q.errors import InputError
from nonorth2q.interop.molecules.mean_fields import _is_fitted
from nonorth2q.limits import total_memory
from nonorth2q.orbitals.arrays import Array
from nonorth2q.orbitals.deferred import CoulombAndExchange, DeferredEri, MeanFieldAids


def with_aids(
    eri: DeferredEri | Array | None, field: Any, is_atomic: bool
) -> DeferredEri | Array | None:
    """The mean field's two-electron integrals, with the J and K of just those integrals."""
    from pyscf import scf

    if not isinstance(eri, DeferredEri):
        return eri
    mol, approximate = field.mol.copy(), None
    if _is_fitted(field):
        fitting = field.with_df.copy()
        fitting.mol = mol
        exact = fitting.get_jk
    elif field._eri is not None:
        exact = partial(_from_held, field._eri, np.sum(field._eri))
    else:
        exact, approximate = partial(_direct, mol), partial(_fitted, mol)
    guess = (
        partial(scf.hf.init_guess_by_minao, mol) if is_atomic and _has_plain_nuclei(mol) else None
    )
    return replace(eri, aids=MeanFieldAids(exact, approximate, guess))


def _has_plain_nuclei(mol: Any) -> bool:
    from pyscf import gto

    return not (mol._atm[:, gto.NUC_MOD_OF] == gto.NUC_FRAC_CHARGE).any()


def _direct(mol: Any, densities: Array) -> tuple[Array, Array]:
    from pyscf import scf

    coulomb, exchange = scf.hf.SCF(mol).get_jk(mol, densities)
    return coulomb, exchange


def _fitted(mol: Any) -> CoulombAndExchange:
    from pyscf import df

    fitting = df.DF(mol, df.aug_etb(mol, beta=2.5))
    fitting.max_memory = min(mol.max_memory, total_memory() / 2e6)  # beyond it, a file is used
    return partial(fitting.get_jk, hermi=1)


def _from_held(held: Array, checksum: float, densities: Array) -> tuple[Array, Array]:
    """The array is the mean field's own, as it may be too large for one more copy."""
    from pyscf import scf

    if np.sum(held) != checksum:
        raise InputError("the mean field's _eri has changed since it was read: read it again")
    coulomb, exchange = scf.hf.dot_eri_dm(np.asarray(held), densities, hermi=1)
    return coulomb, exchange
