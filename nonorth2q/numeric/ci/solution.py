"""What `solve` returns: states over non-orthogonal determinants, and what follows from them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from nonorth2q.errors import InputError
from nonorth2q.orbitals.arrays import Array
from nonorth2q.orbitals.integrals import Integrals

WEIGHTS = ("chirgwin-coulson", "lowdin", "inverse")


class Solution(ABC):
    """The lowest states, normalised in the metric M of their determinants or structures.

    Attributes:
        energies: rising, with the constant. Complex only if a non-Hermitian Ĥ makes them so.
        electrons: (up, down).
        space: the determinants or structures that were asked for; None for full CI.
        redundancy: how many linear dependencies were removed from the space.
    """

    integrals: Integrals
    energies: Array
    electrons: tuple[int, int]
    space: tuple[Any, ...] | None = None
    redundancy: int = 0

    @property
    @abstractmethod
    def vectors(self) -> Array:
        """[root, up string, down string] over the determinants of b†, in PySCF's order."""

    @property
    @abstractmethod
    def dual_vectors(self) -> Array:
        """M times `vectors`: the same states over the determinants of b̃†."""

    @property
    def coefficients(self) -> Array:
        """[root, member of `space`]; for full CI, `vectors`."""
        return self.vectors

    @property
    @abstractmethod
    def spin_squares(self) -> Array | None:
        """⟨Ŝ²⟩ of each root; None where the two spins have different orbitals."""

    @abstractmethod
    def _weights(self, kind: str, root: int) -> Array: ...

    @abstractmethod
    def _densities(self, order: int, bra: int, ket: int) -> dict[tuple[int, ...], Array]:
        """The mixed densities in chemists' order, by the spin of each electron (rising)."""

    @abstractmethod
    def _label(self, position: int) -> str: ...

    def __repr__(self) -> str:
        removed = f", {self.redundancy} redundant members removed" if self.redundancy else ""
        return f"<Solution: energies {self.energies.tolist()}{removed}>"

    def weights(self, kind: str = "chirgwin-coulson", root: int = 0) -> Array:
        """The weight of each coefficient of one root. They add up to 1.

        - "chirgwin-coulson": Re c* (Mc), which can be negative.
        - "lowdin": |M^½ c|².
        - "inverse": |c|² / M⁻¹ on the diagonal, rescaled (Gallup and Norbeck).
        """
        if kind not in WEIGHTS:
            raise InputError(f"kind must be one of {', '.join(map(repr, WEIGHTS))}, not {kind!r}")
        return self._weights(kind, self._root(root))

    def leading(
        self, count: int = 10, kind: str = "chirgwin-coulson", root: int = 0
    ) -> list[tuple[str, float]]:
        """The (label, weight) of the determinants or structures that weigh most."""
        weights = self.weights(kind, root).ravel().astype(float)
        order = np.argsort(-np.abs(weights).round(12), kind="stable")[:count]
        return [(self._label(int(n)), float(weights[n])) for n in order]

    def rdm(self, order: int = 1, root: int = 0, *, bra: int | None = None) -> Array:
        """γ[i,k] = ⟨E^i_k⟩, or for order 2 Γ[i,k,j,l] = ⟨E^{ij}_{kl}⟩, in b† and b̃.

        So the energy is Σ h̃γ + ½ Σ g̃Γ plus the constant. With `bra`, the transition density
        ⟨bra|E|root⟩. With spin-orbital integrals the indices are spin orbitals.
        """
        if order not in (1, 2):
            raise InputError(f"order must be 1 or 2, not {order!r}")
        densities = self._densities(
            order, self._root(root if bra is None else bra), self._root(root)
        )
        if (0, 1) in densities:
            densities[1, 0] = densities[0, 1].transpose(2, 3, 0, 1)
        first = next(iter(densities.values()))
        if len(first) == self.integrals.orbitals:
            return np.asarray(sum(densities.values()))
        result = np.zeros(
            (self.integrals.orbitals,) * first.ndim, np.result_type(*densities.values())
        )
        for spins, density in densities.items():
            modes = [slice(spin, None, 2) for spin in spins]
            result[tuple(mode for mode in modes for _ in range(2))] = density
            if len(set(spins)) == 2:
                result[modes[0], modes[1], modes[1], modes[0]] = -density.swapaxes(1, 3)
        return result

    def populations(self, root: int = 0, atoms: Sequence[int] | None = None) -> Array:
        """Mulliken populations Re γ[i,i], summed over each atom if the atoms are known.

        `atoms` gives the atom of each orbital, in place of `integrals.atoms`.
        """
        return np.asarray(self._membership(atoms) @ self.rdm(1, root).diagonal().real)

    def bond_orders(self, root: int = 0, atoms: Sequence[int] | None = None) -> Array:
        """Mayer bond orders 2 Σ_σ Re γ^σ[i,k] γ^σ[k,i], between atoms as in `populations`."""
        if self.integrals.spin_orbitals:
            densities = [self.rdm(1, root)]
        else:
            densities = list(self._densities(1, self._root(root), self._root(root)).values())
        members = self._membership(atoms)
        orders = members @ sum(2 * (density * density.T).real for density in densities) @ members.T
        return np.asarray(orders - np.diag(orders.diagonal()))

    def _membership(self, atoms: Sequence[int] | None) -> Array:
        size = self.integrals.orbitals
        known = self.integrals.atoms if atoms is None else self.integrals.replace(atoms=atoms).atoms
        centres = np.arange(size) if known is None else np.array(known)
        return np.asarray(np.arange(centres.max() + 1)[:, None] == centres, dtype=float)

    def _root(self, root: int) -> int:
        if root not in range(len(self.energies)):
            raise InputError(f"there is no root {root!r}: {len(self.energies)} were solved for")
        return root


def determinant_label(up: Sequence[int], down: Sequence[int]) -> str:
    """Such as |0↑ 1↓ 2↑↓|."""
    filled = sorted({*up, *down})
    return "|" + " ".join(f"{n}{'↑' * (n in up)}{'↓' * (n in down)}" for n in filled) + "|"


def fix_phase(vector: Array) -> Any:
    """The factor that makes the first of the largest entries real and positive."""
    sizes = np.abs(vector).ravel()
    entry = vector.ravel()[np.argmax(sizes > (1 - 1e-6) * sizes.max())]
    return abs(entry) / entry
