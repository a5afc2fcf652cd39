"""`valence_bond` on molecules as they come: rotated, distorted, and in any order of atoms."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import gto, mcscf, scf

import nonorth2q as nq
from nonorth2q import valence_bond, valence_bond_scan
from tests.depth import examples
from tests.molecules import molecule
from tests.numeric.valence_bond.textbook_cases import (
    CASES,
    molecule_of,
    on_z,
    request_of,
    twins,
    umbrella,
)

FILES = Path(__file__).parents[2] / "cases"
KCAL_PER_MOL = 627.5095

pytestmark = pytest.mark.filterwarnings("ignore:the weights are not determined")


def from_file(name, orbitals, basis="6-31g", **keywords):
    return valence_bond(FILES / f"{name}.xyz", orbitals, basis=basis, **keywords)


def largest(solution, count):
    return np.sort(solution.weights())[::-1][:count]


def test_formamide_keeps_its_sigma_bonds():
    solution = from_file("formamide", "2pz")
    assert solution.energies == pytest.approx([-168.875794], abs=1e-6)
    assert solution.hartree_fock_energy == pytest.approx(-168.853944, abs=1e-6)
    assert largest(solution, 3) == pytest.approx([0.539, 0.275, 0.098], abs=1e-3)
    assert pickle.loads(pickle.dumps(solution)).assumptions == solution.assumptions


def test_formate_has_two_equal_lewis_structures():
    solution = from_file("formate", "2pz", charge=-1)
    assert solution.energies[0] < solution.hartree_fock_energy == pytest.approx(-188.094724)
    (first, one), (second, other) = solution.leading(2)
    assert {first.split()[0], second.split()[0]} == {"10-11", "10-12"}
    assert one == pytest.approx(other, abs=1e-7)


def test_square_cyclobutadiene_has_both_kekule_structures():
    solution = from_file("cbd", "C 2pz", ionic=False)
    assert {s.bonds for s in solution.space} == {((12, 13), (14, 15)), ((12, 15), (13, 14))}
    assert solution.weights() == pytest.approx([0.5, 0.5], abs=1e-7)


def test_sulfur_orbitals_stay_out_of_the_core():
    thioformaldehyde, thiozone = from_file("h2cs", "C 2pz, S 3pz", "6-31g*"), from_file("s3", "3pz")
    assert thioformaldehyde.resonance_energy(0) * KCAL_PER_MOL == pytest.approx(23.9, abs=0.05)
    assert thiozone.energies == pytest.approx([-1192.375947], abs=1e-6)
    assert largest(thiozone, 1) == pytest.approx([0.576], abs=1e-3)
    assert not thioformaldehyde.warnings + thiozone.warnings


def test_labels_survive_a_small_bend_or_tilt():
    assert from_file("h2co_bent", "2pz").energies == pytest.approx([-113.846487], abs=1e-6)
    mol = gto.M(atom=str(FILES / "h2co.xyz"), basis="6-31g")
    cos, sin = np.cos(np.radians(5)), np.sin(np.radians(5))
    mol.set_geom_(mol.atom_coords() @ [[1, 0, 0], [0, cos, sin], [0, -sin, cos]], unit="bohr")
    assert valence_bond(mol, "2pz").energies == pytest.approx([-113.846487], abs=1e-6)


def test_the_weights_of_nitrogen_do_not_depend_on_the_axes():
    diagonal = from_file("n2_diagonal", "N 2p", "sto-3g")
    aligned = valence_bond(molecule("N 0 0 0; N 0 0 1.098"), bonds="0-1")
    assert largest(diagonal, 175) == pytest.approx(largest(aligned, 175), abs=1e-4)
    # One ionic π bond can be πx or πy, with its electrons on either atom.
    ionic = [w for name, w in diagonal.leading(7, named=True) if name.endswith(("π:", "π′:"))]
    assert ionic == pytest.approx(ionic[:1] * 4, abs=1e-7)


@settings(max_examples=examples(2))
@given(
    st.sampled_from(["formic acid", "allyl radical", "water", "hydrogen cyanide", "formaldehyde"]),
    st.integers(0, 999),
)
def test_rotation_translation_and_reordering_change_nothing(name, seed):
    case = CASES[name]._replace(basis="sto-3g")
    assert_same(*(valence_bond(m, **r) for m, r in twins(case, np.random.default_rng(seed), 0.02)))


def assert_same(first, second):
    assert first.energies == pytest.approx(second.energies, abs=1e-8)
    assert np.sort(first.weights()) == pytest.approx(np.sort(second.weights()), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "bonds", "kinds"),
    [
        ("formamide", "0-1", "σπσπ"),
        ("formamide", "0-2", "σσ"),
        ("butadiene", "0-2", "σπσπ"),
        ("butadiene", "0-1", "σσ"),
        ("formate", "0-1", "σσ"),
        ("bifluoride", "1-0-2", "σσσ"),
    ],
)
def test_a_named_bond_brings_its_own_pi_bond(name, bonds, kinds):
    mol = molecule_of(CASES[name]._replace(basis="sto-3g"))
    solution = valence_bond(mol, bonds=bonds, tolerance=0.01)
    assert "".join(name.split()[2][0] for name in solution.orbital_names) == kinds


def test_a_p_orbital_along_a_bond_stands_for_its_hybrid():
    ethane = gto.M(atom=[*on_z(C=0, C_=1.53), *umbrella(-0.39, 1.02), *umbrella(1.92, 1.02, 60)])
    labelled, named = valence_bond(ethane, "C 2pz"), valence_bond(ethane, bonds=[(0, 1)])
    assert_same(labelled, named)
    assert labelled.supports[-1] == [1, 5, 6, 7]


def test_far_apart_fluorine_atoms_and_their_anion():
    atoms = valence_bond(molecule("F 0 0 0; F 0 0 10", "6-31g"), "F 2pz")
    alone = scf.RHF(molecule("F 0 0 0", "6-31g")).run().e_tot
    assert atoms.energies == pytest.approx([2 * alone], abs=1e-5)
    with pytest.warns(UserWarning, match="kept at equal weights"):
        anion = valence_bond(molecule("F 0 0 0; F 2 2 2.83", "6-31g", charge=-1), bonds="0-1")
    assert anion.weights() == pytest.approx([0.5, 0.5], abs=1e-9)


@pytest.mark.filterwarnings("ignore:equivalent structures may")
def test_one_component_of_a_degenerate_state_is_named():
    triangle = molecule(f"H 0 0 0; H 0 0 1.5; H 0 {1.5 * 0.75**0.5} 0.75")
    with pytest.warns(UserWarning, match="the next state lies only 0.0000 hartree higher"):
        valence_bond(triangle, "1s")
    both = valence_bond(triangle, "1s", roots=2)
    assert both.energies[0] == pytest.approx(both.energies[1], abs=1e-7)
    assert not any("next state" in message for message in both.warnings)


def test_suspect_results_are_named():
    fluorine = molecule("F 0 0 0; F 0 0 1.4")
    with pytest.warns(UserWarning, match="hartree above Hartree–Fock"):
        valence_bond(fluorine, "2px", active_electrons=2)
    assert "weights are not determined" in valence_bond(fluorine, "2pz", free=True).warnings[0]


@pytest.mark.parametrize(
    ("atoms", "request_"),
    [
        ("O 0 0 0; H 0 0 1", {"bonds": "0-1"}),
        ("O 0 0 0; H 0 0 3", {"bonds": "0-1"}),
        ("O 0 0 0; O 0 0 1.2", {"orbitals": "2pz", "spin": 1}),
        ("N 0 0 0; O 1.1 0.47 0; O -1.1 0.47 0", {"orbitals": "pi"}),
    ],
)
def test_the_spin_must_lie_in_the_active_orbitals(atoms, request_):
    with pytest.raises(nq.InputError, match="an unpaired electron lies outside"):
        valence_bond(molecule(atoms), **request_)


@pytest.mark.parametrize(
    ("atoms", "orbitals", "energy"),
    [
        ("N 0 0 0; N 0 0 4", "2pz", -106.682750),
        ("H 0 0 0; H 0 0 0.74; H 0 3 0; H 0 3 3", "0, 1", -1.793031),
    ],
)
def test_a_broken_bond_may_stay_inactive(atoms, orbitals, energy):
    with pytest.warns(UserWarning, match="a broken bond or an open shell lies outside"):
        solution = valence_bond(molecule(atoms), orbitals)
    assert solution.energies == pytest.approx([energy], abs=1e-6)


def trimethylenemethane():
    turns = 2 * np.pi * np.arange(3) / 3
    outer = [("C", 1.41, turns), ("H", 2.17, turns + 0.44), ("H", 2.17, turns - 0.44)]
    atoms = [(symbol, (r * np.cos(t), r * np.sin(t), 0)) for symbol, r, own in outer for t in own]
    return gto.M(atom=[*atoms, ("C", (0, 0, 0))], basis="sto-3g", spin=2, verbose=0)


def test_equivalent_structures_beyond_a_rumer_set_have_equal_weights():
    mol = trimethylenemethane()
    solution = valence_bond(mol, "pi")
    assert largest(solution, 3) == pytest.approx([0.2217] * 3, abs=1e-3)
    assert any("Rumer's, except for" in line for line in solution.assumptions)
    # In a minimal basis, the π orbitals have no freedom but to mix, so this is CASSCF.
    field = scf.ROHF(mol).run()
    is_pi = np.abs(field.mo_coeff[mol.search_ao_label("2pz")]).sum(axis=0) > 0.1
    cas = mcscf.CASSCF(field, 4, (3, 1))
    cas.run(cas.sort_mo(np.flatnonzero(is_pi), base=0))
    assert solution.energies == pytest.approx([cas.e_tot], abs=1e-6)


def test_equivalent_structures_that_are_linearly_dependent_raise_a_warning():
    with pytest.warns(UserWarning, match="equivalent structures may have unequal weights"):
        valence_bond(trimethylenemethane(), "pi", spin=0, ionic=False)


@pytest.mark.parametrize(
    ("atoms", "basis", "orbitals", "number", "bonds"),
    [
        ("N 0 0 0; N 0 0 1.1", "sto-3g", "2p", 0, ((4, 7), (5, 8), (6, 9))),
        ("H 0 0 0; H 0 0 1.2; H 0 0 2; H 0 0 3.3", "sto-3g", "1s", 2, ((0, 3),)),
    ],
)
def test_structures_over_labels_keep_their_released_numbers(atoms, basis, orbitals, number, bonds):
    solution = valence_bond(molecule(atoms, basis), orbitals, structures=[number])
    assert solution.space[0].bonds == bonds


def test_orbitals_follow_the_order_of_their_labels():
    solution = valence_bond(molecule("N 0 0 0; N 0 0 1.1"), "2px, 2py, 2pz", structures=[0])
    assert ["σ" in name for name in solution.orbital_names] == [False] * 4 + [True] * 2


def test_fragments_are_honoured():
    water = molecule("O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", "6-31g")
    found, whole = (valence_bond(water, bonds="0-1", fragments=f) for f in (None, [[0, 1, 2]]))
    assert (found.supports[0], whole.supports[0]) == ([0, 2], [0, 1, 2])
    with pytest.raises(nq.InputError, match="cut the bond between atoms 0 O and 2 H"):
        valence_bond(water, bonds="0-1", fragments=[[0], [1], [2]])


def test_integrals_without_a_geometry_give_the_same_result():
    stored = valence_bond("water", bonds="0-1, 0-2")
    assert stored.integrals.molecule is None
    computed = valence_bond("water", bonds="0-1, 0-2", fragments=[[0], [1], [2]])
    assert stored.energies == pytest.approx(computed.energies, abs=1e-7)
    assert stored.weights() == pytest.approx(computed.weights(), abs=1e-3)


def test_a_guess_may_come_from_another_basis_and_geometry():
    small = valence_bond(molecule("Li 0 0 0; H 0 0 1.6", "6-31g"), bonds="0-1")
    larger = molecule("Li 0 0 0; H 0 0 1.65", "6-31g**", cart=True)
    fresh, guessed = (valence_bond(larger, bonds="0-1", guess=guess) for guess in (None, small))
    assert (fresh.is_from_guess, guessed.is_from_guess) == (False, True)
    assert guessed.energies == pytest.approx(fresh.energies, abs=1e-9)
    with pytest.raises(nq.InputError, match="other atoms"):
        valence_bond(molecule("H 0 0 0; H 0 0 0.7"), "1s", guess=small)


def test_the_ionic_and_covalent_curves_of_lithium_fluoride_avoid_each_other():
    frames = [molecule(f"Li 0 0 0; F 0 0 {r}", "6-31g") for r in (2.0, 3.5, 7.0)]
    scan = valence_bond_scan(frames, bonds="0-1", structures=[0, 2], roots=2)
    assert scan[0].weights()[1] > 0.7 > 0.05 > scan[-1].weights()[1]
    alone = valence_bond(frames[1], bonds="0-1", structures=[0, 2], roots=2)
    assert scan[1].energies == pytest.approx(alone.energies, abs=1e-5)
    with pytest.raises(nq.InputError, match="frame 1 differs"):
        valence_bond_scan([molecule("H 0 0 0; H 0 0 1"), frames[0]], bonds="0-1")


def test_a_symmetric_reaction_has_a_symmetric_profile():
    frames = [
        gto.M(atom=[*on_z(C=0, F=a, F_=-b), *umbrella(height, 1.05)], charge=-1)
        for a, b, height in ((1.45, 2.3, -0.3), (2.3, 1.45, 0.3))
    ]
    assert_same(*valence_bond_scan(frames, bonds="1-0-2"))


def test_integrals_that_do_not_fit_are_fitted():
    mol = molecule("H 0 0 0; H 0 0 0.74", "cc-pvdz")
    fitted = valence_bond(mol, "1s", density_fit=True)
    assert 0 < abs(fitted.energies[0] + 1.14660543) < 1e-4
    assert "density-fitted in cc-pvdz-jkfit" in fitted.assumptions[-1]
    large = molecule("H 0 0 0; H 0 0 0.74", "cc-pvqz", max_memory=1)
    with pytest.warns(UserWarning, match="do not fit in memory"):
        assert valence_bond(large, "1s", tolerance=1).integrals.two_electron.auxiliary_basis


def casscf_from(solution, mol, case):
    """PySCF's CASSCF energy, from the inactive and active spaces of a solution."""
    overlap, occupied = solution.integrals.overlap, solution.orbitals
    whole = np.hstack([occupied, np.linalg.svd(overlap @ occupied)[0][:, occupied.shape[1] :]])
    cas = mcscf.CASSCF(scf.RHF(mol), case.orbitals, case.electrons).set(conv_tol=1e-9)
    cas.fix_spin_(ss=case.unpaired / 2 * (case.unpaired / 2 + 1))
    return cas.kernel(whole @ np.linalg.inv(np.linalg.cholesky(whole.T @ overlap @ whole)).T)[0]


