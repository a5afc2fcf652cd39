from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonorth2q as nq
from nonorth2q.scf import hartree_fock, iterations
from nonorth2q.theory.two_molecules import first_order
from tests.depth import examples

gto = pytest.importorskip("pyscf.gto")

WATER_DIMER = """O -1.551007 -0.114520 0; H -1.934259 0.762503 0; H -0.599677 0.040712 0
O 1.350625 0.111469 0; H 1.680398 -0.373741 0.758561; H 1.680398 -0.373741 -0.758561"""


def molecule(atom, fragments="bonds", charges=None, **settings):
    mol = gto.M(**{"atom": atom, "spin": None, "verbose": 0} | settings)
    return nq.from_pyscf(mol, fragments=fragments, fragment_charges=charges)


def energies(integrals):
    found = nq.interaction(integrals)
    return np.array([found.electrostatic, found.exchange, found.exchange_s2, found.heitler_london])


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_water_dimer():
    found = 1000 * energies(molecule(WATER_DIMER, basis="aug-cc-pvdz"))
    expected = [-13.375734, 11.213069, 11.132906, 11.323974 - 13.375734]
    assert found == pytest.approx(expected, abs=1e-5)


@settings(max_examples=examples(10))
@given(st.integers(0, 999), st.booleans())
def test_the_formulas_against_the_antisymmetrizer_of_four_electrons(seed, real):
    integrals = nq.testing.random_integrals(2, seed=seed, real=real)
    integrals = integrals.transform(np.diag(integrals.overlap.diagonal() ** -0.5))
    V = [nq.testing.random_integrals(2, seed=seed + n, real=real).core for n in (1, 2)]
    S, g, orbital = integrals.overlap, integrals.eri, [0, 0, 1, 1]

    def parts(order):
        """⟨V P⟩ and ⟨P⟩, for the electrons A↑, A↓, B↑ and B↓."""
        ket = [orbital[n] for n in order]

        def rest(*acting):
            return np.prod([S[orbital[n], ket[n]] for n in range(4) if n not in acting])

        one = sum(V[1 - orbital[n]][orbital[n], ket[n]] * rest(n) for n in range(4))
        two = sum(g[0, ket[m], 1, ket[n]] * rest(m, n) for m in (0, 1) for n in (2, 3))
        return np.array([one + two, rest()]) * np.linalg.det(np.eye(4)[list(order)])

    plain, up, down, both = (
        parts(p) for p in permutations(range(4)) if all((p[n] - n) % 2 == 0 for n in range(4))
    )
    whole, single = plain + up + down + both, up + down
    expected = [plain[0], whole[0] / whole[1] - plain[0], single[0] - plain[0] * single[1]]
    given_ = {"tensors": {"V_A": V[0], "V_B": V[1]}, "parts": {"A": [0], "B": [1]}}
    found = [nq.evaluate(x, integrals, **given_) for x in first_order()[:3]]
    assert np.allclose(found, expected)


@pytest.mark.parametrize(
    ("atom", "groups", "charges", "settings"),
    [
        ("N 0 0 0; He 0 3 0; N 0 0 1.1", [[0, 2], [1]], None, {"basis": "6-31g"}),
        ("Li 0 0 0; F 0 0 1.6", [[0], [1]], [1, -1], {"basis": "6-31g"}),
        ("Mg 0 0 0; Ar 0 0 3.5", [[0], [1]], None, {"basis": "lanl2dz", "ecp": "lanl2dz"}),
        ("Ne 0 0 0; Ar 0 0 3", [[0], [1]], None, {"basis": "gth-szv", "pseudo": "gth-pade"}),
    ],
)
@pytest.mark.filterwarnings("ignore:Function int1e")
def test_heitler_london_against_pyscf_with_ghosts(atom, groups, charges, settings):
    whole, fields = gto.M(atom=atom, verbose=0, **settings), []
    for group, charge in zip(groups, charges or [0, 0], strict=True):
        atoms = [("ghost-" * (n not in group) + a, x) for n, (a, x) in enumerate(whole._atom)]
        own = {k: {whole.atom_symbol(n): v for n in group} for k, v in settings.items()}
        own["basis"] = {label: whole._basis[label.split("-")[-1]] for label, _ in atoms}
        mol = gto.M(atom=atoms, unit="bohr", charge=charge, verbose=0, **own)
        fields.append(mol.RHF().run(conv_tol=1e-13, conv_tol_grad=1e-8))
    C = np.hstack([field.mo_coeff[:, field.mo_occ > 0] for field in fields])
    density = 2 * C @ np.linalg.solve(C.T @ whole.intor("int1e_ovlp") @ C, C.T)
    expected = whole.RHF().energy_tot(density) - sum(field.e_tot for field in fields)
    found = nq.interaction(molecule(atom, groups, charges, **settings))
    assert found.heitler_london == pytest.approx(expected, abs=1e-8)


