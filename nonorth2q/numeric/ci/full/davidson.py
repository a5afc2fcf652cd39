"""Davidson's method for the lowest eigenpairs of a large matrix, Hermitian or not.

The iteration keeps every symmetry of its start vectors, and most symmetries are not known to us:
those of a lattice or a molecule, or the charge and spin of each of several distant fragments. So
every start vector has a random part, which overlaps with every state. Each block also converges a
few guard states above the wanted ones, whose random parts grow into any lower state that is still
missing. docs/davidson.md explains the method.

E. R. Davidson, J. Comput. Phys. 17, 87 (1975).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nonorth2q.limits import total_memory
from nonorth2q.linalg.arrays import Array
from nonorth2q.linalg.degeneracy import rising_order
from nonorth2q.numeric.ci.degenerate_states import states_to_settle
from nonorth2q.numeric.ci.full.davidson_subspace import DavidsonSubspace
from nonorth2q.numeric.ci.full.spin_flip_blocks import SpinFlipBlock
from nonorth2q.progress import progress
from nonorth2q.threads import share_slices

_SLOW = 25  # the number of iterations after which the subspace may grow larger
_WIDTH = 2e-10  # the difference below which the iteration cannot tell energies apart
_MOST_PARTNERS = 12  # the most states beyond the roots that are found to complete a level
# A guard has converged when its residual is this share of its distance from the roots. It then
# holds less than this share of any state that lies below them.
_GUARD_SHARE = 1e-4
# Where the Hartree–Fock determinant dominates the ground state, the diagonal is a good guide to
# the low states, and the guards need less accuracy.
_EASY_GUARD_SHARE = 1e-2
_LEAST_GAP = 0.1  # the floor of the preconditioner's denominators, which could otherwise vanish
_WORTH_SINGLE_PRECISION = 10_000  # the length of a vector from which it pays
_MOST_REFRESHES = 3  # after more recomputations in double precision, single precision is given up


class Roots(NamedTuple):
    """The lowest eigenpairs of Ĥ, however they were found.

    Attributes:
        values: the ascending energies, up to the end of the last root's degenerate level.
        vectors: the CI vectors, in rows, over all determinants.
        width: the difference up to which two energies count as equal.
        resolution: the possible error of the vectors.
        residual: the largest residual norm that missed its target, or 0 after convergence.
        is_cut: whether the last root's degenerate level had too many states to be completed.
    """

    values: Array
    vectors: Array
    width: float
    resolution: float = 0.0
    residual: float = 0.0
    is_cut: bool = False


def vectors_needed(roots: int, hermitian: bool) -> int:
    """Estimate the number of CI vectors that the iteration holds at one time."""
    followed = roots + _guards(roots)
    return 2 * _capacity(followed, hermitian) + followed + 6


def _guards(roots: int) -> int:
    """Return how many extra states above the roots are refined, so that no root is missed."""
    return 1 if roots == 1 else 2 + roots // 4


def _capacity(followed: int, hermitian: bool) -> int:
    """Return the size at which the Davidson subspace is collapsed, if it refines so many states."""
    return (4 * followed + 4) * (1 if hermitian else 2)


def davidson(
    blocks: Sequence[SpinFlipBlock], roots: int, tolerance: float, max_iterations: int
) -> Roots:
    """Return the lowest eigenpairs of a block-diagonal Ĥ, by Davidson's method in each block.

    The result includes the degenerate partners of the last root. If the residuals still miss
    `tolerance` after `max_iterations`, the best states so far are returned, with a nonzero
    `residual`.
    """
    searches = [_BlockSearch(block, roots, len(blocks)) for block in blocks]
    is_cut, iteration = False, 0
    with progress("Davidson iterations") as advance:
        while True:
            values = np.concatenate([search.diagonalize() for search in searches])
            order = rising_order(values, _WIDTH)
            owners = np.repeat(range(len(searches)), [len(s.values) for s in searches])[order]
            energies = values.real[order]
            wanted = states_to_settle(energies, min(roots, len(energies)), _WIDTH)
            is_cut = is_cut or wanted > roots + min(search.partners for search in searches)
            wanted = roots if is_cut else wanted
            counts = np.bincount(owners[:wanted], minlength=len(searches))
            if sum(search.follow(n) for search, n in zip(searches, counts, strict=True)):
                continue

            # Close levels call for a smaller residual: a vector is off by about residual/gap, and
            # an energy by residual²/gap. In a level that is cut only the energy can be saved.
            gaps = energies[wanted:] - energies[roots - 1]
            gap = gaps[gaps > _WIDTH].min(initial=1.0)
            closeness = min(1.0, 100 * gap) ** (0.5 if is_cut else 1)
            target = max(tolerance * closeness, min(tolerance, 1e-11))
            is_easy = owners[0] == 0 and searches[0].first_weight() > 0.5
            share = _EASY_GUARD_SHARE if is_easy else _GUARD_SHARE
            if sum(search.assess(energies[roots - 1], target, share) for search in searches):
                continue
            unmet = max(search.unmet for search in searches)
            if not unmet or iteration == max_iterations:
                break
            for search in searches:
                search.improve(is_slow=iteration >= _SLOW)
            iteration += 1
            advance()
    states = [iter(search.states()) for search in searches]
    vectors = np.array([next(states[owner]) for owner in owners[:wanted]])
    return Roots(values[order[:wanted]], vectors, _WIDTH, min(target / gap, 1e-3), unmet, is_cut)


class _BlockSearch:
    """The Davidson iteration within one spin-flip symmetry block of Ĥ.

    `roots` is the number of states wanted from all blocks, and `blocks` the number of blocks that
    share the memory. A few guard states above the wanted ones are refined too, so that no root is
    missed.
    """

    def __init__(self, block: SpinFlipBlock, roots: int, blocks: int) -> None:
        self._block, self._guards = block, _guards(roots)
        # A slow or degenerate case gets a larger subspace. Memory costs nothing until it is used.
        least = _capacity(roots + self._guards, block.hermitian)
        most = 3 * _capacity(roots + self._guards + _MOST_PARTNERS, block.hermitian)
        affordable = total_memory() // (4 * blocks * block.size * block.dtype.itemsize)
        self._most_capacity = max(least, min(most, affordable))
        per_state = _capacity(1, block.hermitian) - _capacity(0, block.hermitian)
        self.partners = min(_MOST_PARTNERS, (self._most_capacity - least) // per_state)
        is_single = block.hermitian and block.size >= _WORTH_SINGLE_PRECISION
        self._space = DavidsonSubspace(block, self._most_capacity, is_single=is_single)
        self._starts, self._started = block.start_vectors(roots + self._guards), 0
        self._steps = self._refreshes = 0
        self.follow(0)

    def diagonalize(self) -> Array:
        """Diagonalise Ĥ within the subspace, and return the Ritz values."""
        self.values, self._vectors = self._space.eigenpairs()
        return self.values

    def first_weight(self) -> float:
        """Return the weight of the first determinant, the Hartree–Fock one, in the lowest state."""
        return float(abs(self._space.basis[: self._space.size, 0] @ self._vectors[:, 0]) ** 2)

    def follow(self, wanted: int) -> bool:
        """Refine `wanted` states of this block from now on, and a few guard states above them.

        Returns True if the subspace needed new start vectors for them.
        """
        self._wanted, self._followed = wanted, min(wanted + self._guards, self._block.states)
        missing = self._followed - self._started
        if missing > 0 and self._space.size + missing > self._most_capacity:
            self._space.restart(self._vectors[:, : self._followed], np.arange(0))
        for _ in range(missing):
            self._space.add(next(self._starts))
            self._started += 1
        return missing > 0

    def assess(self, last_root: float, target: float, guard_share: float) -> bool:
        """Compute the residuals, and record which states have not converged.

        A wanted state needs a residual below `target`. For an extra (guard) state, `guard_share`
        times its distance from the energy `last_root` is enough. Returns True if single-precision σ
        vectors were recomputed in double precision. The caller must then diagonalise again.
        """
        values, vectors = self.values[: self._followed], self._vectors[:, : self._followed]
        space = self._space
        self._residuals, norms = space.residuals(values, vectors)
        is_wanted = np.arange(len(values)) < self._wanted
        targets = np.maximum(target, guard_share * (values.real - last_root) * ~is_wanted)
        self._unconverged = np.flatnonzero(norms > targets)
        self.unmet = float(norms[self._unconverged].max(initial=0.0))
        if not space.is_single:
            return False
        errors, shifts = space.single_precision_errors(vectors)
        matters = (errors > 0.1 * targets) | (is_wanted & (shifts > 1e-11))
        due = np.flatnonzero(matters & (norms < np.maximum(targets, 10 * errors)))
        self._steps, self._refreshes = self._steps + 1, self._refreshes + bool(len(due))
        is_checked = self._steps % 4 == 0 or not self.unmet
        if self._refreshes > _MOST_REFRESHES or (is_checked and space.has_strayed(vectors)):
            space.leave_single_precision(self._vectors[:, : self._followed + 2])
            self._started = min(self._started, space.size)
            return True
        if len(due):
            space.refresh(vectors[:, : max(self._wanted, due[-1] + 1)])
        return bool(len(due))

    def improve(self, *, is_slow: bool) -> None:
        """Add a correction vector to the subspace for each unconverged state.

        A full subspace is collapsed first. `is_slow` lets it grow to three times the usual size.
        """
        space, hermitian = self._space, self._block.hermitian
        capacity = min(
            _capacity(self._followed, hermitian) * (3 if is_slow else 1), self._most_capacity
        )
        space.remember(self._vectors[:, : self._followed])
        if space.size + len(self._unconverged) * (1 if hermitian else 2) > capacity:
            kept = max(self._followed, capacity // (4 if hermitian else 8))
            space.restart(self._vectors[:, :kept], self._unconverged)
        for state in self._unconverged:
            residual = self._residuals[state]
            is_split = np.iscomplexobj(residual) and not np.iscomplexobj(space.basis)
            for part in (residual.real, residual.imag) if is_split else (residual,):
                if not space.add(self._preconditioned(part, self.values[state].real)):
                    space.add(part)

    def _preconditioned(self, residual: Array, energy: float) -> Array:
        """Return the correction vector r[I] / |H[I,I] − E|, whose denominators have a floor."""
        result, diagonal = np.empty_like(residual), self._block.diagonal

        def divide(part: slice) -> None:
            gaps = diagonal[part] - energy
            np.maximum(np.abs(gaps, gaps), _LEAST_GAP, out=gaps)
            np.divide(residual[part], gaps, result[part])

        share_slices(divide, len(result), 4 * len(result))
        return result

    def states(self) -> list[Array]:
        """Return the wanted states as CI vectors over all determinants."""
        rows = self._space.vectors(self._vectors[:, : self._wanted])
        return [self._block.expand(row).ravel() for row in rows]
