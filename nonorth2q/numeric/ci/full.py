"""Full CI. It is solved in orthonormal orbitals, where it is fastest and most exact."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg

from nonorth2q.errors import ConvergenceError, InputError
from nonorth2q.numeric.ci.channels import DOWN_MODES, UP_MODES, Channels, conserves_each_spin
from nonorth2q.numeric.ci.davidson import Roots, davidson, subspace_size
from nonorth2q.numeric.ci.full_states import FullSolution
from nonorth2q.numeric.ci.spin import SpinRaiser
from nonorth2q.numeric.determinants.sector import SectorOperator, require_vectors
from nonorth2q.numeric.determinants.spin_parts import split_by_spin
from nonorth2q.numeric.determinants.strings import count_strings
from nonorth2q.numeric.eigenpairs import eigenpairs
from nonorth2q.numeric.formulas.blocks import SPIN_UP, Block
from nonorth2q.numeric.formulas.lowering import RECIPROCAL_FRAME, to_blocks
from nonorth2q.orbitals.arrays import Array, adjoint
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.orbitals.mean_field import mean_field_orbitals
from nonorth2q.orbitals.overlap import canonical_frame, warn_if_ill_conditioned
from nonorth2q.theory.hamiltonians import hamiltonian
from nonorth2q.theory.operators import spin_squared
from nonorth2q.theory.traces import spin_space_dimension

MOST_DENSE_DETERMINANTS = 800
_GUESS_DETERMINANTS = 300
_ITERATIONS = 400
_LAST_RESORT = 6000  # determinants that are diagonalised if the iteration fails


def solve_full(
    integrals: Integrals,
    electrons: Any,
    spin: Any,
    roots: int,
    tolerance: float | None,
    max_iterations: int | None,
) -> FullSolution:
    """The lowest roots over all determinants."""
    counts = integrals.spin_counts(electrons, spin)
    working, channels = integrals, [slice(None)]
    if not conserves_each_spin(integrals):
        if spin is not None or isinstance(electrons, tuple | list):
            raise InputError("these integrals mix the spins, so only the total count can be chosen")
        counts = (sum(counts), 0)
    elif integrals.spin_orbitals:
        split = Channels.of(integrals)
        if split.is_restricted():
            working = Integrals(
                split.overlaps[0], split.cores[0], split.opposite, eri_order="chemists"
            )
        else:
            channels = [UP_MODES, DOWN_MODES]
    orbitals = working.orbitals // len(channels)
    is_pure = spin is not None and not working.spin_orbitals

    size = count_strings(orbitals, counts[0]) * count_strings(orbitals, counts[1])
    states = spin_space_dimension(orbitals, sum(counts), spin) if is_pure else size
    if roots > states:
        raise InputError(f"{roots} roots were asked for, but the space has only {states} states")
    guesses = min(states, roots + (2 if roots == 1 else 4 + roots // 2))
    vectors = (2 if working.is_hermitian else 4) * subspace_size(guesses) + 3 * guesses + 4
    require_vectors(min(vectors, 8 * size), orbitals, counts, working.dtype.itemsize)
    warn_if_ill_conditioned(integrals.overlap, "the vectors, weights and densities")

    # Dense diagonalisation can miss no root, so several roots are worth a larger matrix.
    is_dense = size <= max(MOST_DENSE_DETERMINANTS * min(roots, 3), 10 * roots)
    frame, operator = _best_frame(working, channels, counts, search=not is_dense)
    total_spin = _sector_spin(orbitals, counts) if is_pure else None
    if not is_dense:
        diagonal = (_spin_averaged(operator) if is_pure else operator.diagonal().real).ravel()
        found = davidson(
            operator.apply,
            diagonal,
            _guesses(operator, total_spin, diagonal, roots, guesses),
            roots,
            hermitian=working.is_hermitian,
            # The error of the energy is quadratic in the residual only for a Hermitian matrix.
            tolerance=tolerance or (1e-6 if working.is_hermitian else 1e-10),
            max_iterations=_ITERATIONS if max_iterations is None else max_iterations,
            purify=SpinRaiser(orbitals, counts).purify if is_pure else lambda vector: vector,
        )
    if is_dense or (found.residual and max_iterations is None and size <= _LAST_RESORT):
        values, dense = _diagonalize(operator, total_spin, np.arange(size), working.is_hermitian)
        found = Roots(values[:roots], dense[:, :roots].T)

    frames = [frame[channel, channel] for channel in channels]
    overlaps = [working.overlap[channel, channel] for channel in channels]
    copies = 1 if working.spin_orbitals else 2
    found = found._replace(values=_real_if_rounding(found.values))
    solution = FullSolution(integrals, counts, found, frames * copies, overlaps * copies)
    if found.residual:
        raise ConvergenceError(
            f"a residual is still {found.residual:.1e} after "
            f"{_ITERATIONS if max_iterations is None else max_iterations} iterations; allow more",
            solution,
        )
    return solution


def _real_if_rounding(values: Array) -> Array:
    return values.real if np.abs(values.imag).max() < 1e-9 else values


def _best_frame(
    integrals: Integrals, channels: list[slice], counts: tuple[int, int], *, search: bool
) -> tuple[Array, SectorOperator]:
    """C of the orthonormal orbitals to work in, and Ĥ in them.

    The iteration is fastest in the orbitals that give the lowest determinant: those of the mean
    field near equilibrium, and the atomic ones of Löwdin where bonds are broken.
    """
    orbitals = integrals.orbitals // len(channels)
    frame, to_lowdin = np.zeros((2, *integrals.overlap.shape), integrals.overlap.dtype)
    for channel in channels:
        overlap = integrals.overlap[channel, channel]
        frame[channel, channel] = canonical_frame(overlap)
        to_lowdin[channel, channel] = scipy.linalg.polar(
            adjoint(frame[channel, channel]) @ overlap
        )[0]
    canonical, _ = integrals.orthonormalized(frame)
    if not search:
        return frame, _sector_hamiltonian(canonical, orbitals, counts)

    fillings = [1.0 * (np.arange(orbitals) < count) for count in counts]
    fillings = fillings if len(channels) == 2 else [fillings[0] + fillings[1]]
    exchange_share = 1.0 if integrals.spin_orbitals else 0.5
    mean_field = mean_field_orbitals(
        canonical, list(zip(channels, fillings, strict=True)), exchange_share
    )
    candidates = [
        (frame @ turn, _sector_hamiltonian(canonical.orthonormalized(turn)[0], orbitals, counts))
        for turn in (mean_field, to_lowdin)
    ]
    return min(candidates, key=lambda candidate: candidate[1].diagonal().real.min())


def _sector_hamiltonian(
    integrals: Integrals, orbitals: int, counts: tuple[int, int]
) -> SectorOperator:
    formula = hamiltonian("overlap", bool(integrals.spin_orbitals))
    operator = to_blocks(formula, integrals, RECIPROCAL_FRAME)
    if integrals.spin_orbitals and orbitals == integrals.orbitals:  # the spins mix
        blocks = [_all_up(block) for block in operator.blocks]
        operator = replace(operator, spin_orbitals=False, blocks=tuple(blocks))
    return SectorOperator(split_by_spin(operator), orbitals, counts)


def _all_up(block: Block) -> Block:
    spins = (SPIN_UP,) * len(block.creators)
    return Block(spins, spins, block.array)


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
