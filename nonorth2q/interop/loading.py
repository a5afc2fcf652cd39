"""`load`: integrals from whatever a file turns out to hold."""

import numbers
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from nonorth2q.errors import InputError
from nonorth2q.interop.files import PathLike, read_text, reading
from nonorth2q.interop.formats import fcidump_header
from nonorth2q.interop.formats.archives import archived_integrals, is_ours, read_archive, read_npy
from nonorth2q.interop.formats.crawford import read_crawford
from nonorth2q.interop.formats.fcidump import read_fcidump
from nonorth2q.interop.formats.tables import complete_triangle, from_packed, parse_matrix
from nonorth2q.interop.formats.trexio_files import read_trexio
from nonorth2q.interop.formats.xyz import looks_like_xyz, parse_xyz
from nonorth2q.interop.pyscf_molecules import from_checkpoint, from_geometry, from_pyscf
from nonorth2q.orbitals.arrays import Array, as_array
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.overlap import as_overlap, as_threshold
from nonorth2q.orbitals.validation import EriOrder

DATA = Path(__file__).parent / "data"
BUILT_IN = ("water",)
_NPY, _ZIP, _HDF5 = b"\x93NUMPY", b"PK\x03\x04", b"\x89HDF\r\n\x1a\n"
_BOHR = re.compile(r"\bbohrs?\b|\batomic units\b", re.I)


def load(
    source: PathLike | Any,
    basis: str | None = None,
    *,
    charge: int | None = None,
    overlap: PathLike | Any = None,
    unit: str | None = None,
    threshold: float | None = None,
    symmetry: Literal[4, 8] | None = None,
    eri_order: EriOrder | None = None,
) -> Integrals:
    """Integrals from a path, from "water", or from a PySCF `Mole` or a `MolecularData`.

    The content decides the format: .npz, FCIDUMP, .xyz, a Crawford folder, a PySCF checkpoint,
    TREXIO, MolecularData, or an overlap matrix alone as text, CSV or .npy.

    Args:
        basis: the name of a Gaussian basis set, for a geometry.
        charge: of the molecule, where its nuclei are known.
        overlap: a matrix or its file, for an FCIDUMP; left out, S = 1.
        unit: of a geometry, "angstrom" (the default) or "bohr".
    """
    found = load_as_stored(
        source,
        basis,
        charge=charge,
        overlap=overlap,
        unit=unit,
        threshold=threshold,
        symmetry=symmetry,
        eri_order=eri_order,
    )
    if isinstance(found, Integrals):
        return found
    with reading(Path(source)):
        return Integrals(found, threshold=threshold)


def load_as_stored(source: Any, basis: str | None = None, **given: Any) -> Integrals | Array:
    """As `load`, but an overlap alone comes as a bare matrix, which may be singular."""
    options = _Options(basis=basis, **given)
    if isinstance(source, str) and source in BUILT_IN:
        if basis is None or str(basis).lower().replace("-", "") == "sto3g":
            options.take("basis")
            stored = archived_integrals(read_archive(DATA / f"{source}.npz"))
            return options.all_used(_ionized(stored, options), f"the built-in {source}")
        source = DATA / f"{source}.xyz"
    if not isinstance(source, str | os.PathLike):
        return options.all_used(_from_object(source, options), "an object")
    path = Path(source)
    with reading(path):
        if not path.exists():
            raise InputError(f"there is no such file; the built-in names are {', '.join(BUILT_IN)}")
        return options.all_used(_read(path, options), "this kind of file")


def _read_overlap(source: PathLike | Any) -> Array:
    """An overlap matrix that is given, or stands in a file."""
    if not isinstance(source, str | os.PathLike):
        return as_array(source, "overlap")
    found = load_as_stored(source)
    return found.overlap if isinstance(found, Integrals) else found


