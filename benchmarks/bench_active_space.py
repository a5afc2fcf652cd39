"""Active spaces and Hartree–Fock of benzene and others, beside PySCF.

Without arguments, it times `active_space` and Hartree–Fock in this process, which takes minutes.
Both sides run on one thread, or with `--threads` on as many as they are allowed.
PySCF runs with its default tolerance, which leaves a gradient near 1e-5 where ours leaves 1e-8.

With `capped`, it takes benzene in cc-pVTZ (264 functions), or in a basis named next, to a (6,6)
qubit Hamiltonian. Each contender is then a process of its own, under a cap of 4 GiB on its address
space. PySCF's direct J and K reserve 3 GiB for each thread, so under the cap it can run only one,
and the CPU times are the ones to compare.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from pyscf import gto, mcscf, scf
from threadpoolctl import threadpool_limits
from timing import best_times, report

import nonorth2q as nq
from nonorth2q.scf.hartree_fock import hartree_fock

CAP = 4 * 2**30
PEER = """
import sys
from pyscf import gto, lib, mcscf, scf
lib.num_threads(1)
field = scf.RHF(gto.M(atom="benzene.xyz", basis=sys.argv[1], verbose=0)).run()
print(field.e_tot, mcscf.CASCI(field, 6, 6).run().e_tot)
"""


def benzene():
    angles = np.arange(6) * np.pi / 3
    rows = [
        f"{element} {radius * np.cos(angle):.8f} {radius * np.sin(angle):.8f} 0"
        for element, radius in (("C", 1.397), ("H", 2.481))
        for angle in angles
    ]
    return "\n".join(["12", "benzene", *rows, ""])


def run_capped(name, arguments, folder):
    """The output of a Python process, its wall time and its CPU time."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{name} failed"
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    print(f"  {name}: {cpu:.0f} CPU seconds, at most {usage.ru_maxrss / 2**20:.2f} GiB", flush=True)
    return output, wall, cpu


def capped(basis="cc-pvtz"):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "benzene.xyz").write_text(benzene())
        command = f"-m nonorth2q export benzene.xyz --basis {basis} --active 6,6 --format qubit"
        command += " --no-stability"  # PySCF runs no test
        printed, *ours = run_capped("nonorth2q", command.split(), folder)
        print(printed, end="", flush=True)
        energies, *theirs = run_capped("PySCF", ["-c", PEER, basis], folder)

        import openfermion

        qubits = openfermion.get_sparse_operator(openfermion.load_operator("hamiltonian", folder))
    for clock, mine, peer in zip(("wall", "CPU"), ours, theirs, strict=True):
        report(f"benzene/{basis} (6,6), {clock} time", mine, "PySCF RHF + CASCI", peer)
    six = np.flatnonzero(np.bitwise_count(np.arange(2**12)) == 6)
    lowest = np.linalg.eigvalsh(qubits[six][:, six].toarray())[0]
    gaps = np.array([qubits[0b111111000000, 0b111111000000].real, lowest])
    gaps -= np.array(energies.split(), float)
    print(
        "  the reference differs from RHF by {:.0e}, the lowest state from CASCI by {:.0e}".format(
            *gaps
        )
    )
    assert np.abs(gaps).max() < 1e-5  # PySCF's default convergence leaves this in its CASCI


def active_space(mol):
    def ours(**options):
        with warnings.catch_warnings(action="ignore"):  # six orbitals cut a degenerate level
            return nq.active_space(mol, 6, 6, **options)

    def theirs():
        solver = mcscf.CASCI(scf.RHF(mol).run(), 6, 6)
        return solver.get_h1eff(), solver.get_h2eff()

    plain, tested, peer = best_times(lambda: ours(stability=False), ours, theirs)
    report("benzene/cc-pvdz (6,6)", plain, "PySCF RHF + CASCI's h, g", peer)
    report("  with our stability test", tested, "the same", peer)
    # A virtual machine is slow to supply memory that was not in use a moment ago.
    (plain,), (peer,) = best_times(lambda: ours(stability=False)), best_times(theirs)
    report("  without it, each side three times in a row", plain, "the same", peer)


def mean_field(name, mol, kind, density_fit=False):
    """Hartree–Fock from the molecule to its energy, without and with a stability test."""
    for stability in (False, True):
        energies = {}

        def ours(stability=stability, energies=energies):
            integrals = nq.from_pyscf(mol, density_fit=density_fit)
            found = hartree_fock(integrals, unrestricted=kind is scf.UHF, stability=stability)
            energies["ours"] = found.electronic_energy + integrals.constant

        def theirs(stability=stability, energies=energies):
            field = (kind(mol).density_fit() if density_fit else kind(mol)).run()
            energies["theirs"] = field.e_tot
            if stability:
                field.stability()

        mine, peer = best_times(ours, theirs, repeats=2)
        report(name + " and stability" * stability, mine, "PySCF", peer)
        assert abs(energies["ours"] - energies["theirs"]) < 1e-7, energies


def main():
    ring = gto.M(atom=benzene().split("\n", 2)[2], basis="cc-pvdz", verbose=0)
    water = {"atom": "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", "verbose": 0}
    cation = gto.M(**water, basis="cc-pvtz", charge=1, spin=1)
    nq.active_space("water", 2, 2, basis="6-31g")  # loads the modules
    active_space(ring)
    mean_field("water/cc-pvdz, RHF", gto.M(**water, basis="cc-pvdz"), scf.RHF)
    mean_field("water+/cc-pvtz, ROHF", cation, scf.ROHF)
    mean_field("water+/cc-pvtz, UHF", cation, scf.UHF)
    mean_field("benzene/cc-pvdz, RHF", ring, scf.RHF)
    mean_field("benzene/cc-pvdz, DF-RHF", ring, scf.RHF, density_fit=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["capped"]:
        capped(*sys.argv[2:])
    else:
        with threadpool_limits(None if "--threads" in sys.argv else 1):
            main()
