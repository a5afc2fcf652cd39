"""Hartree–Fock for any integrals: restricted, restricted open-shell and unrestricted."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nonorth2q.errors import ConvergenceError, InputError
from nonorth2q.integrals.integrals import Integrals, atomic_density
from nonorth2q.linalg.arrays import Array, adjoint, magnitude
from nonorth2q.linalg.degeneracy import fixed_mixing, split_into_levels
from nonorth2q.orbitals.canonical_scheme import canonical_orbitals
from nonorth2q.orbitals.overlap import EPSILON, canonical_basis
from nonorth2q.progress import progress
from nonorth2q.scf.determinant_energy import Determinant, MeanFieldProblem, repulsion
from nonorth2q.scf.iterations import by_diis, by_newton, energy_noise
from nonorth2q.scf.stability import below_saddle
from nonorth2q.scf.starting_density import annealed_density

# The energies of active spaces and of interactions are of first order in the orbitals' error.
TOLERANCE = 1e-8
_DEGENERATE = 1e-7
# A geometry with few decimals splits a degenerate level, or two equivalent solutions, by this much.
_NEARLY_EQUAL = 1e-4
# Determinants whose gradients are below the first number are taken to lie at the same minimum if
# their densities differ by less than the second.
_ROUGH, _SAME_MINIMUM = 1e-4, 5e-4
_DIIS_ITERATIONS, _MOST_SADDLES, _MOST_CORRECTIONS = 40, 10, 20


@dataclass(frozen=True, eq=False)
class HartreeFock:
    """A Hartree–Fock determinant in canonical orbitals.

    For UHF, `orbitals`, `occupations` and `orbital_energies` have a first axis for α and β.

    Attributes:
        electronic_energy: the energy without the constant of the integrals.
        orbitals: in columns over the basis functions. The doubly occupied ones come first, then
            the singly occupied and then the virtual ones, each group by rising energy.
        occupations: the number of electrons in each orbital.
        orbital_energies: for ROHF, those of the average of the α and β Fock matrices.
        occupied: the occupied α and the occupied β orbitals.
        fock: the α and β Fock matrices over the basis functions; a stack of one for RHF.
        below_saddle: how far the energy lies below the saddle point at which the iterations first
            stopped, or 0 if they stopped at none.
        lowest_curvature: the lowest eigenvalue of the orbital Hessian, divided by differences of
            orbital energies and good to about 5%. It is near 1 for a large gap, and below 1e-4 if
            a rotation leaves the energy unchanged. None if stability was not tested.
    """

    electronic_energy: float
    orbitals: Array
    occupations: Array
    orbital_energies: Array
    occupied: tuple[Array, Array]
    fock: Array
    below_saddle: float = 0.0
    lowest_curvature: float | None = None

    @property
    def density(self) -> Array:
        """The density matrix of both spins together, over the basis functions."""
        alpha, beta = self.occupied
        return np.asarray(alpha @ adjoint(alpha) + beta @ adjoint(beta))


def hartree_fock(
    integrals: Integrals,
    *,
    core: Array | None = None,
    electrons: int | tuple[int, int] | None = None,
    unrestricted: bool = False,
    guess: Array | None = None,
    guess_on: Sequence[int] | None = None,
    within: Sequence[int] | None = None,
    stability: bool = True,
    tolerance: float = TOLERANCE,
    name: str = "the molecule",
) -> HartreeFock:
    """Solve RHF for a closed shell and ROHF for an open one, or else UHF.

    Args:
        integrals: numerical and Hermitian, over spatial orbitals. Their threshold is respected.
        core: a one-electron Hamiltonian in place of theirs, such as a monomer's.
        electrons: their number or the pair (α, β), in place of that of the integrals.
        unrestricted: give each spin its own orbitals.
        guess: the total density to start from, or the α and β densities. Left out, it is that of
            the free atoms if the integrals know their molecule, and else an annealed one.
        guess_on: take only the free atoms that carry these basis functions.
        within: expand the orbitals in these basis functions only.
        stability: test whether the solution is a minimum, and descend further if it is not. If the
            free atoms lead to a saddle point, or leave a degenerate level partly filled, the
            annealed density is tried too, and the lower minimum wins.
        tolerance: the largest element that the orbital gradient may keep.
        name: what a message calls the system.

    Raises:
        ConvergenceError: if the gradient stays larger. Its `result` is the best `HartreeFock`.
    """
    exact = mean_field_problem(integrals, core, electrons, unrestricted=unrestricted, within=within)
    problem = replace(exact, two_electron=exact.two_electron.for_iterations())
    tolerance = _attainable(exact, tolerance)
    atomic = atomic_density(integrals, guess_on) if guess is None else None
    with progress("Hartree–Fock") as advance:
        starts = _starts(problem, atomic if guess is None else guess)
        found = first = _lowest_stationary(starts, tolerance, advance)
        curvature = None
        if stability:
            found, curvature = _minimum_from(first, tolerance, name, advance)
        was_saddle = found is not first
        if stability and atomic is not None and (was_saddle or len(starts) > 1):
            # No small rotation changes the configuration, such as d⁸ to d⁶s² in the iron atom.
            other = _lowest_stationary(_starts(problem, None), tolerance, advance)
            other, its_curvature = _minimum_from(other, tolerance, name, advance)
            is_lower = other.energy < found.energy - _NEARLY_EQUAL
            if is_lower and magnitude(other.gradient) <= tolerance:
                found, curvature = other, its_curvature
        descent = first.energy - found.energy if was_saddle else 0.0
        if problem.two_electron is not exact.two_electron:
            found = _corrected(found, exact, tolerance, advance)
    result = _checked_result(found, tolerance, name)
    return replace(result, below_saddle=descent, lowest_curvature=curvature)


def mean_field_problem(
    integrals: Integrals,
    core: Array | None = None,
    electrons: int | tuple[int, int] | None = None,
    *,
    unrestricted: bool = False,
    within: Sequence[int] | None = None,
) -> MeanFieldProblem:
    """Check that the integrals allow Hartree–Fock, and set up its problem in an orthonormal basis.

    `core` replaces their one-electron Hamiltonian, and `electrons`, a number or the pair (α, β),
    replaces their number of electrons. `within` lists the only basis functions to be used.
    """
    integrals.require_numbers("Hartree–Fock")
    if integrals.spin_orbitals:
        raise InputError("Hartree–Fock needs integrals over spatial orbitals")
    if not integrals.is_hermitian:
        raise InputError(
            "a Hamiltonian that is not Hermitian has no Hartree–Fock orbitals: give orbitals to "
            "freeze_core"
        )
    overlap, threshold = integrals.overlap, integrals.threshold
    used = np.arange(len(overlap)) if within is None else np.array(within)
    block = overlap[np.ix_(used, used)]
    orthonormal = canonical_orbitals(block, threshold) if threshold else canonical_basis(block)
    basis = np.zeros((len(overlap), orthonormal.shape[1]), orthonormal.dtype)
    basis[used] = orthonormal
    alpha, beta = integrals.spin_counts(electrons)
    if max(alpha, beta) > (size := basis.shape[1]):
        raise InputError(f"the threshold leaves {size} orbitals, too few for the electrons")
    if core is None:
        core = np.zeros_like(overlap) if integrals.core is None else integrals.core
    bases = np.array([basis] * (1 + unrestricted), np.result_type(integrals.dtype, core))
    counts = (alpha, beta) if unrestricted or alpha != beta else (alpha,)
    return MeanFieldProblem(core, integrals.two_electron, bases, counts)


def _attainable(problem: MeanFieldProblem, tolerance: float) -> float:
    """The tolerance, raised to the rounding error of the gradient in a nearly dependent basis."""
    amplification = (np.abs(problem.bases[0]) ** 2).sum(axis=0).max()
    return max(tolerance, float(10 * EPSILON * magnitude(problem.core) * amplification))


def _starts(problem: MeanFieldProblem, density: Array | None) -> list[Determinant]:
    """The starting determinants for Hartree–Fock: the lowest orbitals of a density's Fock matrix.

    Without a density, one is found by cooling fractional occupations. There is one start, unless
    the electrons fill only part of a degenerate level, as in square H₄. Symmetry can then hold the
    iterations on a saddle point, so a start with another mixing of the level is added.
    """
    focks = problem.fock_of_density(annealed_density(problem) if density is None else density)
    levels, rotations = zip(
        *(_eigenvectors(F, basis, 1e-6) for F, basis in zip(focks, problem.bases, strict=True)),
        strict=True,
    )
    starts = [np.array(rotations)]
    is_cut = (np.diff(problem.occupations) != 0) & (np.diff(levels) < _NEARLY_EQUAL)
    for n, last in np.argwhere(is_cut):
        starts.append(starts[0].copy())
        starts[-1][n, :, last : last + 2] @= np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    return [problem.determinant(start) for start in starts]


def _lowest_stationary(
    starts: list[Determinant], tolerance: float, advance: Callable[[], None]
) -> Determinant:
    """Run the SCF iterations from each start, and return the solution of the lowest energy.

    Converged solutions are preferred, and of nearly equal ones the first wins. `advance` is called
    after each iteration.
    """
    found = [_stationary(start, tolerance, advance) for start in starts]
    found = [one for one in found if magnitude(one.gradient) <= tolerance] or found
    least = min(one.energy for one in found)
    return next(one for one in found if one.energy < least + _NEARLY_EQUAL)


def _stationary(start: Determinant, tolerance: float, advance: Callable[[], None]) -> Determinant:
    """Iterate a determinant until its gradient is within `tolerance`: by DIIS, or else by Newton.

    The result may be a saddle point, and is returned even if neither method converges.
    """
    return by_newton(by_diis(start, tolerance, _DIIS_ITERATIONS, advance), tolerance, advance)


def _minimum_from(
    stationary: Determinant, tolerance: float, name: str, advance: Callable[[], None]
) -> tuple[Determinant, float]:
    """Follow the instabilities of a Hartree–Fock solution downhill, and return the minimum.

    Also return the lowest eigenvalue of the scaled orbital Hessian there. After ten saddle points
    the search stops with a warning, which calls the system `name`.
    """
    for _ in range(_MOST_SADDLES):
        lower, curvature = below_saddle(stationary, energy_noise(stationary, tolerance))
        if lower is None:
            return stationary, curvature
        stationary = by_newton(lower, tolerance, advance)
    warnings.warn(
        f"Hartree–Fock for {name} has left {_MOST_SADDLES} saddle points, and may have stopped at "
        "another, so a lower solution may exist",
        stacklevel=2,
    )
    return stationary, curvature


def _corrected(
    found: Determinant, exact: MeanFieldProblem, tolerance: float, advance: Callable[[], None]
) -> Determinant:
    """Refine a solution `found` with approximate integrals to one of the `exact` problem.

    To need few exact Fock builds, the difference between the exact and the approximate Fock matrix
    is added to h, and the cheap iterations converge again. That is repeated until the exact
    gradient is within `tolerance`, or 20 times at most.
    """
    problem = found.problem
    previous = potential = np.zeros_like(found.fock)
    for _ in range(_MOST_CORRECTIONS):
        densities = np.array([C @ adjoint(C) for C in problem.occupied(found.orbitals)])
        # Only the change of the density is passed on, because most of its integrals screen out.
        change = repulsion(*exact.two_electron.coulomb_exchange(densities - previous))
        previous, potential = densities, potential + change
        fock = exact.core + potential
        energy = np.vdot(densities, exact.core + fock).real / len(densities)
        result = Determinant(exact, found.rotations, fock, float(energy))
        if magnitude(result.gradient) <= tolerance:
            break
        problem = replace(problem, core=problem.core + fock - found.fock)
        found = _stationary(problem.determinant(found.rotations), tolerance / 4, advance)
    return result


def _checked_result(found: Determinant, tolerance: float, name: str) -> HartreeFock:
    """Turn a determinant into a `HartreeFock` result, in canonical orbitals.

    If its gradient exceeds `tolerance`, raise a `ConvergenceError` that carries this result and
    calls the system `name`.
    """
    orbitals, problem = found.orbitals.copy(), found.problem
    energies = np.empty(problem.occupations.shape)
    for n, fock in enumerate(found.mean_fock):
        for shell in found.shells(n):
            own = orbitals[n, :, shell]
            energies[n, shell], mixing = _eigenvectors(fock[shell, shell], own, 100 * tolerance)
            orbitals[n, :, shell] = own @ mixing
    occupied = problem.occupied(orbitals)
    sets = slice(None) if len(orbitals) == 2 else 0
    result = HartreeFock(
        found.energy,
        orbitals[sets],
        problem.occupations[sets],
        energies[sets],
        (occupied[0], occupied[-1]),
        found.fock,
    )
    if (gradient := magnitude(found.gradient)) > tolerance:
        raise ConvergenceError(
            f"Hartree–Fock for {name} stopped at a gradient of {gradient:.0e}. The basis may need "
            "a threshold (--threshold), or the charge or the spin may not suit it",
            result,
        )
    return result


def _eigenvectors(fock: Array, orbitals: Array, noise: float) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of a Fock matrix, with reproducible signs and mixing.

    The matrix and its eigenvectors are over `orbitals`, which are columns over the basis functions.
    The signs, and the mixing within degenerate levels, are fixed by the coefficients over those
    functions, and not by rounding. `noise` is the error of the matrix.
    """
    energies, vectors = np.linalg.eigh(fock)
    columns = orbitals @ vectors
    for level in split_into_levels(energies, _DEGENERATE):
        vectors[:, level] = vectors[:, level] @ fixed_mixing(columns, energies, level, noise)
    return energies, vectors


