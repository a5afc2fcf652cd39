"""Index transformations of two-electron arrays, as matrix products."""

from collections.abc import Sequence

import numpy as np

from nonorth2q.orbitals.arrays import Array


def half_transform(eri: Array, inverse: Array) -> Array:
    """g̃[i,k,j,l] = Σ S⁻¹[i,p] S⁻¹[j,q] (pk|ql), with no temporary beyond one K³ slice."""
    size = len(inverse)
    result = np.empty(eri.shape, dtype=np.result_type(eri, inverse))
    np.matmul(inverse, eri.reshape(size, -1), out=result.reshape(size, -1))
    scratch = np.empty_like(result[0])
    for block in result:
        np.matmul(inverse, block, out=scratch)
        block[...] = scratch
    return result


def transform_axes(array: Array, matrices: Sequence[Array]) -> Array:
    """result[p,q,…] = Σ array[i,j,…] M₀[i,p] M₁[j,q] …, with one matrix for each axis."""
    for matrix in matrices:
        # Each product consumes the first axis and appends the new one, so nothing is transposed.
        result = np.empty((*array.shape[1:], matrix.shape[1]), np.result_type(array, matrix))
        flat = result.reshape(-1, matrix.shape[1])
        np.matmul(array.reshape(len(matrix), -1).T, matrix, out=flat)
        array = result
    return array
