"""Every kind of storage gives what an explicit sum over the whole array gives."""

import pickle
from functools import cache

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo, df, gto

import nonorth2q as nq
from nonorth2q.integrals.derived_integrals import DerivedIntegrals
from nonorth2q.interop.molecules import exact_integrals, stored_integrals
from tests.depth import examples
from tests.molecules import molecule

ATOMS = "Li 0 0 0; H 0.1 0.3 1.5"
MOL = molecule(ATOMS)
SPLIT = molecule("He 0 0 0; H 0.1 0.3 1; H 1 0 0", "6-31g")
SIZE = MOL.nao_nr()
COMPLEX = nq.testing.random_unitary(SIZE, 0)[:, :4] * [1, 2, 3, 0.5]


def exact():
    return MOL.intor("int2e")


@cache
def fitted(name="def2-svp-jkfit", mol=MOL):
    return ao2mo.restore(1, df.DF(mol, name).get_eri(), mol.nao_nr())


def over(eri, C1, C2, C3, C4):
    return np.einsum("pqrs,pi,qj,rk,sl", eri, C1.conj(), C2, C3.conj(), C4, optimize=True)


def with_spin(eri):
    return np.kron(eri, np.einsum("pq,rs->pqrs", np.eye(2), np.eye(2)))


def not_hermitian():
    real, imaginary = np.random.default_rng(0).standard_normal((2, 4, 4, 4, 4))
    eri = real + 1j * imaginary
    eri += eri.transpose(2, 3, 0, 1)
    return nq.Integrals(np.eye(4), eri=eri, eri_order="chemists").two_electron, eri


def of(*arguments, **options):
    return nq.from_pyscf(*arguments, **options)


KINDS = {
    "dense": not_hermitian,
    "absent": lambda: (nq.Integrals(np.eye(3)).two_electron, np.zeros((3,) * 4)),
    "packed": lambda: (of(MOL.copy().set(max_memory=0.002)).two_electron, exact()),
    "slabs": lambda: (of(SPLIT).two_electron, SPLIT.intor("int2e")),
    "direct": lambda: (of(MOL.copy().set(max_memory=0)).two_electron, exact()),
    "held": lambda: (of(MOL.RHF().run()).two_electron, exact()),
    "fitted": lambda: (of(MOL, density_fit=True).two_electron, fitted()),
    "correlation": lambda: (
        of(MOL, density_fit=True).two_electron.for_correlation(),
        fitted("def2-svp-ri"),
    ),
    "own fit": lambda: (of(MOL.RHF().density_fit("weigend")).two_electron, fitted("weigend")),
    "complex fit": lambda: (
        of(MOL, density_fit=True).transform(COMPLEX).two_electron,
        over(fitted(), *[COMPLEX] * 4),
    ),
    "derived": lambda: (
        DerivedIntegrals(of(MOL).two_electron, [COMPLEX.real]).fitted(),
        over(fitted(), *[COMPLEX.real] * 4),
    ),
    "spin orbitals": lambda: (
        of(MOL, density_fit=True).to_spin_orbitals().two_electron,
        with_spin(fitted()),
    ),
}
built = cache(lambda kind: KINDS[kind]())