def minima_from_many_starts(
    integrals: Integrals, pairs: int, starts: int, name: str, *, always_complex: bool
) -> list[HartreeFock]:
    """The RHF minimum for `pairs` electron pairs that Newton steps reach from each of many starts.

    The first start lies next to the usual guess, and the others far from it in random directions. A
    minimum is listed once for each start that reaches it. Starts that do not converge are left out,
    and if all fail, an error is raised that calls the system `name`. With `always_complex`, the
    orbitals may be complex even if the integrals are real.
    """
    problem = mean_field_problem(integrals, electrons=(pairs, pairs))
    if always_complex:
        problem = replace(problem, bases=problem.bases.astype(complex))
    tolerance = _attainable(problem, TOLERANCE)
    guess = _starts(problem, None)[0].canonical()
    minima, failures = list[HartreeFock](), []
    with progress("Hartree–Fock") as advance:
        for seed in range(starts):
            kappa = (0.5 if seed else 0.01) * guess.scales * guess.random_rotation(seed)
            rough = by_newton(guess.rotated(kappa), max(tolerance, _ROUGH), advance)
            [occupied] = problem.occupied(rough.orbitals)
            density = 2 * occupied @ adjoint(occupied)
            # Most starts reach a minimum that is already converged and tested.
            if known := [one for one in minima if magnitude(one.density - density) < _SAME_MINIMUM]:
                minima.append(known[0])
                continue
            stationary = by_newton(rough, tolerance, advance)
            found, _ = _minimum_from(stationary, tolerance, name, advance)
            try:
                minima.append(_checked_result(found, tolerance, name))
            except ConvergenceError as error:
                failures.append(error)
    if not minima:
        raise failures[0]
    return minima


