"""The half transformation and the reduced Hamiltonian, beside numpy.einsum."""

import time
import tracemalloc

import numpy as np
from pyscf import gto
from timing import best_times, report

import nonorth2q as nq


def nitrogen(orbitals):
    """N₂ in cc-pVTZ; with 100 orbitals, the first 100 of cc-pVQZ."""
    basis = "cc-pvtz" if orbitals == 60 else "cc-pvqz"
    integrals = nq.from_pyscf(gto.M(atom="N 0 0 0; N 0 0 1.0977", basis=basis))
    return integrals.transform(np.eye(integrals.orbitals)[:, :orbitals])


def peak_in_arrays(function, integrals):
    """The most memory in use, with the input, in arrays of K⁴ doubles."""
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1 + peak / integrals.eri.nbytes


def timed(case, function):
    start = time.perf_counter()
    result = function()
    print(f"{case:<44} {time.perf_counter() - start:9.4f} s")
    return result


def run(orbitals):
    integrals = nitrogen(orbitals)
    inverse, eri = np.linalg.inv(integrals.overlap), integrals.eri

    def einsum_half():
        return np.einsum("ip,jq,pkql->ikjl", inverse, inverse, eri, optimize=True)

    def einsum_full():
        return np.einsum("pi,qj,rk,sl,pqrs->ijkl", *[inverse] * 4, eri, optimize=True)

    def reduced():
        return nq.reduced_hamiltonian(integrals)

    ours, theirs = best_times(
        integrals.half_transformed, einsum_half, repeats=15 if orbitals == 60 else 5
    )
    report(f"half transformation, {orbitals} orbitals", ours, "einsum", theirs)
    print(f"  peak: {peak_in_arrays(integrals.half_transformed, integrals):.3f} arrays of K⁴")
    ours, theirs = best_times(reduced, einsum_full)
    report(
        f"2-SRH with its derivation, {orbitals} orbitals", ours, "3 four-index einsums", 3 * theirs
    )
    print(f"  peak: {peak_in_arrays(reduced, integrals):.3f} arrays of K⁴")
    if orbitals == 60:
        assert timed("run_checks, 60 orbitals", lambda: nq.run_checks(integrals))


if __name__ == "__main__":
    timed("symbolic Tr Ĥ²", lambda: nq.trace(nq.hamiltonian() ** 2))
    timed("symbolic Tr Ĥ³", lambda: nq.trace(nq.hamiltonian() ** 3))
    run(60)
    run(100)
