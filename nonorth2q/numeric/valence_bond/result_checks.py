"""Signs that a converged valence-bond result does not mean what it seems to."""

from collections.abc import Collection, Iterator

import numpy as np

from nonorth2q.errors import InputError
from nonorth2q.linalg.arrays import adjoint
from nonorth2q.numeric.valence_bond.confinement import Confinement, listing, orthonormal_span
from nonorth2q.numeric.valence_bond.energy_surface import SurfacePoint, lowest_states
from nonorth2q.numeric.valence_bond.orbital_roles import occupied_in
from nonorth2q.numeric.valence_bond.vbscf_solution import ValenceBondSolution

# The largest part of an active orbital that may lie in the span of the inactive orbitals.
_SUNKEN = 0.9
# Confinement costs some energy, so a sound result can lie above Hartree–Fock, but not by this much.
_FAR_ABOVE = 0.05
# Two states whose energies differ by less than this, in hartree, are nearly degenerate.
_NEARLY_DEGENERATE = 0.02
# A structure with a smaller weight than this plays no part in the chemical picture.
_MINOR = 0.01


def above_hartree_fock(solution: ValenceBondSolution) -> Iterator[str]:
    """Yield a warning if a ground state with all structures lies far above Hartree–Fock."""
    if solution.hartree_fock_energy is None or len(solution.energies) > 1:
        return
    if (excess := solution.energies[0] - solution.hartree_fock_energy) > _FAR_ABOVE:
        yield (
            f"with all structures the energy lies {excess:.3f} hartree above Hartree–Fock. This "
            "may be an excited state, or the confinement may cut too much: check the active "
            "orbitals, their electrons and the fragments"
        )


def near_degeneracy(point: SurfacePoint) -> Iterator[str]:
    """Yield a warning if another state lies just above the last one that was asked for.

    The weights are then those of only one component of the level. If equivalent structures were
    held at equal weights, a solution of lower symmetry may also have a lower energy.
    """
    if point.surface.roles.breathing:
        return
    try:
        energies = lowest_states(point.hamiltonian, point.metric, len(point.energies) + 1)[0]
    except InputError:  # there is no further independent state
        return
    if (gap := energies[-1] - energies[-2]) >= _NEARLY_DEGENERATE:
        return
    if point.combinations is None:
        yield (
            f"the next state lies only {gap:.4f} hartree higher. If the two are degenerate, the "
            "weights are those of an arbitrary one, and equivalent structures can differ in "
            "weight. Compare an average over both states (--roots)"
        )
    else:
        yield (
            "equivalent structures were kept at equal weights, but the next state lies only "
            f"{gap:.4f} hartree higher, so a solution of lower symmetry may lie below this one. "
            "Compare one structure alone (--structures), breathing orbitals (--breathing) or an "
            "average over both states (--roots)"
        )


def sunken_orbitals(solution: ValenceBondSolution) -> Iterator[str]:
    """Yield a warning for each active orbital that lies almost wholly in the inactive space.

    The Pauli principle removes that part of the orbital. What counts is the small remainder, which
    can be anywhere in the molecule, so the orbital has escaped its confinement.
    """
    overlap, inactive, worst = solution.integrals.overlap, list(solution.closed), {}
    for number, structure in enumerate(solution.space):
        orbitals = solution.orbitals_of(number)
        if number == 0 or solution.orbitals.ndim == 3:
            span = orthonormal_span(orbitals[:, inactive], overlap)
            shares = np.linalg.norm(adjoint(span) @ overlap @ orbitals, axis=0) ** 2
        for n in occupied_in(structure):
            if n not in inactive and shares[n] > _SUNKEN:
                worst[n] = shares[n]
    for n, share in sorted(worst.items()):
        yield (
            f"active orbital {n} lies {share:.1%} inside the inactive orbitals, so it is no longer "
            "confined and the weights are not those of atomic orbitals. Confine the inactive "
            "orbitals that it resembles to the same atom"
        )


def unequal_equivalents(solution: ValenceBondSolution, unmatched: Collection[int]) -> Iterator[str]:
    """Yield a warning if an important structure lacks a symmetry-equivalent partner in the list.

    `unmatched` holds the numbers of all structures that lack one.
    """
    weights = np.abs([solution.weights(root=n) for n in range(len(solution.energies))]).max(axis=0)
    numbered = zip(solution.structure_numbers or (), weights, strict=True)
    if important := [n for n, weight in numbered if n in unmatched and weight > _MINOR]:
        yield (
            "equivalent structures may have unequal weights, because no linearly independent set "
            f"was found that holds all the equivalents of structure{'s' * (len(important) > 1)} "
            f"{listing(important)}. The total weight of each orbital configuration is not affected"
        )


def undetermined_weights(confinement: Confinement, active: list[int]) -> Iterator[str]:
    """Yield a warning if active orbitals can mix, for a calculation that has all structures.

    The energy of a complete set of structures depends only on the span of the active orbitals.
    """
    can_mix = confinement.contains[np.ix_(active, active)] & ~np.eye(len(active), dtype=bool)
    if mixing := [n for n, row in zip(active, can_mix | can_mix.T, strict=True) if row.any()]:
        yield (
            f"the weights are not determined: with all structures, orbitals {listing(mixing)} can "
            "mix without changing the state. The energy is meaningful, but the weights depend on "
            "the starting orbitals"
        )
