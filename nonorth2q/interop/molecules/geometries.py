"""The molecule of a geometry in a named basis."""

import warnings

from nonorth2q.errors import InputError
from nonorth2q.interop.formats.xyz import Geometry
from nonorth2q.interop.formats.xyz_atoms import ELEMENTS
from nonorth2q.interop.formats.xyz_titles import Titles
from nonorth2q.interop.molecules.basis_sets import basis_functions, core_potential
from nonorth2q.interop.molecules.molecule import Molecule, build, set_state


def from_geometry(
    geometry: Geometry, basis: str | None, unit: str | None, charge: int | None
) -> Molecule:
    """The molecule, with the core potentials of its basis. Options prevail over the file."""
    atoms, titles = geometry
    unit = _unit(titles, unit)
    if basis is None:
        raise InputError(
            "a geometry needs a basis set: give --basis (basis= in Python), such as sto-3g"
        )
    labels = ["GHOST-" * atom.is_ghost + ELEMENTS[atom.number - 1] for atom in atoms]
    kinds = dict(zip(labels, atoms, strict=True))
    functions = {label: basis_functions(basis, atom.number) for label, atom in kinds.items()}
    potentials = {
        label: potential
        for label, atom in kinds.items()
        if not atom.is_ghost and (potential := core_potential(basis, atom.number))
    }
    listed = [(label, atom.position) for label, atom in zip(labels, atoms, strict=True)]
    mol = build(atom=listed, unit=unit, basis=functions, ecp=potentials)

    if charge is None and titles.charge is None:
        _warn_of_hint(titles, "charge", "neutral: write charge=… there, or give --charge")
    if titles.multiplicity is None:
        _warn_of_hint(titles, "multiplicity", "of the lowest spin: write multiplicity=… there")
    stated = titles.charge or 0
    # A multiplicity belongs to the charge beside it, and to no other.
    multiplicity = (
        titles.multiplicity if titles.charge is None or charge in (None, stated) else None
    )
    charge = stated if charge is None else int(charge)
    electrons = mol.nelectron - charge
    if multiplicity is not None and multiplicity not in range(electrons % 2 + 1, electrons + 2, 2):
        raise InputError(
            f"it states the multiplicity {multiplicity}, which {electrons} electrons "
            f"(charge {charge}) cannot have"
        )
    set_state(mol, charge, None if multiplicity is None else multiplicity - 1)
    return Molecule(mol)


def _unit(titles: Titles, given: str | None) -> str:
    if given is not None:
        if str(given).lower() not in ("angstrom", "bohr"):
            raise InputError(f'unit must be "angstrom" or "bohr", not {given!r}')
        return given.lower()
    if titles.unit in ("angstrom", "bohr"):
        return str(titles.unit)
    if hint := titles.unit or titles.hints.get("unit"):
        raise InputError(
            f"an .xyz file is in ångström, but the title of this one speaks of {hint}: say "
            "whether it is in angstrom or bohr with --unit (unit= in Python)"
        )
    return "angstrom"


def _warn_of_hint(titles: Titles, name: str, assumption: str) -> None:
    if name in titles.hints:
        warnings.warn(
            f"the title of the geometry says {titles.hints[name]!r}, which fixes no {name}, so the "
            f"molecule is taken as {assumption}",
            stacklevel=2,
        )
