"""Reading an FCIDUMP, in the dialects of Molpro, PySCF, Psi4, Q-Chem, NECI, HANDE and Qiskit."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from nonorth2q.counts import as_count, split_electrons
from nonorth2q.errors import InputError
from nonorth2q.interop.files import LineError
from nonorth2q.interop.formats.fcidump_header import Header, parse_header
from nonorth2q.interop.formats.listings import (
    HERMITIAN_PAIR,
    PLAIN_PAIR,
    Listing,
    eri_images,
    parse_listing,
)
from nonorth2q.limits import require_memory
from nonorth2q.orbitals.arrays import Array, freeze
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.overlap import as_overlap
from nonorth2q.orbitals.transforms import half_transform

# The number of indices that are not zero tells what a line holds; one is an orbital energy.
_CONSTANT, _ONE_BODY, _TWO_BODY = 0, 2, 4
# Molpro's unrestricted blocks, in their order: the kind of line and the spin of each electron.
_BLOCKS = (
    (_TWO_BODY, 0, 0),
    (_TWO_BODY, 1, 1),
    (_TWO_BODY, 0, 1),
    (_ONE_BODY, 0, 0),
    (_ONE_BODY, 1, 1),
)


def read_fcidump(
    text: str,
    overlap: Array | None = None,
    symmetry: int | None = None,
    threshold: float | None = None,
) -> Integrals:
    """The integrals of an FCIDUMP; over spin orbitals if it is unrestricted."""
    header = parse_header(text)
    size = header.integer("NORB")
    if size is None or size < 1:
        raise LineError(header.line_of("NORB"), "the header needs NORB, the number of orbitals")
    if header.flag("TREL"):
        raise LineError(header.line_of("TREL"), "relativistic files (TREL) are not supported")
    where = f"line {header.line_of('NORB')}: NORB={size}"
    require_memory(16 * size**4, f"{where}, whose integrals")

    listing = parse_listing(header.body, header.body_line, 4, value_first=True)
    if not len(listing):
        raise LineError(header.body_line, "the file is cut short: no integral follows the header")
    is_set = listing.indices != 0
    listing.require((listing.indices >= 0).all(axis=1), "the indices {} are out of range")
    is_known = (is_set[:, :-1] >= is_set[:, 1:]).all(axis=1) & (is_set[:, 2] == is_set[:, 3])
    listing.require(is_known, "the indices {} are out of range: they count from 1")

    has_blocks = header.flag("IUHF") or (header.flag("UHF") and (~is_set[:, 0]).sum() > 4)
    is_unflagged = not has_blocks and not header.flag("UHF") and listing.indices.max() > size
    is_unrestricted = has_blocks or is_unflagged or header.flag("UHF")
    if has_blocks:
        listing, size = _from_blocks(listing, size), 2 * size
    elif is_unrestricted:
        listing, size = _from_spin_orbitals(listing, size, header)
    _require_complete(listing, size)

    kinds, hermitian = _kinds(listing), not header.flag("ST")
    images = eri_images(
        hermitian=hermitian, real=symmetry != 4 and not np.iscomplexobj(listing.values)
    )
    eri = listing[kinds == _TWO_BODY].fill(size, images)
    core = listing[kinds == _ONE_BODY].fill(size, HERMITIAN_PAIR if hermitian else PLAIN_PAIR)
    spatial = size // 2 if is_unrestricted else size
    electrons, projection = _electrons(header, spatial, forgive=is_unflagged)
    integrals = Integrals(
        np.eye(size),
        core,
        eri,
        _constant(listing[kinds == _CONSTANT]),
        electrons,
        spin_projection=projection,
        spin_orbitals=bool(is_unrestricted),
        eri_order="chemists",
        threshold=threshold,
    )
    return integrals if overlap is None else _with_overlap(integrals, overlap, hermitian)


def _kinds(listing: Listing) -> Array:
    return np.asarray((listing.indices != 0).sum(axis=1))


def _require_in_range(listing: Listing, size: int) -> None:
    listing.require(
        listing.indices.max(axis=1) <= size, f"the indices {{}} are out of range: NORB={size}"
    )


def _from_blocks(listing: Listing, size: int) -> Listing:
    """Blocks ↑↑, ↓↓, ↑↓, h↑, h↓, each closed by a line of zeros, as interleaved spin orbitals."""
    _require_in_range(listing, size)
    kinds = _kinds(listing)
    ends = np.flatnonzero(kinds == _CONSTANT)[: len(_BLOCKS)]
    if len(ends) < len(_BLOCKS):
        raise listing.error(
            -1, f"the file is cut short: it has {len(ends)} of the 5 unrestricted blocks"
        )
    if (kinds == _CONSTANT).sum() == len(_BLOCKS) and listing.values[ends[-1]] == 0:
        raise listing.error(-1, "the file is cut short: no constant follows its five blocks")
    indices = 2 * listing.indices - 1
    for (kind, *spins), start, end in zip(_BLOCKS, [0, *(ends + 1)], ends, strict=False):
        listing[start:end].require(
            kinds[start:end] == kind, "the line with the indices {} is in the wrong block"
        )
        indices[start:end] += np.repeat(spins, 2)
    rest = slice(ends[-1] + 1, None)
    listing[rest].require(kinds[rest] < _ONE_BODY, "an integral stands after the last block")
    listing[ends[:-1]].require(listing.values[ends[:-1]] == 0, "a line that ends a block must be 0")
    is_data = ~np.isin(np.arange(len(listing)), ends) | (listing.values != 0)
    return replace(listing, indices=np.where(listing.indices == 0, 0, indices))[is_data]


def _from_spin_orbitals(listing: Listing, norb: int, header: Header) -> tuple[Listing, int]:
    """Indices that count spin orbitals, either alternating or all up first, as alternating ones."""
    is_flagged = header.flag("UHF")
    size = 2 * norb if listing.indices.max() > norb else norb
    if size % 2:
        raise LineError(
            header.line_of("NORB"), f"UHF=.TRUE. counts spin orbitals, but NORB={norb} is odd"
        )
    alternating = np.arange(size + 1)
    up_first = np.r_[0, 1 : size + 1 : 2, 2 : size + 1 : 2]
    integrals = listing[(listing.values != 0) & (_kinds(listing) >= _ONE_BODY)]
    if listing.indices.max() <= size:
        for order in (alternating, up_first) if size == norb else (up_first, alternating):
            modes = order[integrals.indices]
            diagonal = modes[(modes[:, 0] == modes[:, 1]) & (modes[:, 2] == 0), 0]
            # Without a flag, one mistyped index must not pass for a whole second spin.
            has_both = (
                0 < 2 * len(np.unique(diagonal[diagonal % 2 == 0])) == len(np.unique(diagonal))
            )
            if ((modes[:, ::2] - modes[:, 1::2]) % 2 == 0).all() and (is_flagged or has_both):
                return listing.renumbered(order), size
    if (
        not is_flagged
        and (listing.indices.max(axis=1) > norb).mean() > 0.3
        and listing.indices.max() <= size
    ):
        raise listing.error(
            -1,
            f"indices above NORB={norb} suggest an unrestricted file, but its second spin "
            "is incomplete: it may be cut short, or NORB too small",
        )
    _require_in_range(listing, norb)
    return listing, size


def _require_complete(listing: Listing, size: int) -> None:
    """A file cut at the end of a line has lost its constant and its last one-electron integral."""
    _require_in_range(listing, size)
    kinds = _kinds(listing)
    if (kinds == _CONSTANT).any() and kinds[-1] != _TWO_BODY:
        return
    one_body = listing.indices[kinds == _ONE_BODY]
    if not len(one_body):
        raise listing.error(-1, "the file is cut short: it ends before its one-electron integrals")
    on_diagonal = len(np.unique(one_body[one_body[:, 0] == one_body[:, 1], 0]))
    if not (kinds == _CONSTANT).any() and 0 < on_diagonal < size:
        raise listing.error(-1, "the file is cut short: it ends within its one-electron integrals")


def _constant(listing: Listing) -> Any:
    if not len(listing):
        warnings.warn(
            "the FCIDUMP has no line 0 0 0 0, so its constant is taken as 0", stacklevel=4
        )
        return 0.0
    first = listing.values[0]
    listing.require(
        listing.values == first,
        "a second constant conflicts with the first; unrestricted blocks need IUHF=1",
    )
    return first if first.imag else first.real


def _electrons(header: Header, orbitals: int, *, forgive: bool) -> tuple[int | None, float | None]:
    electrons, excess = header.integer("NELEC"), header.integer("MS2")
    if electrons is not None and forgive and electrons % 2 and excess == 0:
        # Qiskit writes its unrestricted files with MS2=0 whatever their spin.
        warnings.warn(f"NELEC={electrons} cannot have MS2=0, so MS2=1 is taken", stacklevel=4)
        excess = 1
    projection = None if excess is None else excess / 2
    if electrons is not None:
        try:
            split_electrons(as_count(electrons, "NELEC"), projection, orbitals)
        except InputError as error:
            raise LineError(header.line_of("NELEC"), f"NELEC and MS2 do not fit: {error}") from None
    return electrons, projection


def _with_overlap(integrals: Integrals, overlap: Array, hermitian: bool) -> Integrals:
    overlap = as_overlap(overlap, allow_singular=bool(integrals.threshold))
    if integrals.spin_orbitals and len(overlap) == integrals.spatial_orbitals:
        overlap = np.kron(overlap, np.eye(2))
    if len(overlap) != integrals.orbitals:
        raise InputError(
            f"it has {integrals.orbitals} orbitals, but the overlap has {len(overlap)}"
        )
    if hermitian:
        return integrals.replace(overlap=overlap)
    core, eri = integrals.hamiltonian_arrays()
    plain = integrals.replace(
        overlap=overlap,
        core=overlap @ core,
        eri=freeze(half_transform(eri, overlap)),
        eri_order="chemists",
    )
    if not plain.is_hermitian:
        raise InputError(
            "with an overlap, an ST=1 file must hold the half-transformed integrals of that "
            "overlap, but undoing the transformation does not make these Hermitian"
        )
    return plain
