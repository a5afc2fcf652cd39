"""The Jordan–Wigner export beside OpenFermion, and reading an FCIDUMP beside PySCF."""

import tempfile
from pathlib import Path

import openfermion as of
from pyscf import gto
from pyscf.tools import fcidump
from timing import best_times, report

import nonorth2q as nq


def qubit_export(orbitals):
    atoms = [("H", (0.7 * (n % 3), 0.5 * (n % 2), 0.6 * n)) for n in range(orbitals)]
    integrals = nq.from_pyscf(gto.M(atom=atoms, basis="sto-3g"))
    interaction, results = nq.to_interaction_operator(integrals), {}

    def ours():
        results["ours"] = nq.to_qubit_operator(
            nq.hamiltonian() + integrals.constant, integrals
        ).terms

    def theirs():
        results["theirs"] = of.jordan_wigner(
            of.normal_ordered(of.get_fermion_operator(interaction))
        ).terms

    (mine,), (peer,) = best_times(ours), best_times(theirs, repeats=1)
    report(f"to_qubit_operator, {orbitals} orbitals", mine, "OpenFermion", peer)
    kept, fewer = results["ours"], results["theirs"]
    gap = max(abs(kept.get(key, 0) - fewer.get(key, 0)) for key in kept | fewer)
    print(
        f"  {len(kept)} terms against {len(fewer)}; no coefficient differs by more than {gap:.0e}"
    )
    assert gap < 1e-6  # OpenFermion drops the terms near 1e-8


def read_fcidump(folder, orbitals):
    path = Path(folder) / f"{orbitals}.fcidump"
    nq.save(nq.testing.random_integrals(orbitals, 0, electrons=10, real=True), path)
    lines = path.read_text().count("\n")
    ours, theirs = best_times(
        lambda: nq.load(path), lambda: fcidump.read(path, verbose=False), repeats=5
    )
    report(f"FCIDUMP, {orbitals} orbitals, {lines} lines", ours, "PySCF", theirs)
    return lines, ours


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (few, short), (many, long) = (read_fcidump(scratch, size) for size in (22, 40))
    print(f"  {many / few:.1f} times the lines take {long / short:.1f} times as long")
    qubit_export(10)
    qubit_export(14)