def assert_close(found, expected):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, atol=1e-8, rtol=0)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=examples(4))
@given(
    seed=st.integers(0, 2**32),
    widths=st.lists(st.integers(0, 3), min_size=4, max_size=4),
    phases=st.lists(st.sampled_from([1, 1j]), min_size=4, max_size=4),
)
def test_each_operation(kind, seed, widths, phases):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact_integrals, "_FEW_ORBITALS", 0)
        g, eri = built(kind)
        draw, unit = np.random.default_rng(seed).standard_normal, np.eye(len(eri))
        for counts in (widths, [2, 1, 3, 2]):
            shapes = [(len(eri), n) for n in counts]
            C = [draw(s) + phase * draw(s) for s, phase in zip(shapes, phases, strict=True)]
            assert_close(g.block(*C), over(eri, *C))
            assert_close(g.block(C[0], C[0], C[0], C[0]), over(eri, *[C[0]] * 4))
            assert_close(g.block(None, None, C[2], None), over(eri, unit, unit, C[2], unit))
            for ket in C[:2]:
                coulomb, exchange = g.pair_operators(C[0], ket)
                assert_close(coulomb, over(eri, C[0], ket, unit, unit))
                assert_close(exchange, over(eri, unit, ket, C[0], unit).transpose(2, 1, 0, 3))
            assert_close(g.block(C[1], C[0], None, None), over(eri, C[1], C[0], unit, unit))
            if g.auxiliary_basis:
                B = g.three_index(*C[:2]), g.three_index(*C[2:])
                assert_close(np.einsum("Qpq,Qrs->pqrs", *B), over(eri, *C))

            lefts, rights = [C[0], C[1], C[1]], [C[0], phases[2] * draw(C[1].shape), C[1]]
            D = np.array([L @ R.conj().T for L, R in zip(lefts, rights, strict=True)])
            expected = np.einsum("pqrs,nsr->npq", eri, D), np.einsum("psrq,nsr->npq", eri, D)
            assert_close(g.coulomb_exchange_of(lefts, rights), expected)
            assert_close(g.coulomb_exchange(D), expected)
            assert_close(g.coulomb_exchange(D[0]), [M[0] for M in expected])
            assert_close(g.coulomb(D), expected[0])
            assert_close(
                g.coulomb_exchange_of(lefts, rights, plus_adjoint=True),
                g.coulomb_exchange(D + D.conj().swapaxes(1, 2)),
            )


@settings(max_examples=examples(20))
@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(0, 150), st.booleans(), st.booleans())
def test_stored_integrals_are_read_in_pieces_of_any_size(seed, count, cached, real, symmetric):
    eri = SPLIT.intor("int2e")
    D = np.random.default_rng(seed).standard_normal((count, *eri.shape[:2], 2))
    D = D[..., 0] if real else D @ [1, 1j]
    D = D + D.swapaxes(1, 2) if symmetric else D
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored_integrals, "_CACHED", cached)
        found = stored_integrals.StoredIntegrals.of_molecule(SPLIT).coulomb_exchange(D)
    assert_close(found, [np.einsum("pqrs,nsr->npq", eri, D), np.einsum("psrq,nsr->npq", eri, D)])


@pytest.mark.parametrize("kind", ["slabs", "fitted", "complex fit"])
@pytest.mark.parametrize("widths", [[2], [2, 1], [1, 0]])
def test_the_response_of_the_fock_matrices(kind, widths):
    g, eri = built(kind)
    draw = np.random.default_rng(0).standard_normal
    occupied, changes = ([draw((len(eri), n, 2)) @ [1, 1j] for n in widths] for _ in range(2))
    D = np.array([X @ C.conj().T + C @ X.conj().T for X, C in zip(changes, occupied, strict=True)])
    fock = 2 * np.einsum("pqrs,sr", eri, D.mean(axis=0)) - np.einsum("psrq,nsr->npq", eri, D)
    for found, M, C in zip(g.fock_response(occupied)(changes), fock, occupied, strict=True):
        assert_close(found, M @ C)


@pytest.mark.parametrize("kind", KINDS)
def test_the_whole_array(kind):
    g, eri = KINDS[kind]()
    assert_close(g.array, eri)


def test_little_address_space_is_enough(monkeypatch):
    monkeypatch.setattr(exact_integrals, "left_by_resource_limits", lambda: [2**30])
    monkeypatch.setattr(exact_integrals, "_FUNCTIONS_PER_BLOCK", 3)
    D = COMPLEX @ COMPLEX[::-1].T
    coulomb, exchange = exact_integrals.PyscfIntegrals(MOL, SIZE).coulomb_exchange(D[None])
    assert_close(coulomb[0], np.einsum("pqrs,sr", exact(), D))
    assert_close(exchange[0], np.einsum("psrq,sr", exact(), D))


