"""Total spin on vectors over all determinants, through Ŝ₊ = Σ b†_p↑ b̃_p↓."""

import numpy as np

from nonorth2q.numeric.determinants.strings import count_strings, creations
from nonorth2q.orbitals.arrays import Array


class SpinRaiser:
    """Ŝ₊ up to a constant sign. It has the same matrix in every basis that both spins share."""

    def __init__(self, orbitals: int, electrons: tuple[int, int]) -> None:
        up, down = electrons
        self._projection = (up - down) / 2
        self._steps = min(down, orbitals - up)  # how often the spin can be raised
        self._shape = (count_strings(orbitals, up), count_strings(orbitals, down))
        self._raised_shape = (count_strings(orbitals, up + 1), count_strings(orbitals, down - 1))
        self._moves = []
        gained, lost = creations(orbitals, up + 1, 1), creations(orbitals, down, 1)
        for orbital in range(orbitals if self._steps else 0):
            ups, downs = np.nonzero(gained.subset == orbital), np.nonzero(lost.subset == orbital)
            source = np.ix_(ups[0], lost.target[downs])
            target = np.ix_(gained.target[ups], downs[0])
            self._moves.append((source, target, gained.sign[ups][:, None], lost.sign[downs]))

    def _raised(self, vector: Array) -> Array:
        matrix, result = vector.reshape(self._shape), np.zeros(self._raised_shape, vector.dtype)
        for source, target, row_signs, column_signs in self._moves:
            result[target] += matrix[source] * row_signs * column_signs
        return result

    def _lowered(self, raised: Array) -> Array:
        result = np.zeros(self._shape, raised.dtype)
        for source, target, row_signs, column_signs in self._moves:
            result[source] += raised[target] * row_signs * column_signs
        return result.ravel()

    def spin_matrix(self, states: Array) -> Array:
        """Ŝ² = M(M+1) + Ŝ₋Ŝ₊ between orthonormal states, given in rows."""
        raised = np.array([self._raised(state).ravel() for state in states])
        lowest = self._projection * (self._projection + 1)
        return np.asarray(lowest * np.eye(len(states)) + raised.conj() @ raised.T)

    def purify(self, vector: Array) -> Array:
        """A vector of length 1 without its parts of S > M, by Löwdin's projector."""
        for step in range(self._steps, 0, -1):
            raised = self._raised(vector)
            if np.linalg.norm(raised) < 1e-8:
                break
            vector = vector - self._lowered(raised) / (step * (2 * self._projection + step + 1))
        return vector
