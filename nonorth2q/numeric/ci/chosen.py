"""Valence bond and non-orthogonal CI: the generalized eigenproblem in a chosen space."""

import warnings
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np

from nonorth2q.errors import ConditioningWarning, InputError
from nonorth2q.numeric.ci.channels import Channels
from nonorth2q.numeric.ci.conditioning import condition, kept_frame, lowdin_frame, vouch_for
from nonorth2q.numeric.ci.densities import Ranks
from nonorth2q.numeric.ci.labels import Names
from nonorth2q.numeric.ci.solution import Solution
from nonorth2q.numeric.ci.space import ChosenSpace
from nonorth2q.numeric.ci.string_pairs import string_pairs, transition_density
from nonorth2q.numeric.ci.ties import DEGENERATE, fix_phase, settle, states_to_settle
from nonorth2q.numeric.determinants.sector import require_vectors
from nonorth2q.numeric.determinants.strings import occupations
from nonorth2q.numeric.eigenpairs import eigenpairs
from nonorth2q.orbitals.arrays import Array, adjoint, freeze, magnitude
from nonorth2q.orbitals.integrals import Integrals, overlap_of_each_spin
from nonorth2q.orbitals.transforms import transform_axes
from nonorth2q.progress import progress

# A direction of the normalised metric below this carries more rounding than information.
REDUNDANT = 1e-9