# CASSCF has several stationary points here. From the confined orbitals, PySCF reaches a lower one
# than we do: in F₂⁻, that is the one with a localised charge.
LOWER_CASSCF = {"F2 anion at 4 Å", "lithium fluoride"}


@pytest.mark.deep
@pytest.mark.filterwarnings("ignore:equivalent structures were kept")
@pytest.mark.parametrize("name", CASES)
def test_textbook_case(name):
    case = CASES[name]
    (aligned, request), (mol, moved) = twins(case, np.random.default_rng(list(CASES).index(name)))
    solution = valence_bond(mol, **moved)
    assert len(solution.orbital_names) == case.orbitals
    assert solution.occupancies[0, -case.orbitals :].sum() == case.electrons
    assert all("kept at equal weights" in message for message in solution.warnings)
    assert_same(solution, valence_bond(aligned, **request))

    ideal = valence_bond(molecule_of(case), **request_of(case))
    assert solution.energies == pytest.approx(ideal.energies, abs=0.005)
    assert largest(solution, 2) == pytest.approx(largest(ideal, 2), abs=0.03)

    free = valence_bond(mol, **moved, free=True)
    assert free.energies[0] < solution.energies[0] + 1e-8
    if name not in LOWER_CASSCF:
        assert free.energies[0] < casscf_from(solution, mol, case) + 1e-6
    assert free.energies[0] == pytest.approx(casscf_from(free, mol, case), abs=1e-6)
