"""The derived formulas on molecules in overlapping orbitals, against PySCF and other peers."""

from functools import partial
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from pyscf import cc, fci, gto, mcscf, scf

import nonorth2q as nq

WATER = "O 0 0 0.1; H 0 0.8 -0.5; H 0.1 -0.7 -0.45"
CHAIN = "H 0 0 0; H 0 0.1 0.9; H 0.3 0 1.9; H 0 0 2.7; H 0.1 0.4 3.8; H 0 0 4.7"
assert_close = partial(np.testing.assert_allclose, atol=1e-8, rtol=0)


def hartree_fock(atoms, basis="sto-3g"):
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run(
        conv_tol=1e-13, conv_tol_grad=1e-10
    )


def mixing(*sizes):
    """Orbitals mixed within each space, so that they overlap and are not normalised."""
    rng = np.random.default_rng(0)
    return scipy.linalg.block_diag(*(np.eye(n) + 0.2 * rng.normal(size=(n, n)) for n in sizes))


def on_axes(array, *matrices):
    for matrix in matrices:
        array = np.tensordot(array, matrix, (0, 0))
    return array


def test_populations_and_bond_orders(derived):
    script, field = derived("13_populations"), hartree_fock(WATER, "6-31g")
    water, density = nq.from_pyscf(field.mol), field.make_rdm1()
    own = [np.flatnonzero(np.array(water.atoms) == atom) for atom in range(3)]
    keywords = {"tensors": {"P": density}, "parts": dict(zip(("A", "B", "rest"), own, strict=True))}
    charge = field.mulliken_pop(verbose=0)[1][0]
    assert_close(nq.evaluate(script.mulliken, water, **keywords), 8 - charge)
    orbitals = field.mo_coeff[:, :5]
    state = nq.solve(water, space=[(orbitals, orbitals)])
    assert_close(nq.evaluate(script.mayer, water, **keywords), state.bond_orders()[0, 1])
    counts = [script.on_a * script.on_b, script.on_a, script.on_b]
    both, a, b = (
        nq.matrix_element(x, water, *[(orbitals, orbitals)] * 2, parts=keywords["parts"])
        for x in counts
    )
    assert_close(-2 * (both - a * b), state.bond_orders()[0, 1])


@pytest.fixture(scope="module")
def cluster():
    """PySCF's CCSD in spin orbitals, and the same molecule in orbitals that overlap."""
    field = hartree_fock("H 0 0 0; H 0 0.1 0.9; H 0.3 0 1.9; H 0 0 2.7", "6-31g")
    C = field.mo_coeff[:, :5]
    general = field.to_ghf()
    general.mo_coeff = np.hstack([np.kron(np.eye(2), C[:, [n]]) for n in range(5)])
    general.mo_occ, general.mo_energy = np.repeat([1, 0], [4, 6]), np.repeat(field.mo_energy[:5], 2)
    peer = cc.GCCSD(general).run(conv_tol=1e-13, conv_tol_normt=1e-11, max_cycle=200)
    peer.solve_lambda()
    M = mixing(4, 6)
    integrals = nq.from_pyscf(field.mol).transform(C).to_spin_orbitals().transform(M)
    gaps = general.mo_energy[4:, None] - general.mo_energy[:4]
    return SimpleNamespace(peer=peer, integrals=integrals, M=M, gaps=gaps)


def solve_amplitudes(cluster, equations, script, stem, known):
    """Jacobi steps, which divide by orbital energies and so go through the canonical orbitals."""
    o, v, gaps = cluster.M[:4, :4], cluster.M[4:, 4:], cluster.gaps
    gaps = [gaps, gaps[:, None, :, None] + gaps[None, :, None, :]]
    there = [v.T, np.linalg.inv(o)] if stem == "t" else [np.linalg.inv(v), o.T]
    amplitudes, axes = (
        [0 * gap for gap in gaps],
        [(script.a, script.i), (script.a, script.b, script.i, script.j)],
    )
    for _ in range(200):
        own = [x if stem == "t" else x.T for x in amplitudes]
        tensors = known | {f"{stem}1": own[0], f"{stem}2": own[1]}
        errors = [
            nq.evaluate(x, cluster.integrals, at, tensors, 4)
            for x, at in zip(equations, axes, strict=True)
        ]
        if max(np.abs(error).max() for error in errors) < 1e-10:
            return tensors
        for rank, (error, gap) in enumerate(zip(errors, gaps, strict=True), start=1):
            matrices = [matrix for matrix in there for _ in range(rank)]
            step = on_axes(on_axes(error, *matrices) / gap, *map(np.linalg.inv, matrices))
            amplitudes[rank - 1] = amplitudes[rank - 1] - step
        doubles = amplitudes[1] - amplitudes[1].swapaxes(0, 1)
        amplitudes[1] = (doubles - doubles.swapaxes(2, 3)) / 4
    raise AssertionError("the amplitudes did not converge")


