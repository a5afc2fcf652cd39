"""Full CI. It is solved in orthonormal orbitals, where it is fastest and most exact."""

from math import prod

import numpy as np

from nonorth2q.errors import ConvergenceError, InputError
from nonorth2q.limits import require_memory
from nonorth2q.numeric.ci.channels import Channels, conserves_each_spin
from nonorth2q.numeric.ci.conditioning import condition, vouch_for
from nonorth2q.numeric.ci.davidson import Roots, davidson, subspace_size
from nonorth2q.numeric.ci.frames import Problem, fastest_frames, hamiltonian_in, kept_frames
from nonorth2q.numeric.ci.full_states import FullSolution
from nonorth2q.numeric.ci.spin import SpinRaiser
from nonorth2q.numeric.ci.ties import DEGENERATE, states_to_settle
from nonorth2q.numeric.determinants.sector import SectorOperator, require_vectors
from nonorth2q.numeric.determinants.spin_parts import split_by_spin
from nonorth2q.numeric.determinants.strings import count_strings
from nonorth2q.numeric.eigenpairs import eigenpairs
from nonorth2q.numeric.formulas.lowering import RECIPROCAL_FRAME, to_blocks
from nonorth2q.orbitals.arrays import Array, adjoint, magnitude
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.theory.operators import spin_squared
from nonorth2q.theory.traces import spin_space_dimension

MOST_DENSE_DETERMINANTS = 800
_GUESS_DETERMINANTS = 300
_ITERATIONS = 400
_LAST_RESORT = 6000  # determinants that are diagonalised if the iteration fails


