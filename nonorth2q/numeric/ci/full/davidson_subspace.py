"""The search subspace of Davidson's method, within one block of the Hamiltonian."""

from math import sqrt

import numpy as np
import scipy.linalg

from nonorth2q.linalg.arrays import Array, adjoint
from nonorth2q.linalg.eigenpairs import eigenpairs
from nonorth2q.numeric.ci.full.spin_flip_blocks import SpinFlipBlock
from nonorth2q.threads import share_slices, side_by_side

_SINGLE_ROUNDING = 2e-7
_COLUMNS = 4096  # the number of columns that are rotated at a time, in place


class DavidsonSubspace:
    """Orthonormal trial vectors b in rows, their σ vectors Ĥb, and the matrix of Ĥ between them.

    While `is_single` is set, σ vectors are computed in single precision, which takes half the time.
    The result loses no accuracy by that: `refresh` rotates the current eigenvectors into the first
    `exact` trial vectors and recomputes their σ vectors in double precision. The other trial
    vectors then carry only small corrections.
    """

    def __init__(self, block: SpinFlipBlock, capacity: int, *, is_single: bool) -> None:
        self.block, self.is_single = block, is_single
        self.size = self.exact = 0
        # Each trial vector is followed by its σ vector, so that one product gives the residuals.
        self._rows = np.empty((2 * capacity, block.size), block.dtype)
        self.basis, self.sigmas = self._rows[::2], self._rows[1::2]
        self.matrix = np.zeros((capacity, capacity), block.dtype)
        self.latest = self.earlier = np.zeros((0, 0))  # the eigenvectors of the last two steps

    def add(self, vector: Array) -> bool:
        """Orthogonalize a vector against the subspace, and add it as a trial vector.

        Returns False if nothing of the vector was left, or if the subspace is full.
        """
        size, length = self.size, float(np.linalg.norm(vector))
        if size == len(self.basis) or length == 0:
            return False
        new, basis = self.basis[size], self.basis[:size]
        for _ in range(3):
            # Single precision always leaves a trace of other spins, which `has_strayed` watches.
            if not self.is_single:
                vector, length = self.block.purify(vector / length), 1.0
            left = _project_out(basis, vector, out=new)
            if left < 1e-8 * length:
                return False
            new *= 1 / left
            if left > 0.1 * length:  # otherwise cancellation has magnified the rounding errors
                break
            vector, length = new.copy(), 1.0
        # Either of two σ vectors gives an element of the matrix. The older one is the more exact,
        # and another thread can use it while the new one is computed.
        sigma, self.matrix[size, :size] = side_by_side(
            lambda: self.block.apply(new, single=self.is_single, out=self.sigmas[size]),
            lambda: _products(self.sigmas[:size], new),
            len(new),
        )
        self.matrix[size, size] = np.vdot(new, sigma)
        if self.block.hermitian:
            self.matrix[:size, size] = self.matrix[size, :size].conj()
        else:
            self.matrix[:size, size] = _products(basis, sigma).conj()
        self.size += 1
        return True

    def eigenpairs(self) -> tuple[Array, Array]:
        """Return the ascending Ritz values, and the coefficients of the Ritz vectors in columns."""
        return eigenpairs(self.matrix[: self.size, : self.size], hermitian=self.block.hermitian)

    def vectors(self, coefficients: Array) -> Array:
        """Return, in rows, the combinations of the trial vectors that the columns describe."""
        return _combinations(coefficients.T, self.basis[: self.size])

    def residuals(self, values: Array, coefficients: Array) -> tuple[Array, Array]:
        """Return the residuals Ĥx − Ex of some Ritz pairs, in rows, and their norms."""
        result = np.empty((len(values), self.block.size), np.result_type(self.basis, coefficients))
        weights = np.stack([-(coefficients * values).T, coefficients.T], axis=-1)
        weights, rows = weights.reshape(len(values), -1), self._rows[: 2 * self.size]

        def compute(share: slice) -> list[float]:
            for part in _pieces(share, 4 * _COLUMNS):
                np.matmul(weights, rows[:, part], out=result[:, part])
            return [np.vdot(row, row).real for row in result[:, share]]

        squares = share_slices(compute, self.block.size, rows.size)
        return result, np.sqrt(np.sum(squares, axis=0))

    def single_precision_errors(self, coefficients: Array) -> tuple[Array, Array]:
        """Estimate the errors that single-precision σ vectors cause in some Ritz pairs.

        `coefficients` holds the Ritz vectors in columns over the trial vectors. The result is the
        error of each residual norm and that of each eigenvalue.
        """
        shares = np.linalg.norm(coefficients[self.exact :], axis=0)
        rounding = _SINGLE_ROUNDING * self.block.scale * self.is_single
        return rounding * shares, rounding * shares**2

    def has_strayed(self, coefficients: Array) -> bool:
        """Tell whether rounding has mixed spins S > M into the Ritz vectors in these columns."""
        return self.block.impurity(self.vectors(coefficients.sum(axis=1))) > 1e-4

    def refresh(self, coefficients: Array) -> None:
        """Make these Ritz vectors the first trial vectors, with σ vectors in double precision."""
        self._rotate(scipy.linalg.qr(coefficients)[0])
        self.exact = coefficients.shape[1]
        for row in range(self.exact):
            self.block.apply(self.basis[row], out=self.sigmas[row])
            self.matrix[row, : self.size] = _products(self.basis[: self.size], self.sigmas[row])
            self.matrix[: self.size, row] = self.matrix[row, : self.size].conj()

    def leave_single_precision(self, coefficients: Array) -> None:
        """Restart from these Ritz vectors, and use double precision from now on."""
        vectors = self.vectors(coefficients)
        self.is_single, self.size, self.exact, self.latest = False, 0, 0, np.zeros((0, 0))
        for vector in vectors:
            self.add(vector)

    def restart(self, coefficients: Array, unconverged: Array) -> None:
        """Collapse the subspace to the Ritz vectors in the columns of `coefficients`.

        The trial vectors with double-precision σ vectors stay as well. So do the previous step's
        Ritz vectors of the states numbered in `unconverged`, which hold most of what a restart
        would otherwise forget.
        """
        earlier = self._padded(self.earlier)[:, unconverged[unconverged < self.earlier.shape[1]]]
        columns = np.hstack([coefficients, earlier])[self.exact :]
        if np.iscomplexobj(columns) and not np.iscomplexobj(self.basis):
            columns = np.hstack([columns.real, columns.imag])
        self._rotate(scipy.linalg.block_diag(np.eye(self.exact), scipy.linalg.orth(columns, 1e-12)))

    def remember(self, coefficients: Array) -> None:
        """Record the Ritz vectors of this step, for a later restart."""
        self.earlier, self.latest = self.latest, coefficients

    def _padded(self, coefficients: Array) -> Array:
        return np.pad(coefficients, ((0, self.size - len(coefficients)), (0, 0)))

    def _rotate(self, rotation: Array) -> None:
        """Replace the trial vectors by the orthonormal combinations in these columns."""
        self.latest = adjoint(rotation) @ self._padded(self.latest)
        old, new = rotation.shape

        def rotate(share: slice) -> None:
            for rows in (self.basis, self.sigmas):
                for part in _pieces(share, _COLUMNS):
                    rows[:new, part] = rotation.T @ rows[:old, part]

        share_slices(rotate, self.block.size, 2 * old * self.block.size)
        self.matrix[:new, :new] = adjoint(rotation) @ self.matrix[:old, :old] @ rotation
        self.size = new


