"""Moments of the spectrum of one spin space, without diagonalising."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nonorth2q.counts import as_count
from nonorth2q.numeric.averages.srh import spin_space
from nonorth2q.numeric.formulas.evaluation import evaluate
from nonorth2q.orbitals.integrals import Integrals
from nonorth2q.theory.hamiltonians import hamiltonian
from nonorth2q.theory.traces import spin_space_dimension, trace


@dataclass(frozen=True)
class Moments:
    """Averages over the levels of the electronic Ĥ, without the constant.

    Attributes:
        traces: Tr Ĥⁿ at position n, so that the first is the dimension.
        mean: the mean level.
        width: the standard deviation of the levels.
    """

    traces: tuple[Any, ...]
    mean: Any
    width: Any

    @property
    def dimension(self) -> int:
        """The number of levels."""
        return int(self.traces[0])


def spectral_moments(
    integrals: Integrals, electrons: int | None = None, spin: float | None = None, order: int = 2
) -> Moments:
    """Tr Ĥ, Tr Ĥ², … to the power `order` over one spin space, with its mean and its width.

    The formulas are `trace(hamiltonian() ** n)`. Tr Ĥ² costs K⁴ operations and Tr Ĥ³ costs K⁶.
    """
    count, total_spin = spin_space(integrals, electrons, spin)
    order = as_count(order, "order, for a width,", 2)
    frame, _ = integrals.orthonormalized()
    space = (integrals.orbitals, count, total_spin)
    means = [
        evaluate(trace(hamiltonian() ** n, *space, normalized=True), frame)
        for n in range(1, order + 1)
    ]
    dimension = spin_space_dimension(*space)
    variance = means[1] - means[0] ** 2
    if frame.is_hermitian:
        means, variance = [mean.real for mean in means], max(variance.real, 0.0)
    width = np.emath.sqrt(variance) if dimension > 1 else 0.0
    return Moments((dimension, *(float(dimension) * mean for mean in means)), means[0], width)
