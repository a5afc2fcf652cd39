"""Generated CCSD residuals and EOM products of water, beside PySCF's hand-written ones.

The formulas are the raw derived terms. Times are CPU times, so run this on one thread. Give
"spin-free" or "spin-orbital" as an argument to run only that half.
"""

import inspect
import sys
import time
from functools import cache

import numpy as np
from pyscf import ao2mo, cc, gto, scf
from pyscf.cc import eom_gccsd, eom_rccsd, rccsd
from timing import report

import nonorth2q as nq
from nonorth2q import DOWN, UP, E, b_dag, b_tilde

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
p, q, r, s = nq.indices("p q r s")
i, j = nq.indices("i j", nq.OCCUPIED)
a, b = nq.indices("a b", nq.VIRTUAL)
f = nq.Tensor("f", 2)
RNG = np.random.default_rng(0)


def hamiltonian(spin_orbitals):
    _, g = nq.hamiltonian_tensors(spin_orbitals=spin_orbitals)
    if spin_orbitals:
        one = f[p, q] * b_dag(p) * b_tilde(q)
        two = g[p, q, r, s] * b_dag(p) * b_dag(q) * b_tilde(s) * b_tilde(r) / 4
    else:
        one, two = f[p, q] * E(p, q), g[p, r, q, s] * E((p, q), (r, s)) / 2
    return nq.normal_product(nq.Sum(one, p, q) + nq.Sum(two, p, q, r, s))


def equations(spin_orbitals, electrons=None):
    """The CCSD residuals; or the EOM products for an R that adds so many electrons. With axes."""
    h, t = hamiltonian(spin_orbitals), nq.cluster_operator(2, spin_orbitals=spin_orbitals)
    if electrons is not None:
        vector = nq.cluster_operator(2, "r", spin_orbitals=spin_orbitals, electrons=electrons)
        h = nq.commutator(h, vector, vacuum="fermi")
    transformed = nq.similarity_transform(h, t, excitations=2)
    if not electrons:
        sides = [((a,), (i,)), ((a, b), (i, j))]
        return [nq.residual(transformed, *side) for side in sides], [(a, i), (a, b, i, j)]
    up, down = (None, None) if spin_orbitals else (UP, DOWN)
    bras = [b_dag(i, up), b_dag(i, up) * b_dag(j, down) * b_tilde(a, down)]
    return [nq.expectation(bra * transformed, "fermi") for bra in bras], [(i,), (a, i, j)]


def generate(title, formulas, axes, varying):
    start = time.process_time()
    source = nq.to_code(formulas, axes, varying)
    terms, seconds = sum(map(len, formulas)), time.process_time() - start
    print(f"{title}: {terms} terms, {source.count('# cost')} contractions, made in {seconds:.1f} s")
    exec(source, namespace := {})
    return namespace["evaluate"]


@cache
def mean_field(basis):
    return scf.RHF(gto.M(atom=WATER, basis=basis, verbose=0)).run(conv_tol=1e-12)


@cache
def molecule(basis, spin_orbitals):
    """PySCF's converged CCSD with its integrals, and the same arrays as our code takes them."""
    field = mean_field(basis)
    size = len(field.mo_energy)
    g = ao2mo.restore(1, ao2mo.kernel(field.mol, field.mo_coeff), size)
    arrays = {"g_tilde": g}
    if spin_orbitals:
        field = scf.addons.convert_to_ghf(field)
        spins = field.mo_coeff.orbspin
        spatial = np.where(spins, np.cumsum(spins), np.cumsum(1 - spins)) - 1
        same = spins[:, None] == spins
        g = (g[np.ix_(*[spatial] * 4)] * same[:, :, None, None] * same).transpose(0, 2, 1, 3)
        arrays = {"v_tilde": np.ascontiguousarray(g - g.swapaxes(2, 3))}
    solver = cc.CCSD(field)
    solver.conv_tol, solver.conv_tol_normt = 1e-11, 1e-9
    eris = solver.ao2mo()
    solver.kernel(eris=eris)
    arrays |= {"f": np.array(eris.fock), "occupied": solver.nocc}
    return solver, eris, arrays | {"t1": ours(solver.t1), "t2": ours(solver.t2)}


