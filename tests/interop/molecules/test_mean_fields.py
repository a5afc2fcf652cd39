"""The integrals of a mean field, or of its checkpoint, give its orbitals its own energy."""

import json

import h5py
import numpy as np
import pytest
from pyscf import dft, gto, mcscf, qmmm, scf

import nonorth2q as nq
from nonorth2q.interop.loading import molecule_behind

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def lih(**settings):
    return gto.M(atom="Li 0 0 0; H 0 0.2 1.5", basis="sto-3g", verbose=0, **settings)


def screened():
    mol = lih()
    mol.omega = 0.4
    return scf.RHF(mol)


def fractional():
    mol = lih()
    mol._atm[0, gto.NUC_MOD_OF] = gto.NUC_FRAC_CHARGE
    mol._atm[0, gto.PTR_FRAC_CHARGE] = len(mol._env)
    mol._env, mol.nelectron, mol.enuc = np.append(mol._env, 2.75), 4, None
    return scf.RHF(mol).set(init_guess="1e")


def in_a_field():
    field = scf.RHF(lih())
    core = field.get_hcore() + 0.05 * field.mol.intor("int1e_r")[2]
    field.get_hcore = lambda *_: core
    return field


def hubbard(kind=scf.RHF, zeeman=None):
    mol = gto.M(verbose=0)
    mol.nelectron, mol.incore_anyway = 4, True
    field, core = kind(mol), -np.eye(4, k=1) - np.eye(4, k=-1)
    field.get_hcore = lambda *_: (
        core if zeeman is None else np.array([core + zeeman, core - zeeman])
    )
    field.get_ovlp = lambda *_: np.eye(4)
    field._eri = np.zeros((4,) * 4)
    np.einsum("iiii->i", field._eri)[:] = 2.0
    return field.set(init_guess="1e") if zeeman is None else field


def with_charges():
    return qmmm.mm_charge(scf.RHF(lih()), [(0, 2, 1)], [0.8])


IN_CHECKPOINT = {
    "plain": lambda: scf.RHF(lih(symmetry=True)),
    "omega": screened,
    "X2C": lambda: scf.RHF(lih()).x2c(),
    "finite nuclei": lambda: scf.RHF(lih(nucmod="G")),
    "fractional nucleus": fractional,
    "restricted open": lambda: scf.ROHF(lih(spin=2)).x2c(),
    "unrestricted": lambda: scf.UHF(lih(charge=1, spin=1)).x2c(),
    "pseudopotential": lambda: scf.RHF(
        gto.M(atom="Be", basis="gth-szv", pseudo="gth-pade", verbose=0)
    ),
}
ONLY_IN_OBJECT = {
    "point charges": with_charges,
    "own hcore": in_a_field,
    "density fitting": lambda: scf.RHF(lih()).density_fit(),
    "second order": lambda: in_a_field().newton(),
}


def energy_of_own_orbitals(integrals, source):
    molecule = molecule_behind(source)
    orbitals, occupations = molecule.orbitals, molecule.occupations
    if orbitals.ndim == 2:
        orbitals, occupations = [orbitals] * 2, [occupations > 0, occupations > 1]
    determinant = tuple(C[:, n > 0] for C, n in zip(orbitals, occupations, strict=True))
    return nq.solve(integrals, space=[determinant]).energies[0]


@pytest.mark.parametrize("name", [*IN_CHECKPOINT, *ONLY_IN_OBJECT])
def test_the_hamiltonian_is_kept_or_its_loss_is_named(name, tmp_path):
    path = tmp_path / "scf.chk"
    field = (IN_CHECKPOINT | ONLY_IN_OBJECT)[name]().run()
    field.dump_chk(str(path))
    for source in (field, path) if name in IN_CHECKPOINT else (field,):
        energy = energy_of_own_orbitals(nq.load(source), source)
        assert energy == pytest.approx(field.e_tot, abs=1e-10)
    if name in ONLY_IN_OBJECT:
        with pytest.warns(UserWarning, match=f"stores the energy {field.e_tot:.8f}"):
            nq.load(path)