def solve_full(
    integrals: Integrals,
    electrons: int | tuple[int, int] | None,
    spin: float | None,
    roots: int,
    tolerance: float | None,
    max_iterations: int | None,
    threshold: float | None,
) -> FullSolution:
    """The lowest roots over all determinants."""
    counts = integrals.spin_counts(electrons, spin)
    _refuse_early(integrals, counts, threshold)
    problem = _problem(integrals, counts)
    mixes_spins = len(problem.overlaps[0]) > integrals.spatial_orbitals
    if mixes_spins and (spin is not None or isinstance(electrons, tuple | list)):
        raise InputError("these integrals mix the spins, so only the total count can be chosen")
    frames = kept_frames(problem.overlaps, threshold)
    orbitals, counts = frames[0].shape[1], problem.electrons
    if max(counts) > orbitals:
        raise InputError(f"{max(counts)} electrons do not fit in the {orbitals} orbitals kept")
    has_spin = len(frames) == 1 and not mixes_spins
    is_pure = has_spin and spin is not None

    size = prod(count_strings(orbitals, count) for count in counts)
    states = spin_space_dimension(orbitals, sum(counts), spin) if is_pure else size
    if roots > states:
        raise InputError(f"{roots} roots were asked for, but the space has only {states} states")
    guesses = min(states, roots + (2 if roots == 1 else 4 + roots // 2))
    vectors = (2 if problem.hermitian else 4) * subspace_size(guesses) + 3 * guesses + 4
    require_vectors(min(vectors, 8 * size), orbitals, counts, integrals.dtype.itemsize)

    # Dense diagonalisation can miss no root, so several roots are worth a larger matrix.
    is_dense = size <= max(MOST_DENSE_DETERMINANTS * min(roots, 3), 10 * roots)
    total_spin = _sector_spin(orbitals, counts) if is_pure else None
    if is_dense:
        operator = hamiltonian_in(problem, frames)
    else:
        frames, operator = fastest_frames(problem, frames)
        diagonal = (_spin_averaged(operator) if is_pure else operator.diagonal().real).ravel()
        found = davidson(
            operator.apply,
            diagonal,
            _guesses(operator, total_spin, diagonal, roots, guesses),
            roots,
            hermitian=problem.hermitian,
            # The error of the energy is quadratic in the residual only for a Hermitian matrix.
            tolerance=tolerance or (1e-6 if problem.hermitian else 1e-10),
            max_iterations=_ITERATIONS if max_iterations is None else max_iterations,
            purify=SpinRaiser(orbitals, counts).purify if is_pure else lambda vector: vector,
        )
    if is_dense or (found.residual and max_iterations is None and size <= _LAST_RESORT):
        values, dense = _diagonalize(operator, total_spin, np.arange(size), problem.hermitian)
        width = DEGENERATE * magnitude(values)
        count = states_to_settle(values, roots, width)
        found = Roots(values[:count], dense[:, :count].T, width)

    copies = 2 if has_spin else 1
    found = found._replace(values=_real_if_rounding(found.values))
    solution = FullSolution(
        integrals, counts, found, roots, frames * copies, problem.overlaps * copies
    )
    vouch_for(solution, max(condition(S, len(S) - orbitals) for S in problem.overlaps))
    if found.residual:
        raise ConvergenceError(
            f"a residual is still {found.residual:.1e} after "
            f"{_ITERATIONS if max_iterations is None else max_iterations} iterations; allow more",
            solution,
        )
    return solution


def _refuse_early(integrals: Integrals, counts: tuple[int, int], threshold: float | None) -> None:
    """Refuse what cannot fit, from S alone: the two-electron integrals may not be computed yet."""
    size, itemsize = integrals.orbitals, integrals.dtype.itemsize
    kept = int((np.linalg.eigvalsh(integrals.overlap) >= threshold).sum()) if threshold else size
    orbitals = kept // 2 if integrals.spin_orbitals else kept
    require_vectors(12, orbitals, counts, itemsize)
    require_memory((size**4 + 6 * kept**4) * itemsize, f"full CI in {size} orbitals")


def _problem(integrals: Integrals, counts: tuple[int, int]) -> Problem:
    """The problem in its simplest form, which has one set of orbitals wherever that will do."""
    overlaps, (core, eri) = [integrals.overlap], integrals.hamiltonian_arrays()
    if not conserves_each_spin(integrals):
        counts = (sum(counts), 0)
    elif integrals.spin_orbitals:
        split = Channels.of(integrals)
        if split.is_restricted():
            overlaps, core, eri = [split.overlaps[0]], split.cores[0], split.opposite
        else:
            overlaps = list(split.overlaps)
    return Problem(overlaps, core, eri, integrals.is_hermitian, counts)


def _real_if_rounding(values: Array) -> Array:
    return values.real if np.abs(values.imag).max() < 1e-9 else values


def _sector_spin(orbitals: int, counts: tuple[int, int]) -> SectorOperator:
    operator = to_blocks(spin_squared(), Integrals(np.eye(orbitals)), RECIPROCAL_FRAME)
    return SectorOperator(split_by_spin(operator), orbitals, counts)


def _diagonalize(
    operator: SectorOperator, total_spin: SectorOperator | None, among: Array, hermitian: bool
) -> tuple[Array, Array]:
    """The eigenpairs among some determinants; with `total_spin`, those that have S = M."""
    matrix = operator.submatrix(among)
    if total_spin is None:
        return eigenpairs(matrix, hermitian=hermitian)
    projection = (operator.electrons[0] - operator.electrons[1]) / 2
    squares, states = np.linalg.eigh(total_spin.submatrix(among))
    pure = states[:, squares < projection * (projection + 1) + 1e-9]
    values, vectors = eigenpairs(adjoint(pure) @ matrix @ pure, hermitian=hermitian)
    return values, pure @ vectors


def _guesses(
    operator: SectorOperator,
    total_spin: SectorOperator | None,
    diagonal: Array,
    roots: int,
    count: int,
) -> Array:
    """The lowest states among the lowest determinants, in rows."""
    size = _GUESS_DETERMINANTS * min(roots, 3) + 10 * count
    while True:
        size = min(size, len(diagonal))
        among = np.argpartition(diagonal, size - 1)[:size]
        _, states = _diagonalize(operator, total_spin, among, hermitian=True)
        if states.shape[1] >= count:
            break
        size *= 2
    # The guards take in some of the next states, so that no low symmetry is left out.
    further, rng = states[:, count : 8 * count], np.random.default_rng(0)
    mixing = (
        rng.normal(size=(further.shape[1], count - roots))
        / np.arange(2, further.shape[1] + 2)[:, None]
    )
    states[:, roots:count] += further @ mixing
    guesses = np.zeros((count, len(diagonal)), operator.dtype)
    guesses[:, among] = states[:, :count].T
    return guesses


def _spin_averaged(operator: SectorOperator) -> Array:
    """A diagonal that depends only on the occupation numbers, and so commutes with Ŝ²."""
    size = operator.orbitals
    eri = operator.parts.get((1, 1), np.zeros((size,) * 4)).real
    core = operator.parts.get((1, 0), np.zeros((size, size, 1, 1))).real
    coulomb, exchange = np.einsum("pprr->pr", eri), np.einsum("prrp->pr", eri)
    between = coulomb - exchange / 2
    np.fill_diagonal(between, 0.0)
    up, down = (operator.occupation_numbers(spin) for spin in (0, 1))
    alone = [
        n @ core[:, :, 0, 0].diagonal() + ((n @ between) * n).sum(axis=1) / 2 for n in (up, down)
    ]
    mutual = up @ (between + np.diag(coulomb.diagonal())) @ down.T
    return np.asarray(alone[0][:, None] + alone[1] + mutual)