def test_lambda_equations_densities_and_equations_of_motion(derived, cluster):
    script, peer, M = derived("14_lambda_equations"), cluster.peer, cluster.M
    amplitudes = solve_amplitudes(cluster, script.amplitude_equations, script, "t", {})
    tensors = solve_amplitudes(cluster, script.lambda_equations, script, "l", amplitudes)

    def value(x, *axes, arrays=tensors):
        return nq.evaluate(x, cluster.integrals, axes, arrays, 4)

    assert_close(value(script.lagrangian) + cluster.integrals.constant, peer.e_tot)
    upper, lower = np.linalg.inv(M), M.T
    p, q, r, s, a, b, i, j = (getattr(script, name) for name in "pqrsabij")
    assert_close(on_axes(tensors["l1"], lower[:4, :4], upper[4:, 4:]), peer.l1)
    one, two = value(script.densities[0], p, q), value(script.densities[1], p, r, q, s)
    one, two = on_axes(one, upper, lower), on_axes(two, upper, lower, upper, lower)
    # PySCF gives the Hermitian parts.
    assert_close((one + one.T) / 2, peer.make_rdm1())
    assert_close((two + two.transpose(1, 0, 3, 2)) / 2, peer.make_rdm2())

    script = derived("15_equations_of_motion")
    for products, axes in (
        (script.excited, [(a, i), (a, b, i, j)]),
        (script.ionised, [(i,), (a, i, j)]),
    ):
        matrix = eom_matrix(products, axes, cluster.integrals, amplitudes)
        theirs = peer.EOMEE() if len(axes[0]) == 2 else peer.EOMIP()
        matvec, diagonal = theirs.gen_matvec()
        their_matrix = np.array(matvec(np.eye(len(diagonal))))
        assert_close(*(np.sort(np.linalg.eigvals(x).real) for x in (matrix, their_matrix)))


def eom_matrix(products, axes, integrals, amplitudes):
    """The derivative of the products by R is their matrix, here over the distinct amplitudes."""
    primed = [[nq.indices(f"{x}'", x.space)[0] for x in own] for own in axes]

    def distinct(own):
        counts = [
            (size, sum(x.space is space for x in own))
            for space, size in ((nq.VIRTUAL, 6), (nq.OCCUPIED, 4))
        ]
        rows = np.array(
            [x + y for x, y in product(*(combinations(range(n), k) for n, k in counts))]
        )
        return np.ravel_multi_index(rows.T, [6 if x.space is nq.VIRTUAL else 4 for x in own])

    def block(x, rows, columns, name):
        derivative = nq.diff(x, x.tensors[name][tuple(columns)])
        array = nq.evaluate(derivative, integrals, (*rows, *columns), amplitudes, 4)
        return array.reshape(np.prod(array.shape[: len(rows)]), -1)[
            np.ix_(distinct(rows), distinct(columns))
        ]

    return np.block(
        [
            [block(x, rows, primed[n], f"r{n + 1}") for n in (0, 1)]
            for x, rows in zip(products, axes, strict=True)
        ]
    )