def _pieces(span: slice, length: int) -> list[slice]:
    return [slice(n, min(n + length, span.stop)) for n in range(span.start, span.stop, length)]


def _products(rows: Array, vector: Array) -> Array:
    """Return ⟨vector|row⟩ for each row."""
    # Unlike @, einsum lets other threads run even if its result is small.
    bra = vector.conj()
    sums = share_slices(lambda n: np.einsum("rn,n->r", rows[:, n], bra[n]), len(bra), rows.size)
    return np.asarray(np.sum(sums, axis=0))


def _project_out(rows: Array, vector: Array, *, out: Array) -> float:
    """Project orthonormal rows out of a vector, write the rest to `out`, and return its norm."""
    overlaps = _products(rows, vector).conj()

    def subtract(share: slice) -> float:
        left = np.matmul(overlaps, rows[:, share], out=out[share])
        np.subtract(vector[share], left, out=left)
        return float(np.vdot(left, left).real)

    return sqrt(sum(share_slices(subtract, len(vector), rows.size + vector.size)))


def _combinations(weights: Array, rows: Array) -> Array:
    """Return weights @ rows, computed by all threads."""
    result = np.empty((*weights.shape[:-1], rows.shape[1]), np.result_type(weights, rows))
    share_slices(
        lambda part: np.matmul(weights, rows[:, part], result[..., part]), rows.shape[1], rows.size
    )
    return result
