"""The fragments of a molecule in isolation: their electrons, Hamiltonians and orbitals."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from nonorth2q.errors import ConvergenceError, InputError
from nonorth2q.integrals.fragments import Fragment
from nonorth2q.integrals.integrals import Integrals, require_integrals
from nonorth2q.linalg.arrays import Array, adjoint
from nonorth2q.scf.hartree_fock import hartree_fock, triplet_gap

# A bound on ε_a − ε_i in hartree, and on the eigenvalues of the scaled orbital Hessian, which are
# about 1 for a closed shell.
_LEAST_GAP = 2e-3
# An eigenvalue below this may be owed to the partner's basis functions: Al beside Ar has 0.015.
_SOFT = 0.1


class SpinChannel(NamedTuple):
    """The canonical Hartree–Fock orbitals of one spin, in columns, and their energies."""

    occupied: Array
    virtual: Array
    occupied_energies: Array
    virtual_energies: Array

    @property
    def excitation_energies(self) -> Array:
        """The orbital energy differences ε_a − ε_i, at [a,i]."""
        return np.asarray(np.subtract.outer(self.virtual_energies, self.occupied_energies))


class Monomer(NamedTuple):
    """The Hartree–Fock solution of one fragment in the basis of the whole molecule.

    Attributes:
        name: what messages call it.
        channels: its orbitals: one set for both spins in a closed shell, else an α and a β set.
        energy: its electronic energy.
        has_gap: False if the state is degenerate, so that some change of it costs no energy.
    """

    name: str
    fragment: Fragment
    channels: tuple[SpinChannel, ...]
    energy: float
    has_gap: bool

    @property
    def spin_densities(self) -> Array:
        """The density matrices of the α and of the β electrons."""
        both = (self.channels[0].occupied, self.channels[-1].occupied)
        return np.array([C @ C.conj().T for C in both])


def fragments_in(integrals: Integrals, purpose: str) -> Sequence[Fragment]:
    """The fragments of the integrals, or an `InputError` that says how to define some.

    The integrals must be numerical and hold a Hamiltonian. `purpose` names the calculation in the
    message.
    """
    require_integrals(integrals)
    integrals.require_hamiltonian()
    integrals.require_numbers(purpose)
    if not integrals.fragments:
        raise InputError(
            f"{purpose} needs integrals with fragments: load a geometry, a Molden file or a "
            'checkpoint with fragments="bonds" (--fragments), or with the atoms of each'
        )
    return integrals.fragments


def own_core(integrals: Integrals, fragment: Fragment) -> Array:
    """The fragment's own h_A, which is h minus the attraction of the other fragments' nuclei."""
    core = np.zeros_like(integrals.overlap) if integrals.core is None else integrals.core
    others = (other for other in integrals.fragments or () if other is not fragment)
    return np.asarray(core - sum(other.attraction for other in others))


def require_two_fragments(count: int) -> None:
    """Raise `InputError` unless `count`, the number of fragments, is two."""
    if count != 2:
        raise InputError(
            f"an interaction energy is between two fragments, but there are {count}: group the "
            "atoms into two with fragments= (--fragments)"
        )


def spin_counts(integrals: Integrals) -> list[tuple[int, int]]:
    """The numbers (α, β) of electrons of each fragment.

    `InputError` is raised if a charge is unknown, or unless the fragments' unpaired spins are all
    parallel and add up to the molecule's.
    """
    counts = []
    for fragment in integrals.fragments or ():
        if (electrons := fragment.electrons) is None:
            raise InputError(
                "it is not known which fragment holds the charge: give the charge of each with "
                "fragment_charges= (--fragment-charges)"
            )
        stated = fragment.spin_projection
        excess = electrons % 2 if stated is None else round(2 * stated)
        counts.append(((electrons + excess) // 2, (electrons - excess) // 2))
    excesses = [alpha - beta for alpha, beta in counts]
    total = integrals.spin_projection
    total = sum(excesses) % 2 if total is None else round(2 * total)
    if min(excesses) < 0 < max(excesses):
        raise InputError(
            "the fragments are open shells with opposite spins, and the interaction energy is for "
            "their high-spin state: give both a positive spin with fragment_spins= "
            "(--fragment-spins)"
        )
    if abs(total) != abs(sum(excesses)):
        odd = [n for n, excess in enumerate(excesses) if excess % 2]
        cause = "a fragment is an open shell"
        if odd:
            atoms = ",".join(map(str, (integrals.fragments or ())[odd[0]].atoms))
            cause = f"fragment {odd[0]} is an open shell (atoms {atoms})"
        raise InputError(
            f"{cause}, and the molecule's spin of {abs(total) / 2:g} does not "
            "tell the spins of the fragments: give them with fragment_spins= (--fragment-spins). "
            "If the two are ions, give fragment_charges= (--fragment-charges)"
        )
    return counts


def solved_monomer(integrals: Integrals, number: int, electrons: tuple[int, int]) -> Monomer:
    """Solve Hartree–Fock for the fragment `number`, in the basis of the whole molecule.

    `electrons` is (α, β). A closed shell gets RHF, with a warning if a triplet lies lower, and an
    open shell gets UHF.
    """
    fragment, name = (integrals.fragments or ())[number], f"fragment {number}"
    is_open = electrons[0] != electrons[1]
    solve = partial(
        hartree_fock,
        integrals,
        core=own_core(integrals, fragment),
        electrons=electrons,
        unrestricted=is_open,
        name=name,
    )
    found = solve(guess_on=fragment.orbitals)
    if not is_open and (gap := triplet_gap(integrals, found)) < 0:
        warnings.warn(
            f"{name} may be an open shell: in Hartree–Fock a triplet lies at least {-gap:.2g} "
            "hartree below the closed shell that is used here. For that triplet give "
            "fragment_spins= (--fragment-spins)",
            stacklevel=4,
        )
    orbitals, energies = found.orbitals, found.orbital_energies
    spins = zip(
        *((orbitals, energies) if is_open else ([orbitals], [energies])), electrons, strict=False
    )
    channels = tuple(SpinChannel(C[:, :n], C[:, n:], e[:n], e[n:]) for C, e, n in spins)
    gaps = [channel.excitation_energies.min(initial=np.inf) for channel in channels]
    curvature = found.lowest_curvature
    if curvature is not None and _LEAST_GAP < curvature < _SOFT:
        # The partner's basis functions may have split a degenerate state, so try without them.
        densities = np.array([C @ adjoint(C) for C in found.occupied])
        with suppress(ConvergenceError, InputError):
            curvature = solve(guess=densities, within=fragment.orbitals).lowest_curvature
    assert curvature is not None
    has_gap = min(*gaps, curvature) > _LEAST_GAP
    return Monomer(name, fragment, channels, found.electronic_energy, bool(has_gap))