def test_the_hartree_fock_gradient(derived):
    script, field = derived("16_hartree_fock_gradient"), hartree_fock(WATER, "6-31g")
    mol, peer, water = field.mol, field.Gradients(), nq.from_pyscf(field.mol)
    gradient = peer.grad_nuc()
    moved = {"dS": -mol.intor("int1e_ipovlp"), "dg": -mol.intor("int2e_ip1")}
    for atom, axis in np.ndindex(3, 3):
        on_atom = np.array(water.atoms) == atom
        dS, dg = (
            moved["dS"][axis] * on_atom[:, None],
            moved["dg"][axis] * on_atom[:, None, None, None],
        )
        dg = dg + dg.swapaxes(0, 1)
        tensors = {"dS": dS + dS.T, "dh": peer.hcore_generator()(atom)[axis]}
        tensors |= {
            "dg": dg + dg.transpose(2, 3, 0, 1),
            "gamma1": water.overlap @ field.make_rdm1(),
        }
        gradient[atom, axis] += nq.evaluate(script.gradient, water, tensors=tensors)
    assert_close(gradient, peer.kernel())


def active_state(field, M):
    """One core orbital, four active ones with four electrons, and one outer orbital."""
    C, atomic = field.mo_coeff @ M, nq.from_pyscf(field.mol)
    integrals = atomic.transform(C)
    state = nq.solve(nq.freeze_core(integrals, np.eye(6)[:, :1], range(1, 5)), spin=0)
    return integrals, {"state": state, "parts": {"core": [0], "active": range(1, 5), "outer": [5]}}


def test_the_gradient_and_the_hessian_of_an_active_space(derived):
    script, field, M = derived("17_active_space"), hartree_fock(CHAIN), mixing(1, 4, 1)
    integrals, keywords = active_state(field, M)
    peer = mcscf.CASCI(field, 4, 4).run()
    rotation = np.random.default_rng(1).normal(size=(6, 6))
    rotation -= rotation.T

    def energy(step):
        C = field.mo_coeff @ scipy.linalg.expm(step * rotation)
        one_body, constant = peer.get_h1eff(C)
        return constant + fci.direct_spin1.energy(one_body, peer.get_h2eff(C), peer.ci, 4, 4)

    axes = (script.p, script.q, script.r, script.s)
    fock, gradient = (
        nq.evaluate(x, integrals, axes[:2], **keywords) for x in (script.fock, script.gradient)
    )
    hessian = nq.evaluate(script.hessian, integrals, axes, **keywords)
    kappa, step = np.linalg.solve(M, rotation @ M), 2e-4
    slope = (energy(step) - energy(-step)) / (2 * step)
    assert abs(slope) > 1e-3
    assert np.sum(gradient * kappa) == pytest.approx(slope, abs=1e-5)
    assert -2 * np.sum(fock * kappa) == pytest.approx(slope, abs=1e-5)
    curvature = (energy(step) - 2 * energy(0) + energy(-step)) / step**2
    assert on_axes(hessian.reshape(36, 36), kappa.ravel(), kappa.ravel()) == pytest.approx(
        curvature, rel=1e-5
    )


def test_the_contracted_equation_and_the_reconstruction(derived):
    script = derived("18_contracted_schrodinger")
    chain = nq.from_pyscf(gto.M(atom=CHAIN.rsplit(";", 2)[0]))
    pair, triple = ([getattr(script, name) for name in names] for names in ("ikjl", "ikjlmn"))
    exact = nq.solve(chain, spin=0)
    orbitals = scf.RHF(gto.M(atom=CHAIN.rsplit(";", 2)[0], verbose=0)).run().mo_coeff[:, :2]
    determinant = nq.solve(chain, space=[(orbitals, orbitals)])

    def errors(state):
        equation = nq.evaluate(
            script.contracted, state, pair, {"E": state.energies[0] - chain.constant}
        )
        rebuilt, whole = (
            nq.evaluate(x, state, triple) for x in (script.reconstruction, script.triple)
        )
        return np.abs(equation).max(), np.abs(rebuilt - whole).max() / np.abs(whole).max()

    assert errors(exact)[0] < 1e-8 < 1e-3 < errors(determinant)[0]
    assert errors(determinant)[1] < 1e-10 < 1e-4 < errors(exact)[1] < 0.1


