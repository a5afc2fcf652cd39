"""`vbscf`: the valence-bond self-consistent field for structures that the user gives."""

import warnings
from collections.abc import Iterable, Sequence, Sized

import numpy as np

from nonorth2q.counts import as_count
from nonorth2q.errors import ConvergenceError, InputError
from nonorth2q.integrals.integrals import Integrals
from nonorth2q.linalg.arrays import Array, as_array
from nonorth2q.numeric.ci.structures import Structure
from nonorth2q.numeric.valence_bond.confinement import Confinement, Supports
from nonorth2q.numeric.valence_bond.energy_surface import EnergySurface
from nonorth2q.numeric.valence_bond.fock_operators import require_variational
from nonorth2q.numeric.valence_bond.guess import Guess, other_starts, read_guess, starting_orbitals
from nonorth2q.numeric.valence_bond.orbital_roles import OrbitalRoles
from nonorth2q.numeric.valence_bond.orbital_search import OrbitalSearch
from nonorth2q.numeric.valence_bond.result_checks import near_degeneracy, sunken_orbitals
from nonorth2q.numeric.valence_bond.vbscf_solution import ValenceBondSolution


def vbscf(
    integrals: Integrals,
    structures: Iterable[Structure],
    supports: Supports | None = None,
    guess: Guess | None = None,
    breathing: bool = False,
    *,
    roots: int = 1,
    state_weights: Sequence[float] | None = None,
    tolerance: float = 1e-11,
    max_iterations: int = 500,
) -> ValenceBondSolution:
    """Minimise the energy of Ψ = Σ c_K Φ_K over the coefficients and the structures' orbitals.

    This is the valence-bond self-consistent field (VBSCF) of van Lenthe and Balint-Kurti, J. Chem.
    Phys. 78, 5699 (1983). With `breathing=True` it is the breathing-orbital method (BOVB). With
    free orbitals and all structures it equals CASSCF. `valence_bond` chooses the arguments for a
    molecule.

    The search ends in a stationary point below its start, and keeps any symmetry of the start. If
    it fails from active orbitals that it chose itself, it tries two other starts.

    Args:
        integrals: a Hermitian Hamiltonian over spatial basis functions.
        structures: the structures Φ_K, which set the number of electrons and the spin. Their
            orbitals are numbered from 0, and include the inactive (doubly occupied) ones.
        supports: for each orbital, where it is confined: a list of atoms, or a matrix whose columns
            span a subspace of the basis, or None to leave it free. By default all are free.
        guess: a matrix with the starting orbitals in columns, which are projected on their
            subspaces; or for each orbital the number of the basis function to start from. An
            orbital whose entry is None, or every orbital by default, is taken from a Hartree–Fock
            calculation. For breathing orbitals there may be one matrix for each structure.
        breathing: give each structure its own orbitals, the inactive ones too.
        roots: the number of states. They share their orbitals, which minimise their average energy.
        state_weights: the weight of each root in that average. By default they are equal.
        tolerance: the search ends when it expects to gain less energy than this, in hartree.
        max_iterations: the largest number of orbital-optimisation steps from one start.

    Returns:
        The states, with the methods of any `Solution` and with their optimised `orbitals`.

    Raises:
        LinearDependenceError: if the starting orbitals of a structure are linearly dependent.
        ConvergenceError: if they become so, or after `max_iterations` steps. Its `result` is the
            best solution so far.

    Examples:
        >>> from pyscf import gto
        >>> h2 = nq.from_pyscf(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="cc-pvdz"))
        >>> solution = nq.vbscf(h2, nq.rumer_structures(2, ionic=True), supports=[[0], [1]])
        >>> print(solution.energies.round(7), solution.weights().round(4))
        [-1.1466054] [0.8354 0.0823 0.0823]
    """
    require_variational(integrals)
    steps, weights = (
        checked_limits(tolerance, max_iterations),
        checked_weights(roots, state_weights),
    )
    given = None if guess is None else read_guess(guess, integrals.orbitals)
    roles = OrbitalRoles(structures, _count_orbitals(supports, given), breathing)
    if integrals.electrons not in (None, sum(roles.electrons)):
        raise InputError(
            f"the structures hold {sum(roles.electrons)} electrons, but the integrals have "
            f"{integrals.electrons}; add the inactive orbitals, as in rumer_structures(closed=), "
            f"or use integrals.replace(electrons={sum(roles.electrons)})"
        )
    if given is None:
        given = np.zeros((1, integrals.orbitals, roles.count))
    elif len(given) not in (1, len(roles.sets)):
        raise InputError(
            f"guess holds {len(given)} matrices, but it takes one, or with breathing=True one for "
            "each structure"
        )
    confinement = Confinement(integrals, [None] * roles.count if supports is None else supports)
    confinement.require_room(roles)
    search = OrbitalSearch(EnergySurface(integrals, roles, weights), confinement, tolerance, steps)
    start = starting_orbitals(integrals, roles, confinement, given)
    is_chosen_by_user = given[0][:, roles.active].any(axis=0).all()
    found = search.run(
        start, () if is_chosen_by_user else other_starts(start, integrals, roles, confinement)
    )
    solution = ValenceBondSolution(found.point, found.iterations, confinement)
    solution.converged = not found.failure
    if found.failure:
        raise ConvergenceError(found.failure, solution)
    solution.warnings = (*sunken_orbitals(solution), *near_degeneracy(found.point))
    for message in solution.warnings:
        warnings.warn(message, stacklevel=2)
    return solution


def checked_limits(tolerance: float, max_iterations: int) -> int:
    """Check that `tolerance` is positive, and return `max_iterations` as a checked integer."""
    if not (np.isreal(tolerance) and tolerance > 0):
        raise InputError(f"tolerance must be positive, not {tolerance!r}")
    return as_count(max_iterations, "max_iterations")


def checked_weights(roots: int, state_weights: Sequence[float] | None) -> list[float]:
    """Return the weight of each root, scaled so that they add up to 1."""
    count = as_count(roots, "roots", 1)
    if state_weights is None:
        return [1 / count] * count
    weights = as_array(state_weights, "state_weights")
    if (
        weights.shape != (count,)
        or weights.dtype != float
        or weights.min() < 0
        or not weights.any()
    ):
        raise InputError(
            f"state_weights needs one weight for each of the {count} roots, none negative and not "
            f"all zero, unlike {state_weights!r}"
        )
    return list(weights / weights.sum())


def _count_orbitals(supports: Supports | None, given: Array | None) -> int | None:
    """Return the number of orbitals that `supports` or the guess describes, if either is given."""
    if supports is None:
        return None if given is None else given.shape[-1]
    if not isinstance(supports, Sized) or isinstance(supports, str | dict | set):
        raise InputError("supports must list the atoms of each orbital, as in [[0], [1]]")
    if given is not None and given.shape[-1] != len(supports):
        raise InputError(
            f"supports describes {len(supports)} orbitals, but guess describes {given.shape[-1]}"
        )
    return len(supports)