def ours(amplitudes):
    """PySCF's amplitudes with the virtual axes first."""
    holes = (amplitudes.ndim + 1) // 2
    return np.moveaxis(amplitudes, range(holes), range(-holes, 0)).copy()


def call(function, arrays):
    return function(**{name: arrays[name] for name in inspect.signature(function).parameters})


def cpu_times(*functions, seconds=3):
    """The shortest CPU time of each function. They take turns, to share any noise."""
    best, end = [float("inf")] * len(functions), time.process_time() + seconds
    while time.process_time() < end:
        for position, function in enumerate(functions):
            start = time.process_time()
            function()
            best[position] = min(best[position], time.process_time() - start)
    return best


def residuals(basis, spin_orbitals):
    solver, eris, arrays = molecule(basis, spin_orbitals)
    # Away from the solution, where the residuals are not zero.
    t1, t2 = solver.t1 + 0.01 * RNG.normal(size=solver.t1.shape), 0.9 * solver.t2
    arrays = arrays | {"t1": ours(t1), "t2": ours(t2)}
    formulas, axes = equations(spin_orbitals)
    whole = generate("CCSD", formulas, axes, None)
    step = call(generate("CCSD, varying t", formulas, axes, ["t1", "t2"]), arrays)

    gaps = eris.mo_energy[: solver.nocc, None] - eris.mo_energy[solver.nocc :]
    new1, new2 = solver.update_amps(t1, t2, eris)
    expected = (new1 - t1) * gaps, (new2 - t2) * (gaps[:, None, :, None] + gaps[None, :, None, :])
    for found in (call(whole, arrays), call(step, arrays)):
        for residual, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(residual, ours(theirs), atol=1e-9)

    peers = {f"{type(solver).__name__}.update_amps": lambda: solver.update_amps(t1, t2, eris)}
    if not spin_orbitals:
        plain = rccsd.RCCSD(mean_field(basis))
        plain_eris = plain.ao2mo()
        peers["RCCSD.update_amps"] = lambda: plain.update_amps(t1, t2, plain_eris)
    amplitudes = arrays["t1"], arrays["t2"]
    once, again, *theirs = cpu_times(
        lambda: call(whole, arrays), lambda: step(*amplitudes), *peers.values(), seconds=6
    )
    for peer, seconds in zip(peers, theirs, strict=True):
        report(f"CCSD residuals, {basis}", once, peer, seconds)
        report(f"CCSD residuals, {basis}, varying t", again, peer, seconds)


def products(basis, spin_orbitals, electrons):
    solver, eris, arrays = molecule(basis, spin_orbitals)
    if electrons:
        title, kind = "EOM-IP", (eom_gccsd if spin_orbitals else eom_rccsd).EOMIP
    else:
        title, kind = "EOM-EE", eom_gccsd.EOMEE if spin_orbitals else eom_rccsd.EOMEESinglet
    eom = kind(solver)
    intermediates, vector = eom.make_imds(eris), RNG.normal(size=eom.vector_size())
    product = call(generate(title, *equations(spin_orbitals, electrons), ["r1", "r2"]), arrays)
    r1, r2 = map(ours, eom.vector_to_amplitudes(vector))
    singles, doubles = eom.vector_to_amplitudes(eom.matvec(vector, intermediates))
    sign = -1 if electrons and spin_orbitals else 1  # there PySCF has the two holes exchanged
    for found, theirs in zip(product(r1, sign * r2), (singles, sign * doubles), strict=True):
        np.testing.assert_allclose(found, ours(theirs), atol=1e-6)
    times = cpu_times(lambda: product(r1, r2), lambda: eom.matvec(vector, intermediates))
    report(f"{title} product, {basis}", times[0], "matvec", times[1])


if __name__ == "__main__":
    for half in sys.argv[1:] or ["spin-free", "spin-orbital"]:
        print(half)
        has_spin = {"spin-free": False, "spin-orbital": True}[half]
        residuals("cc-pVDZ" if has_spin else "cc-pVTZ", has_spin)
        for added in (0, -1):
            products("cc-pVDZ", has_spin, added)
