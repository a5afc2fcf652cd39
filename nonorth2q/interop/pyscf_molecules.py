"""Integrals from PySCF.

PySCF evaluates coordinate strings, basis files and the fields of a checkpoint as Python. So text
from a file is parsed here, and PySCF is handed only numbers and checked names.
"""

import json
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from nonorth2q.counts import split_electrons
from nonorth2q.errors import InputError
from nonorth2q.interop.files import needs_extra
from nonorth2q.interop.formats.xyz import ELEMENTS, SAME_PLACE, Atom
from nonorth2q.orbitals.deferred import DeferredEri
from nonorth2q.orbitals.integrals import Integrals

_BASIS_NAME = re.compile(r"[\w+*(),@ -]{1,60}", re.ASCII)
_ATOM_LABEL = re.compile(r"[A-Za-z][\w@:^#-]{0,20}", re.ASCII)


def _gto(purpose: str) -> Any:
    try:
        from pyscf import gto
    except ImportError:
        raise needs_extra("pyscf", purpose) from None
    return gto


def from_pyscf(mol: Any, *, threshold: float | None = None) -> Integrals:
    """The atomic-orbital integrals of a PySCF `Mole`: spherical or Cartesian, with any ECP."""
    gto = _gto("from_pyscf")
    from pyscf import ao2mo, scf

    if not isinstance(mol, gto.Mole) or hasattr(mol, "lattice_vectors"):
        raise InputError(f"expected a molecule from pyscf.gto.M, not {type(mol).__name__}")
    if not mol.nbas:
        raise InputError("the molecule has no basis functions: call its build() first")
    size = int(mol.nao_nr())
    mol = mol.copy()  # its owner may change it before the two-electron integrals are computed
    nuclei = np.flatnonzero(mol.atom_charges())
    gaps = gto.inter_distance(mol)[np.ix_(nuclei, nuclei)]
    if (same := np.argwhere(np.triu(gaps < SAME_PLACE, 1))).size:
        raise InputError(
            f"atoms {nuclei[same[0, 0]]} and {nuclei[same[0, 1]]} are in the same place"
        )
    return Integrals(
        mol.intor_symmetric("int1e_ovlp"),
        scf.hf.get_hcore(mol),
        DeferredEri(
            size,
            lambda: ao2mo.restore(1, mol.intor("int2e", aosym="s8"), size),
            lambda C: ao2mo.restore(1, ao2mo.full(mol, C), C.shape[1]),
        ),
        mol.energy_nuc(),
        int(mol.nelectron),
        spin_projection=mol.spin / 2,
        spin_orbitals=False,
        eri_order="chemists",
        labels=[" ".join(label.split()) for label in mol.ao_labels()],
        atoms=[label[0] for label in mol.ao_labels(fmt=False)],
        threshold=threshold,
    )


def from_geometry(atoms: list[Atom], unit: str, basis: str, charge: int) -> Any:
    """The integrals in a named basis, with the core potentials that belong to it."""
    gto = _gto("a Gaussian basis set")
    if not isinstance(basis, str) or not _BASIS_NAME.fullmatch(basis):
        raise InputError(f"basis must be the name of a basis set, such as cc-pvdz, not {basis!r}")
    stem = basis.split("@")[0]
    if any(Path(name).is_file() for name in (basis, stem, stem[3:])):
        raise InputError(f"PySCF would run the file {stem} as code; a basis is taken only by name")
    functions, potentials = {}, {}
    with warnings.catch_warnings(action="ignore"):
        for symbol in {ELEMENTS[atom.number - 1] for atom in atoms}:
            try:
                functions.update(gto.format_basis({symbol: basis}))
            except (RuntimeError, KeyError, OSError, ValueError, AssertionError, IndexError):
                raise InputError(f"PySCF has no basis set {basis!r} for {symbol}") from None
            with suppress(RuntimeError, KeyError, OSError, TypeError):
                if potential := gto.basis.load_ecp(stem, symbol):
                    potentials[symbol] = potential
    listed = [(ELEMENTS[atom.number - 1], atom.position) for atom in atoms]
    return _build(gto, charge, None, atom=listed, unit=unit, basis=functions, ecp=potentials)


def from_checkpoint(description: bytes, charge: int | None) -> Any:
    """The integrals of the molecule that the `mol` entry of a checkpoint describes."""
    gto = _gto("a PySCF checkpoint")
    try:
        fields = json.loads(description)
        atoms = [
            (_label(label), [float(x), float(y), float(z)]) for label, (x, y, z) in fields["_atom"]
        ]
        tables = {
            name: {
                _label(label): _numbers(table)
                for label, table in (fields.get(f"_{name}") or {}).items()
            }
            for name in ("basis", "ecp", "pseudo")
        }
        stored_charge, spin = int(fields.get("charge", 0)), int(fields.get("spin") or 0)
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise InputError(f"the molecule in this checkpoint is damaged: {error!s:.100}") from None
    if fields.get("a") is not None or fields.get("nucmod"):
        raise InputError("periodic cells and finite nuclei are not read from a checkpoint")
    is_kept = charge in (None, stored_charge)
    mol = _build(
        gto,
        stored_charge if charge is None else charge,
        spin if is_kept else None,
        atom=atoms,
        unit="bohr",
        cart=bool(fields.get("cart")),
        **tables,
    )
    count = fields.get("_nelectron")
    if is_kept and isinstance(count, int):
        mol.nelectron = count
    return mol


def _label(text: Any) -> str:
    if not isinstance(text, str) or not _ATOM_LABEL.fullmatch(text):
        raise ValueError(f"{text!r} is not the label of an atom")
    return text


def _numbers(value: Any) -> Any:
    """Nested lists of numbers, and nothing that PySCF would parse."""
    if isinstance(value, list):
        return [_numbers(entry) for entry in value]
    if not isinstance(value, int | float) or not np.isfinite(value):
        raise ValueError(f"expected a number, not {value!r}")
    return value


def _build(gto: Any, charge: int, excess: int | None, **settings: Any) -> Any:
    mol = gto.Mole()
    mol.spin = None  # the lowest that fits; the charge and the spin are set afterwards
    try:
        mol.build(dump_input=False, parse_arg=False, verbose=0, **settings)
    except (RuntimeError, KeyError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"PySCF cannot build this molecule: {error!s:.200}") from None
    electrons = int(mol.nelectron) - charge
    if electrons < 0:
        raise InputError(f"a charge of {charge} is more than the {mol.nelectron} electrons allow")
    up, down = split_electrons(electrons, None if excess is None else excess / 2, mol.nao_nr())
    mol.charge, mol.spin = charge, up - down
    return mol
