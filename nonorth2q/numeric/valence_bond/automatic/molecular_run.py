"""The optimisation that follows an automatic set-up, and the checks of its result."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from nonorth2q.errors import InputError
from nonorth2q.integrals.integrals import Integrals
from nonorth2q.linalg.arrays import Array, adjoint
from nonorth2q.numeric.valence_bond.automatic.molecular_setup import MolecularSetup
from nonorth2q.numeric.valence_bond.confinement import Confinement, nearest_collapse, normalised
from nonorth2q.numeric.valence_bond.energy_surface import EnergySurface, SurfacePoint
from nonorth2q.numeric.valence_bond.guess import other_starts, starting_orbitals
from nonorth2q.numeric.valence_bond.orbital_roles import OrbitalRoles
from nonorth2q.numeric.valence_bond.orbital_search import OrbitalSearch
from nonorth2q.numeric.valence_bond.result_checks import (
    above_hartree_fock,
    near_degeneracy,
    sunken_orbitals,
    undetermined_weights,
    unequal_equivalents,
)
from nonorth2q.numeric.valence_bond.vbscf_solution import ValenceBondSolution


class SearchSettings(NamedTuple):
    """The checked arguments of `valence_bond` that control the orbital optimisation."""

    breathing: bool
    state_weights: Sequence[float]
    tolerance: float
    steps: int


def optimised(
    integrals: Integrals, setup: MolecularSetup, settings: SearchSettings, guess: Array | None
) -> tuple[ValenceBondSolution, str | None]:
    """Optimise the orbitals of a set-up, and describe and check the result.

    Args:
        integrals: those from which the set-up was made.
        setup: the structures, and the orbitals with their subspaces.
        settings: how to search.
        guess: the orbitals of an earlier calculation, as [set, basis function, orbital].

    Returns:
        The solution, and the reason why it has not converged, or None if it has.
    """
    atoms = [None if setup.request.free else own.atoms for own in setup.orbitals]
    subspaces = [
        own.subspace if place and own.subspace is not None else place
        for own, place in zip(setup.orbitals, atoms, strict=True)
    ]
    roles = OrbitalRoles(setup.structures.values(), len(atoms), settings.breathing)
    confinement = Confinement(integrals, subspaces)
    confinement.require_room(roles)
    surface = EnergySurface(integrals, roles, settings.state_weights)
    given = np.transpose([own.coefficients for own in setup.orbitals])[None]
    starts = [starting_orbitals(integrals, roles, confinement, given)]
    if guess is not None:
        adapted = _adapted(guess, starts[0][0], roles, confinement, len(atoms) - len(setup.active))
        if _energy(surface, adapted) < _energy(surface, starts[0]):
            starts.insert(0, adapted)
    search = OrbitalSearch(surface, confinement, settings.tolerance, settings.steps)
    fallbacks = chain(starts[1:], other_starts(starts[-1], integrals, roles, confinement))
    found = search.run(starts[0], fallbacks)

    # An active orbital is shown orthogonal to the inactive orbitals on its atoms.
    solution = ValenceBondSolution(found.point, found.iterations, Confinement(integrals, atoms))
    reference, is_converged = setup.hartree_fock
    if is_converged:
        solution.hartree_fock_energy = float(
            (reference.electronic_energy + integrals.constant).real
        )
    solution.converged = not found.failure
    solution.is_from_guess = len(starts) > 1 and found.start == 0
    solution.assumptions = tuple(setup.assumptions())
    if name := integrals.two_electron.auxiliary_basis:
        solution.assumptions += (f"two-electron integrals: density-fitted in {name}",)
    solution.supports, solution.structure_numbers = tuple(atoms), tuple(setup.structures)
    solution.orbital_names = tuple(own.name for own in setup.active)
    solution.warnings = (*sunken_orbitals(solution), *near_degeneracy(found.point))
    solution.warnings += tuple(unequal_equivalents(solution, setup.decisions.structures.unmatched))
    if setup.pairs_broken_bond:
        solution.warnings += (
            "a broken bond or an open shell lies outside the active orbitals. Its electrons were "
            "paired in inactive orbitals, which describes them poorly: consider making it active",
        )
    if setup.is_complete and not found.failure:
        solution.warnings += tuple(above_hartree_fock(solution))
        if len(roles.structures) > 1:
            solution.warnings += tuple(undetermined_weights(confinement, roles.active))
    return solution, found.failure


def _adapted(
    guess: Array, fresh: Array, roles: OrbitalRoles, confinement: Confinement, inactive: int
) -> Array:
    """Project the orbitals of an earlier calculation on the present orbitals' subspaces.

    `guess` and the normalised result are arrays [set, basis function, orbital], with one set for
    each breathing structure or one for all. An orbital that the guess lacks is taken from the
    columns of `fresh`. The first `inactive` orbitals are the inactive ones.
    """
    if guess.shape[2] != roles.count:
        raise InputError(
            f"the guess has {guess.shape[2]} orbitals, but this calculation has {inactive} "
            f"inactive and {roles.count - inactive} active ones: both need the same active space"
        )
    sets = np.concatenate([guess, fresh[None]])
    shared = sets[sets.any(axis=1).argmax(axis=0), :, np.arange(roles.count)].T
    sets = shared[None]
    if len(guess) == len(roles.sets):
        sets = np.where(guess.any(axis=1, keepdims=True), guess, shared)
    for columns in sets:
        for n in range(roles.count):
            # Adding inactive orbitals changes no structure. That freedom is used to bring the
            # orbital as near to its subspace as possible, so that the projection loses the least.
            helpers = columns[:, : min(n, inactive)]
            outside = helpers - confinement.projected(helpers, n)
            dual = adjoint(outside) @ confinement.overlap
            metric = dual @ outside + 1e-6 * np.eye(len(dual))
            nearest = columns[:, n] - helpers @ np.linalg.solve(metric, dual @ columns[:, n])
            columns[:, n] = confinement.projected(nearest, n)
    return normalised(sets, confinement.overlap)


def _energy(surface: EnergySurface, orbitals: Array) -> float:
    """Return the valence-bond energy of these orbitals, or infinity if they are dependent."""
    roles = surface.roles
    orbitals = np.broadcast_to(orbitals, (len(roles.sets), *orbitals.shape[1:]))
    is_sound = nearest_collapse(orbitals, roles, surface.overlap)[0] > 1e-6
    return SurfacePoint(surface, orbitals).energy if is_sound else np.inf
