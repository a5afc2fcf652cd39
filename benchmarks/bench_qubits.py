"""From `Integrals` to qubits, beside fastfermion's `jw` on a fermion operator that is ready.

fastfermion is the fastest peer. OpenFermion checks the mappings that fastfermion lacks.
"""

from functools import partial

import fastfermion
import openfermion as of
from pyscf import gto
from threadpoolctl import threadpool_limits
from timing import best_times, report

import nonorth2q as nq


def dense_chain(orbitals):
    atoms = [("H", (0.7 * (n % 3), 0.5 * (n % 2), 0.6 * n)) for n in range(orbitals)]
    integrals = nq.from_pyscf(gto.M(atom=atoms, basis="sto-3g"))
    return nq.hamiltonian() + integrals.constant, integrals


def check(ours, theirs, allowed):
    gap = max(abs(ours.get(key, 0) - theirs.get(key, 0)) for key in ours | theirs)
    print(
        f"  {len(ours)} terms against {len(theirs)}; no coefficient differs by more than {gap:.0e}"
    )
    assert gap < allowed


def jordan_wigner(orbitals):
    x, integrals = dense_chain(orbitals)
    ready = fastfermion.from_openfermion(nq.to_openfermion(x, integrals))
    to_openfermion = partial(nq.to_qubit_operator, x, integrals)
    to_qiskit = partial(nq.to_qiskit, x, integrals, spin_order="interleaved")
    first, second, peer = best_times(
        to_openfermion, to_qiskit, partial(fastfermion.jw, ready), repeats=5
    )

    expected = {
        tuple(sorted(string.indices())): value
        for string, value in fastfermion.jw(ready).terms.items()
    }
    report(f"to_qubit_operator, {orbitals} orbitals", first, "fastfermion jw", peer)
    check(to_openfermion().terms, expected, 1e-11)
    report(f"to_qiskit, {orbitals} orbitals", second, "fastfermion jw", peer)
    listed = to_qiskit().to_sparse_list()
    check({tuple(zip(q, letters, strict=True)): v for letters, q, v in listed}, expected, 1e-11)


def bravyi_kitaev(orbitals):
    x, integrals = dense_chain(orbitals)
    ready, results = nq.to_openfermion(x, integrals), []
    ours = partial(nq.to_qubit_operator, x, integrals, mapping="bravyi-kitaev")
    (mine,) = best_times(ours)
    (peer,) = best_times(lambda: results.append(of.bravyi_kitaev(ready)), repeats=1)
    report(f"Bravyi–Kitaev, {orbitals} orbitals", mine, "OpenFermion", peer)
    check(ours().terms, results[0].terms, 1e-6)  # OpenFermion drops the terms near 1e-8


if __name__ == "__main__":
    with threadpool_limits(1):
        jordan_wigner(14)
        jordan_wigner(20)
        bravyi_kitaev(10)