class _Options:
    """The options that were given. One that no reader takes is an error, never ignored."""

    def __init__(self, **given: Any) -> None:
        self.threshold = as_threshold(given.pop("threshold", None))
        if given.get("symmetry") not in (None, 4, 8):
            raise InputError(f"symmetry (--symmetry) must be 4 or 8, not {given['symmetry']!r}")
        self._left = {name: value for name, value in given.items() if value is not None}
        if not isinstance(self._left.get("charge", 0), numbers.Integral):
            raise InputError(f"charge must be a whole number, not {given['charge']!r}")

    def take(self, name: str) -> Any:
        return self._left.pop(name, None)

    def all_used(self, result: Integrals | Array, what: str) -> Integrals | Array:
        uses = {
            "basis": "a geometry",
            "unit": "an .xyz file",
            "symmetry": "a listing of integrals",
            "eri_order": "an .npz file of plain arrays",
            "overlap": "an FCIDUMP",
            "charge": "a source that names its nuclei; give the number of electrons instead",
        }
        for name in self._left:
            raise InputError(f"{name} does not apply to {what}, only to {uses[name]}")
        if isinstance(result, Integrals) and self.threshold not in (None, result.threshold):
            return result.replace(threshold=self.threshold)
        return result


def _ionized(neutral: Integrals, options: _Options) -> Integrals:
    if neutral.electrons is None or not (charge := options.take("charge")):
        return neutral
    return neutral.replace(electrons=neutral.electrons - charge)


def _from_object(source: Any, options: _Options) -> Integrals:
    if isinstance(source, Integrals):
        return source
    if hasattr(source, "one_body_integrals"):
        from nonorth2q.interop.formats.hdf5 import from_molecular_data, molecular_fields

        return from_molecular_data(molecular_fields(source))
    if hasattr(source, "intor"):
        return from_pyscf(source, threshold=options.threshold)
    raise InputError(
        f"load takes a path, a built-in name or a molecule, not {type(source).__name__}"
    )


def _read(path: Path, options: _Options) -> Integrals | Array:
    if path.is_dir():
        if (path / "metadata.txt").exists():
            return read_trexio(path, options.take("symmetry"), options.threshold)
        return _ionized(read_crawford(path, options.take("symmetry"), options.threshold), options)
    with path.open("rb") as stream:
        start = stream.read(8)
    if start.startswith(_ZIP):
        arrays = read_archive(path)
        order = None if is_ours(arrays) else options.take("eri_order")
        return archived_integrals(arrays, eri_order=order, threshold=options.threshold)
    if start.startswith(_NPY):
        array = as_array(read_npy(path), "overlap")
        is_square = array.ndim == 2 and len(array) == array.shape[1]
        return (
            from_packed(array)
            if array.ndim == 1
            else complete_triangle(array)
            if is_square
            else array
        )
    if start == _HDF5:
        return _read_hdf5(path, options)

    text = read_text(path)
    if fcidump_header.START.search(text):
        overlap = options.take("overlap")
        return read_fcidump(
            text,
            None if overlap is None else _read_overlap(overlap),
            options.take("symmetry"),
            options.threshold,
        )
    if path.suffix.lower() == ".xyz":
        return _read_geometry(text, options)
    if not looks_like_xyz(text):
        return (
            read_fcidump(text)
            if re.search("fcidump|intdump", path.name, re.I)
            else parse_matrix(text)
        )
    with suppress(InputError):  # atoms would hardly spell a valid overlap matrix
        matrix = as_overlap(parse_matrix(text), allow_singular=True)
        if matrix.diagonal().all():
            return matrix
    return _read_geometry(text, options)


def _read_hdf5(path: Path, options: _Options) -> Integrals:
    from nonorth2q.interop.formats import hdf5

    kind, content = hdf5.read_hdf5(path)
    if kind == hdf5.CHECKPOINT:
        return from_pyscf(
            from_checkpoint(content, options.take("charge")), threshold=options.threshold
        )
    return (
        read_trexio(path, options.take("symmetry"), options.threshold)
        if kind == hdf5.TREXIO
        else hdf5.from_molecular_data(content)
    )


def _read_geometry(text: str, options: _Options) -> Integrals:
    geometry, basis, unit = parse_xyz(text), options.take("basis"), options.take("unit")
    if unit is None and _BOHR.search(geometry.titles):
        raise InputError(
            "an .xyz file is in ångström, but the title of this one speaks of bohr: say which "
            "with --unit (unit= in Python)"
        )
    if unit not in (None, "angstrom", "bohr"):
        raise InputError(f'unit must be "angstrom" or "bohr", not {unit!r}')
    if basis is None:
        raise InputError(
            "a geometry needs a basis set: give --basis (basis= in Python), such as sto-3g"
        )
    mol = from_geometry(geometry.atoms, unit or "angstrom", basis, int(options.take("charge") or 0))
    return from_pyscf(mol, threshold=options.threshold)
