"""Valence bond and non-orthogonal CI: the generalized eigenproblem in a chosen space."""

import warnings
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np

from nonorth2q.errors import ConditioningWarning, InputError
from nonorth2q.numeric.ci.channels import Channels
from nonorth2q.numeric.ci.solution import Solution, fix_phase
from nonorth2q.numeric.ci.space import ChosenSpace
from nonorth2q.numeric.ci.string_pairs import same_spin_density, string_pairs
from nonorth2q.numeric.determinants.sector import require_vectors
from nonorth2q.numeric.determinants.strings import occupations
from nonorth2q.numeric.eigenpairs import eigenpairs
from nonorth2q.orbitals.arrays import Array, adjoint, freeze
from nonorth2q.orbitals.integrals import Integrals, overlap_of_each_spin
from nonorth2q.orbitals.overlap import warn_if_ill_conditioned
from nonorth2q.orbitals.transforms import transform_axes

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
    ) -> None:
        self.integrals, self.space, self.electrons = integrals, space.members, space.electrons
        self._space = space
        # Orbitals that no member touches take no part, however many there are.
        touched = sum(np.abs(strings).sum(axis=(0, 2)) for strings in space.strings)
        self._used = np.flatnonzero(touched) if np.any(touched) else np.arange(1)
        self._channels = Channels.of(integrals, self._used)
        warn_if_ill_conditioned(self._channels.overlaps[0], "the states of this space")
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
        self.energies = freeze(values[:roots])
        self._coefficients = freeze(
            np.array([c * fix_phase(c) for c in (basis @ vectors).T[:roots]])
        )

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
        self._scales = 1 / np.where(space.is_structure, norms, 1.0)
        scaled = [freeze(matrix * np.outer(self._scales, self._scales)) for matrix in matrices]
        self.metric, self.hamiltonian = scaled[:2]
        self._spin_matrix = scaled[2] if len(scaled) > 2 else None

    def _between_spins(self, fields: Array) -> Array:
        """For each pair of determinants, the field of its up strings times its down density."""
        ups, downs = self._space.determinants.T
        densities = self._pairs[1].densities
        return np.array(
            [
                np.einsum("kx,kx->k", fields[up, ups], densities[down, downs])
                for up, down in self._space.determinants
            ]
        )

    def _independent_basis(self) -> Array:
        """Orthonormal combinations of the members that span what they span."""
        for strings in self._strings:
            if strings.size and (np.linalg.matrix_rank(strings) < strings.shape[2]).any():
                raise InputError("a determinant of the space is zero: its orbitals are dependent")
        norms = np.sqrt(self.metric.diagonal().real)
        values, vectors = np.linalg.eigh(self.metric / np.outer(norms, norms))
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
        if kind == "lowdin":
            values, axes = np.linalg.eigh(self.metric)
            return np.asarray(
                np.abs((axes * np.sqrt(values.clip(0))) @ adjoint(axes) @ vector) ** 2
            )
        if self.redundancy:
            raise InputError("inverse weights need linearly independent members, unlike these")
        weights = np.abs(vector) ** 2 / np.linalg.inv(self.metric).diagonal().real
        return np.asarray(weights / weights.sum())

    def _densities(self, order: int, bra: int, ket: int) -> dict[tuple[int, ...], Array]:
        size, determinants = len(self._used), self._space.determinants
        states = np.zeros((2, *map(len, self._strings)), self._over_determinants.dtype)
        states[:, determinants[:, 0], determinants[:, 1]] = self._over_determinants[[bra, ket]]
        left, right = states[0].conj(), states[1]
        up, down = self._pairs
        weights = (left @ down.overlaps @ right.T, left.T @ up.overlaps @ right)
        plain: dict[tuple[int, ...], Array] = {}
        for spin, (pairs, weight) in enumerate(zip(self._pairs, weights, strict=True)):
            if order == 1:
                plain[spin,] = np.tensordot(weight, pairs.densities).reshape(size, size)
            else:
                overlap = self._channels.overlaps[spin]
                plain[spin, spin] = same_spin_density(self._strings[spin], overlap, weight)
        if order == 2:
            partners = np.einsum("ab,cd,bdy->acy", left, right, down.densities, optimize=True)
            plain[0, 1] = np.tensordot(up.densities, partners, ([0, 1], [0, 1])).reshape(
                (size,) * 4
            )
        # b†_i = Σ b̃†_m S[m,i], and b̃_k gives nothing outside the orbitals in use.
        inclusion = np.eye(self.integrals.spatial_orbitals)[self._used]
        rows = [overlap[self._used] for overlap in overlap_of_each_spin(self.integrals)]
        return {
            spins: transform_axes(density, [m for spin in spins for m in (rows[spin], inclusion)])
            for spins, density in plain.items()
        }

    def _label(self, position: int) -> str:
        return self._space.labels[position]