@pytest.mark.filterwarnings("ignore:dropped 1 of 7")
def test_it_is_the_same_from_a_file_in_complex_orbitals_and_in_either_order(tmp_path):
    atom = "H 0 0 0; H 0 0 0.74; He 0 1.8 0.2"
    dimer = molecule(atom, basis="6-31g")
    nq.save(dimer, tmp_path / "a.npz")
    others = [nq.load(tmp_path / "a.npz"), molecule(atom, [[2], [0, 1]], basis="6-31g")]
    others.append(dimer.transform(np.diag(np.exp(1j * np.arange(6)) * np.arange(1, 7))))
    others.append(
        dimer.replace(fragments=[replace(f, outer_repulsion=None) for f in dimer.fragments])
    )
    others.append(dimer.replace(constant=5.0))
    twice = dimer.replace(threshold=1e-8).transform(np.eye(6)[:, [0, 1, 2, 3, 4, 5, 5]])
    for other in [*others, twice]:
        assert energies(other) == pytest.approx(energies(dimer), abs=1e-8)


def test_mean_fields_bring_their_own_repulsion():
    mol = gto.M(atom="He 0 0 0; Ne 0 0 2.2", basis="def2-svp", verbose=0)
    plain, held, fitted = (
        energies(nq.from_pyscf(x, fragments="bonds"))
        for x in (mol, mol.RHF().run(), mol.RHF().density_fit())
    )
    dense = nq.from_pyscf(mol.RHF().density_fit(), fragments="bonds")
    # The energies are linear in the error of the monomers, whose gradients may be 2e-8.
    assert held == pytest.approx(plain, abs=2e-8)
    assert fitted == pytest.approx(energies(dense.replace(eri=dense.eri)), abs=2e-8)
    assert 1e-7 < abs(fitted - plain).max() < 1e-3


def test_fragments_without_electrons():
    assert energies(molecule("He 0 0 0; ghost-He 0 0 2", basis="6-31g")) == pytest.approx(
        0, abs=1e-12
    )
    protons = molecule("H 0 0 0; H 0 0 4", charges=[1, 1], charge=2, unit="bohr")
    assert energies(protons) == pytest.approx([0.25, 0, 0, 0.25])
    ions = molecule("H 0 0 0; Li 0 0 20", charges=[1, 1], charge=2, unit="bohr")
    assert energies(ions) == pytest.approx([0.05, 0, 0, 0.05], abs=1e-9)


@pytest.mark.parametrize(
    ("atom", "settings", "cause"),
    [
        ("Li 0 0 0; H 0 0 4", {}, "fragment 0 is an open shell"),
        ("He 0 0 0; Be 0 0 3", {"spin": 2}, "a fragment is an open shell"),
        ("He 0 0 0; Li 0 0 3", {"charge": 1}, "fragment_charges="),
        ("He 0 0 0; He 0 0 3; He 0 0 6", {}, "there are 3"),
        ("He 0 0 0; He 0 0 3", {"fragments": None}, "needs integrals with fragments"),
        ("He 0 0 0; He 0 0 3", {"fragments": [[0, 1], [1]]}, "share atom 1"),
        ("He 0 0 0; He 0 0 3; He 0 0 6", {"fragments": [[0], [1]]}, "miss atom 2"),
        ("He 0 0 0; He 0 0 0.003", {"fragments": [[0], [1]]}, "collapse on each other"),
    ],
)
def test_refusals_name_the_cause(atom, settings, cause):
    with pytest.raises(nq.InputError, match=cause):
        nq.interaction(molecule(atom, **settings))


def test_other_hamiltonians_are_refused():
    dimer = molecule("He 0 0 0; He 0 0 2", basis="6-31g")
    for integrals in (nq.chemical_hamiltonian(dimer), dimer.to_spin_orbitals()):
        with pytest.raises(nq.InputError, match="Hermitian integrals over spatial orbitals"):
            nq.interaction(integrals)


def test_an_even_open_shell_is_named():
    with pytest.warns(UserWarning, match="fragment 0 may be an open shell"):
        nq.interaction(molecule("O 0 0 0; O 0 0 1.2; He 0 3 0"))


# The basis functions of argon split the ²P state of aluminium.
@pytest.mark.parametrize("atoms", ["He 0 0 0; F 0 0 3", "Ar 0 0 0; Al 0 0 3"])
def test_a_degenerate_fragment_is_named(atoms):
    with pytest.warns(UserWarning, match="fragment 1 has no gap"):
        nq.interaction(molecule(atoms))


def test_no_convergence_is_an_error(monkeypatch):
    monkeypatch.setattr(hartree_fock, "_DIIS_ITERATIONS", 0)
    monkeypatch.setattr(iterations, "_NEWTON_STEPS", 0)
    with pytest.raises(nq.ConvergenceError, match="fragment 0"):
        nq.interaction(molecule("He 0 0 0; He 0 0 2", basis="6-31g"))