def test_a_model():
    field = hubbard().run()
    assert energy_of_own_orbitals(nq.from_pyscf(field), field) == pytest.approx(field.e_tot)


def test_a_core_that_acts_on_the_spin():
    zeeman = np.diag([0.1, 0, 0, -0.3])
    found = nq.from_pyscf(hubbard(scf.UHF, zeeman))
    assert found.spin_orbitals
    assert found.core[::2, ::2] - found.core[1::2, 1::2] == pytest.approx(2 * zeeman)
    assert not nq.from_pyscf(scf.GHF(lih())).spin_orbitals

    field = scf.GHF(lih()).x2c1e().run()
    found, occupied = nq.from_pyscf(field), field.mo_coeff[:, :4]
    occupied = occupied.reshape(2, 6, 4).swapaxes(0, 1).reshape(12, 4)
    density = occupied @ occupied.conj().T
    repulsion = np.einsum("ikjl,ki,lj", found.eri - found.eri.swapaxes(1, 3), density, density) / 2
    energy = np.trace(found.core @ density) + repulsion + found.constant
    assert energy == pytest.approx(field.e_tot, abs=1e-10)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dft.RKS(lih(), xc="pbe"), "functional pbe"),
        (lambda: scf.RHF(lih()).PCM(), "solvent"),
        (lambda: scf.RHF(lih()).density_fit(only_dfj=True), "J and K"),
        (lambda: scf.RHF(lih()).set(get_veff=lambda *_: 0), "own get_veff"),
    ],
)
def test_what_cannot_be_kept_is_named(make, cause):
    with pytest.warns(UserWarning, match=cause):
        nq.from_pyscf(make())


def test_spinors_are_refused():
    with pytest.raises(nq.InputError, match="spinors"):
        nq.load(scf.DHF(lih()))


def test_a_checkpoint_whose_molecule_has_moved_on(tmp_path):
    field = scf.RHF(lih()).run()
    field.mol.set_geom_("Li 0 0 0; H 0 0 2")
    field.dump_chk(str(tmp_path / "scf"))
    with pytest.warns(UserWarning, match="not orthonormal"):
        nq.load(tmp_path / "scf")


def casscf_checkpoint(field, path, electrons=2):
    solver = mcscf.CASSCF(field.run(), 3, electrons)
    solver.chkfile = str(path)
    solver.run()
    return path


@pytest.mark.parametrize("make", [scf.RHF, lambda mol: scf.RHF(mol).x2c()])
def test_a_casscf_checkpoint_is_checked_by_its_core_energy(tmp_path, make):
    field = make(lih())
    found = nq.load(casscf_checkpoint(field, tmp_path / "cas"))
    np.testing.assert_allclose(found.core, field.get_hcore(), atol=1e-10)


@pytest.mark.parametrize(("electrons", "cause"), [(2, "core energy"), (4, "no doubly occupied")])
def test_a_casscf_checkpoint_that_lost_a_field_says_so(tmp_path, electrons, cause):
    field = scf.RHF(lih())
    core = field.get_hcore() + 0.05 * field.mol.intor("int1e_r")[2]
    field.get_hcore = lambda *_: core
    path = casscf_checkpoint(field, tmp_path / "cas", electrons)
    with pytest.warns(UserWarning, match=cause):
        nq.load(path)


def test_a_checkpoint_without_a_result_says_so(tmp_path):
    scf.chkfile.save_mol(lih(), str(tmp_path / "mol"))
    with pytest.warns(UserWarning, match="stores no energy"):
        nq.load(tmp_path / "mol")


def test_a_checkpoint_with_damaged_tables(tmp_path):
    fields = json.loads(lih().dumps())
    fields["_env"] = fields["_env"][:-2]
    with h5py.File(tmp_path / "scf", "w") as file:
        file["mol"] = json.dumps(fields)
    with pytest.raises(nq.InputError, match="damaged"):
        nq.load(tmp_path / "scf")


def test_the_molecule_behind_a_source():
    assert molecule_behind("water", charge=1).mol.nelec == (5, 4)
    assert molecule_behind(nq.load("water")) is None