def test_excitations_of_two_nonorthogonal_determinants(derived):
    script, rng = derived("19_nonorthogonal_excitations"), np.random.default_rng(2)
    chain = nq.from_pyscf(gto.M(atom=CHAIN.rsplit(";", 2)[0]))
    S = chain.to_spin_orbitals().overlap
    # The columns are two occupied and two virtual orbitals, the same for both spins.
    left, right = (rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4)) for _ in "LR")
    bra, ket = (np.kron(x, np.eye(2)) for x in (left, right))
    metric = bra[:, :4].conj().T @ S @ ket[:, :4]
    rho = (ket[:, :4] @ np.linalg.solve(metric, bra[:, :4].conj().T @ S)).T
    axes = (script.p, script.q, script.r, script.s)
    array = nq.evaluate(script.elements["both"], chain, axes, {"rho": rho})
    # In the bra the up orbital 0 goes to 2, and in the ket the down orbital 1 goes to 3.
    excite = np.outer(ket[:, 7], np.linalg.inv(ket)[3])
    undo = np.linalg.solve(S, np.outer(bra[:, 4], np.linalg.inv(bra)[0]).conj().T @ S)
    found = np.einsum("pqrs,pq,rs", array, undo, excite) * np.linalg.det(metric)
    sides = (left[:, [2, 1]], left[:, :2]), (right[:, :2], right[:, [0, 3]])
    assert found == pytest.approx(nq.matrix_element(nq.hamiltonian(), chain, *sides), rel=1e-9)


def test_the_multireference_commutator_agrees_with_wickd(derived):
    wickd = pytest.importorskip("wickd")
    script, rng = derived("23_multireference_commutator"), np.random.default_rng(3)
    integrals, keywords = active_state(hartree_fock(CHAIN), np.eye(6))
    core, eri = integrals.to_spin_orbitals().hamiltonian_arrays()
    t2 = rng.normal(size=(12,) * 4)
    t2 = t2 - t2.swapaxes(0, 1)
    tensors = {"f": core, "v": eri.transpose(0, 2, 1, 3) - eri.transpose(0, 2, 3, 1)}
    tensors |= {"t1": rng.normal(size=(12, 12)), "t2": t2 - t2.swapaxes(2, 3)}
    found = nq.evaluate(script.energy, integrals, tensors=tensors, **keywords)

    wickd.reset_space()
    for label, kind, names in (
        ("c", "occupied", "ijklmn"),
        ("a", "general", "uvwxyzst"),
        ("v", "unoccupied", "abcdef"),
    ):
        wickd.add_space(label, "fermion", kind, list(names))

    def operator(one, two, upper, lower):
        return wickd.utils.gen_op(one, 1, upper, lower) + wickd.utils.gen_op(two, 2, upper, lower)

    generator = operator("t", "t", "av", "ca") - operator("l", "l", "ca", "av")
    commutator = wickd.commutator(operator("f", "v", "cav", "cav"), generator)
    equations = wickd.WickTheorem().contract(wickd.rational(1), commutator, 0, 0)

    def in_blocks(*arrays, swap=True):
        """Wick&d lists the annihilators of a tensor first."""
        ranges = {"c": slice(2), "a": slice(2, 10), "v": slice(10, 12)}
        arrays = [
            np.moveaxis(x, range(x.ndim // 2), range(x.ndim // 2, x.ndim)) if swap else x
            for x in arrays
        ]
        return {
            "".join(key): x[tuple(map(ranges.get, key))]
            for x in arrays
            for key in product("cav", repeat=x.ndim)
        }

    names = {name: in_blocks(tensors[name]) for name in "fv"} | {"R": 0, "np": np}
    names |= {name: in_blocks(tensors["t1"], tensors["t2"], swap=name == "t") for name in "tl"}
    for name in ("gamma1", "lambda2", "lambda3"):
        tensor = script.energy.tensors[name]
        slots = nq.indices(" ".join("uvwxyz"[: tensor.rank]))
        element = tensor[slots] + 0 * nq.b(0)
        names[name] = {
            "a" * tensor.rank: nq.evaluate(element, keywords["state"], slots[::2] + slots[1::2])
        }
    names["eta1"] = {"aa": np.eye(8) - names["gamma1"]["aa"]}
    for equation in equations.to_manybody_equation("R")["|"]:
        exec(equation.compile("einsum"), names)
    assert abs(found) > 0.01
    assert_close(found, names["R"])