def triplet_gap(integrals: Integrals, closed_shell: HartreeFock) -> float:
    """The least energy that it takes to move an electron out of the HOMO and reverse its spin.

    The other orbitals stay frozen. If it is negative, a triplet determinant lies below the RHF
    determinant. It is infinite if there is no occupied or no virtual orbital.
    """
    pairs, orbitals = closed_shell.occupied[0].shape[1], closed_shell.orbitals
    if pairs in (0, orbitals.shape[1]):
        return np.inf
    highest, virtual = orbitals[:, pairs - 1 : pairs], orbitals[:, pairs:]
    beside_hole = closed_shell.fock[0] - integrals.two_electron.coulomb(highest @ adjoint(highest))
    lowest = np.linalg.eigvalsh(adjoint(virtual) @ beside_hole @ virtual)[0]
    return float(lowest - closed_shell.orbital_energies[pairs - 1])


def rough_orbitals(orthonormal: Integrals, electrons: tuple[int, int]) -> list[Array]:
    """Unitary matrices that take orthonormal orbitals near to those of Hartree–Fock, quickly.

    They serve a method that converges faster in such orbitals but does not depend on them, as full
    CI. So nothing is refused: of a non-Hermitian Fock matrix the Hermitian part is taken, and
    without convergence the lowest energy wins. Spin orbitals get one matrix for each spin, and
    spatial orbitals one for both.
    """
    size, sets = orthonormal.orbitals, 2 if orthonormal.spin_orbitals else 1
    unit = np.eye(size, dtype=orthonormal.dtype)
    problem = MeanFieldProblem(
        0 * unit if orthonormal.core is None else orthonormal.core,
        orthonormal.two_electron,
        np.array([unit[:, spin::sets] for spin in range(sets)]),
        electrons[:1] if sets == 1 and electrons[0] == electrons[1] else electrons,
    )
    # An even spread of the electrons screens the nuclei, which the bare h does not.
    focks = problem.fock_of_density(unit * sum(electrons) / size)
    start = problem.determinant(np.linalg.eigh(focks)[1])
    return list(by_diis(start, 1e-4, 24, lambda: None).canonical().rotations)