@pytest.mark.parametrize("density_fit", [None, True, "weigend"])
def test_a_pickle_keeps_the_fitting_and_the_molecule(density_fit):
    before = of(MOL, density_fit=density_fit)
    after = pickle.loads(pickle.dumps(before))
    assert repr(after) == repr(before)
    assert_close(after.eri, before.eri)
    assert_close(after.molecule.intor("int1e_nuc"), MOL.intor("int1e_nuc"))
    assert after.two_electron.for_correlation().auxiliary_basis == (
        "def2-svp-ri" if density_fit is True else density_fit
    )
    assert_close(after.two_electron.fitted().array, fitted())


@pytest.mark.parametrize(
    ("basis", "name"),
    [
        ("6-31G*", "cc-pvdz-jkfit (H), even-tempered (He)"),
        ({"Li": "sto-3g", "H": "sto-6g"}, "def2-svp-jkfit (Li), even-tempered (H)"),
    ],
)
def test_the_auxiliary_basis_is_named(basis, name):
    atoms = ATOMS if isinstance(basis, dict) else "H1 0 0 0; ghost-H 0 0 1; H 0 1 1; X-He 1 1 1"
    mol = gto.M(atom=atoms, basis=basis)
    g = of(mol, density_fit=True).two_electron
    assert g.auxiliary_basis == name
    assert np.abs(g.array - mol.intor("int2e")).max() < 0.01


def test_bond_functions_and_an_atom_without_functions():
    basis = {"H": "sto-3g", "X": gto.load("6-31g", "H")}
    mol = gto.M(atom="H 0 0 0; X 0 0 0.5; H 0 0 1; He 0 3 0", basis=basis, charge=2)
    g = of(mol, density_fit="def2-svp-jkfit").two_electron
    assert g.auxiliary_basis == "def2-svp-jkfit (H), even-tempered (X)"
    assert np.abs(g.array - mol.intor("int2e")).max() < 0.01


def test_a_singular_metric():
    mol = gto.M(atom="H 0 0 0; ghost-H 0 0 0; H 0 0 1", basis={"H": "sto-3g", "ghost-H": "3-21g"})
    g = of(mol, density_fit="def2-svp-jkfit", threshold=1e-9).two_electron
    assert np.abs(g.array - fitted(mol=mol)).max() < 1e-6


def scaled():
    field = MOL.RHF()
    field._eri = 2 * MOL.intor("int2e", aosym="s8")
    return field


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: of(MOL, density_fit="nonsense"), "no basis set 'nonsense'"),
        (lambda: of(MOL, density_fit=3), "True, False or the name"),
        (lambda: of(scaled(), density_fit=True), "own _eri"),
        (lambda: of(MOL).two_electron.three_index(), "not density-fitted"),
        (lambda: nq.load("water").two_electron.fitted(), "arrays alone"),
        (lambda: of(MOL).two_electron.coulomb(np.eye(2)), "must be 6 × 6"),
        (lambda: of(MOL).two_electron.block(np.eye(2), None, None, None), "with 6 rows"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(nq.InputError, match=cause):
        call()


def test_the_molecule_is_a_copy_with_the_electrons_of_the_integrals():
    mol = molecule("Li; H 1 1.6")
    integrals = nq.from_pyscf(mol)
    integrals.molecule.set_geom_(2 * mol.atom_coords(), unit="bohr")
    assert integrals.eri == pytest.approx(mol.intor("int2e"), abs=1e-12)
    assert integrals.molecule.atom_coords() == pytest.approx(mol.atom_coords())
    cation = integrals.replace(electrons=(3, 0)).molecule
    assert (cation.charge, cation.nelec) == (1, (3, 0))


@pytest.mark.parametrize("density_fit", [False, True])
def test_a_symbol_in_a_transformation_is_real_in_all_the_integrals(density_fit):
    x = sympy.Symbol("x")
    integrals = nq.from_pyscf(molecule("H; H 1 0.8"), density_fit=density_fit)
    symbolic, numerical = (integrals.transform([[1, value], [0, 1]]).eri for value in (x, 0.5))
    assert not sympy.Array(symbolic).has(sympy.conjugate)
    assert np.array(sympy.Array(symbolic).subs(x, 0.5).tolist(), float) == pytest.approx(numerical)