class ChosenSolution(Solution):
    """Variational states in a chosen space. Structures are normalised; determinants are not.

    Attributes:
        hamiltonian, metric: ⟨member|Ĥ|member⟩, with the constant, and ⟨member|member⟩.
    """

    def __init__(
        self,
        integrals: Integrals,
        space: ChosenSpace,
        spin: Any,
        roots: int,
        executor: Executor | None,
        threshold: float | None,
    ) -> None:
        self.integrals, self.space, self.electrons = integrals, space.members, space.electrons
        self._space = space
        for strings in space.strings:
            if not _are_independent(strings, np.eye(strings.shape[1])).all():
                raise InputError("a determinant of the space is zero: its orbitals are dependent")
        dropped = _drop_directions(space, integrals, threshold)
        # Orbitals that no member touches take no part, however many there are.
        touched = sum(np.abs(strings).sum(axis=(0, 2)) for strings in space.strings)
        self._used = np.flatnonzero(touched) if np.any(touched) else np.arange(1)
        self._channels = Channels.of(integrals, self._used)
        self._strings = [strings[:, self._used] for strings in space.strings]
        self._build_matrices(executor)

        basis = self._independent_basis()
        if spin is not None and self._spin_matrix is not None:
            squares, states = np.linalg.eigh(adjoint(basis) @ self._spin_matrix @ basis)
            basis = (
                basis @ states[:, np.abs(squares - float(space.spin_square_to_select(spin))) < 1e-6]
            )
        if roots > basis.shape[1]:
            kind = "independent states" if spin is None else f"states of spin {spin}"
            raise InputError(
                f"{roots} roots were asked for, but the space has {basis.shape[1]} {kind}"
            )
        matrix = adjoint(basis) @ self.hamiltonian @ basis
        values, vectors = eigenpairs(matrix, hermitian=integrals.is_hermitian)
        width = DEGENERATE * magnitude(matrix)
        count = states_to_settle(values, roots, width)
        spins = None if self._spin_matrix is None else adjoint(basis) @ self._spin_matrix @ basis
        states = settle(
            values[:count],
            vectors.T[:count],
            roots,
            width,
            None if spins is None else lambda rows: rows.conj() @ spins @ rows.T,
            lambda rows: rows @ basis.T * np.sqrt(np.abs(self.metric.diagonal())),
        )
        self.energies = freeze(values[:roots])
        self._coefficients = freeze(
            np.array([c * fix_phase(c, self._resolution) for c in states @ basis.T])
        )
        terms = np.abs(self.hamiltonian) + magnitude(self.energies) * np.abs(self.metric)
        sizes = np.abs(self._coefficients) ** 2
        cancellation = np.sqrt(((sizes @ terms**2) * sizes).sum(axis=1).max())
        vouch_for(self, max(condition(S, dropped) for S in self._channels.overlaps), cancellation)

    def _build_matrices(self, executor: Executor | None) -> None:
        channels, space = self._channels, self._space
        size = len(self._used)
        self._pairs = up, down = [
            string_pairs(*arguments, executor)
            for arguments in zip(self._strings, *channels[:3], strict=True)
        ]
        ups, downs = (np.ix_(strings, strings) for strings in space.determinants.T)
        metric = up.overlaps[ups] * down.overlaps[downs]
        hamiltonian = (
            self.integrals.constant * metric
            + up.energies[ups] * down.overlaps[downs]
            + up.overlaps[ups] * down.energies[downs]
            + self._between_spins(up.densities @ channels.opposite.reshape(size**2, -1))
        )
        matrices = [metric, hamiltonian]
        if channels.is_restricted():
            # Ŝ² = M(M+1) + N↓ − Σ ⟨b†_p b̃_q⟩↑ ⟨b†_q b̃_p⟩↓, where b† = b̃† S.
            overlap = channels.overlaps[0]
            turned = overlap @ up.densities.reshape(-1, size, size).swapaxes(1, 2) @ overlap
            excess = (self.electrons[0] - self.electrons[1]) / 2
            exchange = self._between_spins(turned.reshape(up.densities.shape))
            matrices.append((excess * (excess + 1) + self.electrons[1]) * metric - exchange)

        matrices = [space.expansion.T @ matrix @ space.expansion for matrix in matrices]
        norms = np.sqrt(np.abs(matrices[0].diagonal()))
        # Once a threshold has dropped directions, the orbitals of a determinant can coincide.
        alive = np.ones(len(metric), dtype=bool)
        for spin, overlap in enumerate(channels.overlaps):
            alive &= _are_independent(self._strings[spin], overlap)[space.determinants[:, spin]]
        bounds = abs(space.expansion.T) @ (alive * np.sqrt(np.abs(metric.diagonal())))
        is_zero = (bounds == 0) | (norms < 1e-7 * bounds)
        self._scales = ~is_zero / np.where(space.is_structure & ~is_zero, norms, 1.0)
        scaled = [freeze(matrix * np.outer(self._scales, self._scales)) for matrix in matrices]
        self.metric, self.hamiltonian = scaled[:2]
        self._spin_matrix = scaled[2] if len(scaled) > 2 else None

    def _between_spins(self, fields: Array) -> Array:
        """For each pair of determinants, the field of its up strings times its down density."""
        ups, downs = self._space.determinants.T
        densities = self._pairs[1].densities
        rows = []
        with progress("Matrix elements", len(ups)) as advance:
            for up, down in self._space.determinants:
                rows.append(np.einsum("kx,kx->k", fields[up, ups], densities[down, downs]))
                advance()
        return np.array(rows)

    def _normalised_metric(self) -> tuple[Array, Array]:
        """The metric of the members scaled to length 1, and the lengths that they had."""
        norms = np.sqrt(self.metric.diagonal().real)
        norms = np.where(norms > 0, norms, 1.0)
        return self.metric / np.outer(norms, norms), norms

    def _independent_basis(self) -> Array:
        """Orthonormal combinations of the members that span what they span."""
        metric, norms = self._normalised_metric()
        values, vectors = np.linalg.eigh(metric)
        kept = values > REDUNDANT * values[-1]
        self.redundancy = int((~kept).sum())
        if self.redundancy:
            warnings.warn(
                f"the {len(kept)} members of the space are linearly dependent: "
                f"{self.redundancy} redundant combinations were removed",
                ConditioningWarning,
                stacklevel=4,
            )
        return np.asarray(vectors[:, kept] / np.sqrt(values[kept]) / norms[:, None])

    @property
    def coefficients(self) -> Array:
        return self._coefficients

    @cached_property
    def _over_determinants(self) -> Array:
        return np.asarray((self._space.expansion @ (self._coefficients * self._scales).T).T)

    @cached_property
    def vectors(self) -> Array:
        return self._over_all_strings(self._space.strings)

    @cached_property
    def dual_vectors(self) -> Array:
        pairs = zip(overlap_of_each_spin(self.integrals), self._space.strings, strict=True)
        return self._over_all_strings([overlap @ strings for overlap, strings in pairs])

    def _over_all_strings(self, strings: Any) -> Array:
        orbitals = self.integrals.spatial_orbitals
        require_vectors(2 * len(self.energies), orbitals, self.electrons, 16)
        up, down = (
            np.array([np.linalg.det(string[occupations(orbitals, count)]) for string in listed])[n]
            for listed, count, n in zip(
                strings, self.electrons, self._space.determinants.T, strict=True
            )
        )
        return freeze(np.array([(up.T * c) @ down for c in self._over_determinants]))

    @property
    def spin_squares(self) -> Array | None:
        if self._spin_matrix is None:
            return None
        return np.array([np.vdot(c, self._spin_matrix @ c).real for c in self._coefficients])

    def _weights(self, kind: str, root: int) -> Array:
        vector = self._coefficients[root]
        if kind == "chirgwin-coulson":
            return np.asarray((vector.conj() * (self.metric @ vector)).real)
        metric, norms = self._normalised_metric()
        if kind == "lowdin":
            values, axes = np.linalg.eigh(metric)
            kept = values > 1e-14 * values[-1]
            members = np.sqrt(values[kept])[:, None] * adjoint(axes[:, kept]) * norms
            return np.asarray(np.abs(adjoint(lowdin_frame(members)) @ (members @ vector)) ** 2)
        if self.redundancy:
            raise InputError("inverse weights need linearly independent members, unlike these")
        weights = np.abs(vector * norms) ** 2 / np.linalg.inv(metric).diagonal().real
        return np.asarray(weights / weights.sum())

    @property
    def _dtype(self) -> np.dtype[np.generic]:
        return np.result_type(self._coefficients, self.hamiltonian)

    def _density(self, ranks: Ranks, bra: int, ket: int) -> Array:
        determinants = self._space.determinants
        states = np.zeros((2, *map(len, self._strings)), self._over_determinants.dtype)
        states[:, determinants[:, 0], determinants[:, 1]] = self._over_determinants[[bra, ket]]
        plain = transition_density(
            self._strings, self._channels.overlaps, self._pairs, states, ranks
        )
        # b†_i = Σ b̃†_m S[m,i], and b̃_k gives nothing outside the orbitals in use.
        inclusion = np.eye(self.integrals.spatial_orbitals)[self._used]
        sides = zip(overlap_of_each_spin(self.integrals), ranks, strict=True)
        return transform_axes(
            plain, [m for overlap, rank in sides for m in (overlap[self._used], inclusion) * rank]
        )

    def _label(self, position: int, names: Names) -> str:
        return self._space.label(position, names)


def _are_independent(strings: Array, overlap: Array) -> Array:
    """For each string, whether its orbitals are linearly independent in this metric."""
    lengths = np.sqrt(np.einsum("spe,p->se", np.abs(strings) ** 2, np.abs(overlap.diagonal())))
    units = strings / np.where(lengths > 0, lengths, 1.0)[:, None, :]
    values = np.linalg.eigvalsh(units.conj().swapaxes(1, 2) @ overlap @ units)
    return np.asarray((values > 1e-14).all(axis=1))


def _drop_directions(space: ChosenSpace, integrals: Integrals, threshold: float | None) -> int:
    """Take out of the members' orbitals what a threshold drops. Return how many directions."""
    overlaps = overlap_of_each_spin(integrals)
    overlaps = overlaps[:1] if np.array_equal(overlaps[0], overlaps[1]) else overlaps
    frames = [kept_frame(overlap, threshold) for overlap in overlaps]
    if dropped := max(len(frame) - frame.shape[1] for frame in frames):
        space.project([C @ (adjoint(C) @ S) for C, S in zip(frames, overlaps, strict=True)])
    return int(dropped)
