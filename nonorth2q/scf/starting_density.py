"""The density from which Hartree–Fock starts when no free atoms are known."""

import numpy as np
import scipy  # loads scipy.optimize, which is slow to import, only at its first use

from nonorth2q.linalg.arrays import Array, adjoint
from nonorth2q.scf.determinant_energy import MeanFieldProblem

_TEMPERATURES = np.geomspace(0.3, 0.01, 30)  # hartree
_MIXING = 0.3


def annealed_density(problem: MeanFieldProblem) -> Array:
    """A total density to start Hartree–Fock from, by damped SCF steps at a falling temperature.

    The bare one-electron Hamiltonian often fills the wrong orbitals, and the iterations would then
    keep them. Fractional Fermi–Dirac occupations let the orbitals change places.
    """
    basis = problem.bases[0]
    density = np.zeros((len(basis),) * 2)
    for step, temperature in enumerate(_TEMPERATURES):
        energies, vectors = np.linalg.eigh(problem.fock_of_density(density)[0])
        filling = 2 * fermi_occupations(energies / temperature, float(np.mean(problem.counts)))
        orbitals = basis @ vectors
        change = (orbitals * filling) @ adjoint(orbitals) - density
        density = density + (_MIXING if step else 1.0) * change
    return density


def fermi_occupations(levels: Array, electrons: float) -> Array:
    """The Fermi–Dirac occupations, from 0 to 1, that add up to `electrons`.

    `levels` are the orbital energies in rising order, divided by the temperature.
    """
    if electrons in (0, len(levels)):
        return np.full(len(levels), electrons / len(levels))
    chemical_potential = scipy.optimize.brentq(
        lambda mu: scipy.special.expit(mu - levels).sum() - electrons,
        levels[0] - 40,
        levels[-1] + 40,
    )
    return np.asarray(scipy.special.expit(chemical_potential - levels))
