import numpy as np
import pytest
from pyscf import fci
from pyscf.tools import fcidump

import nonorth2q as nq
from nonorth2q.testing import random_integrals, random_unitary
from tests.molecules import H4, full_ci_spectrum, integrals_of, molecule

CLEAN = """\
 &FCI NORB=2,NELEC=2,MS2=0,
  ORBSYM=1,1,
  ISYM=1,
 &END
 0.67E+00 1 1 1 1
 0.18E+00 2 1 2 1
 0.66E+00 2 2 1 1
 0.70E+00 2 2 2 2
 -0.125E+01 1 1 0 0
 0.1E-01 2 1 0 0
 -0.48E+00 2 2 0 0
 0.71E+00 0 0 0 0
"""
ENERGIES = {
    "molpro_h2": -1.147813134787,
    "neci_c_iuhf": -37.218620822085,
    "neci_li_st1": -7.469430566365,
    "qchem_h2o": -72.786196191344,
    "block2_h4": -2.190384218793,
    "block2_n2": -107.654122447522,
    "qcmaquis_benzene_complex": -230.755538835,
    "neci_ne_lz": -128.589802228,
    "qiskit_lih": -7.882473625436,
    "qiskit_oh_spinblocks": -74.386807164675,
}


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "input").write_bytes(text.encode(encoding))
        return nq.load(tmp_path / "input", **options)

    return from_text


@pytest.mark.filterwarnings("ignore:NELEC=9")
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ENERGIES)
def test_sample_energies(samples, name):
    integrals = nq.load(samples / "fcidump" / f"{name}.fcidump")
    assert nq.solve(integrals).energies[0] == pytest.approx(ENERGIES[name], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "determinant", "energy"),
    [
        ("psi4_ne", [(0, 1, 4, 7, 10)] * 2, -128.522553053990),
        ("neci_c_iuhf", [(0, 1, 2), (0,)], -37.198392563732),
        ("neci_li_st1", [(0, 1), (0,)], -7.469802116435),
    ],
)
def test_sample_determinants(samples, name, determinant, energy):
    integrals = nq.load(samples / "fcidump" / f"{name}.fcidump")
    assert nq.solve(integrals, space=[determinant]).energies[0] == pytest.approx(energy, abs=1e-9)


def test_the_complex_sample(samples):
    integrals = nq.load(samples / "fcidump" / "pyscfdump_h2_complex.fcidump")
    assert integrals.is_hermitian
    assert integrals.eri[0, 1, 0, 1] == pytest.approx(0.08120135125563115 + 0.000800918194809023j)


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("", "", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("\n", "\r", "utf-16-be"),
        (" ", "\t", "ascii"),
        ("\n", "\n\n", "ascii"),
        (" &FCI", "Wasserstoff, 0,74 Å\n$fci", "cp1252"),
        ("&END", "/", "ascii"),
        (",", " ", "ascii"),
        ("ORBSYM=1,1", "orbsym = 2*1, PNTGRP='D2h/x', UHF=.false. ! note", "ascii"),
        ("E+0", "D+00", "ascii"),
        ("E-01", "-001", "ascii"),
        ("-0.", "\u22120.", "utf-8"),
        (" 0.71E+00 0", " -0.5 1 0 0 0\n 0.71E+00 0", "ascii"),
        (" 0.1E-01 2 1 0 0", " ( 0.01, 0.0) 1 2 0 0\n 0.01 2 1 0 0", "ascii"),
    ],
)
def test_varied_forms_read_alike(load, old, new, encoding):
    clean, varied = load(CLEAN), load(CLEAN.replace(old, new), encoding)
    assert (clean.eri[0, 1, 1, 0], clean.core[0, 1], clean.constant) == (0.18, 0.01, 0.71)
    for name in ("overlap", "core", "eri", "constant", "electrons"):
        np.testing.assert_array_equal(getattr(varied, name), getattr(clean, name))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN[:-5], "line 12: the file is cut short"),
        (CLEAN[: CLEAN.index(" -0.125")], "line 8: .*before its one-electron"),
        (CLEAN[: CLEAN.index(" -0.48")], "line 10: .*within its one-electron"),
        (CLEAN[:30], "line 1: the header never ends"),
        (CLEAN.replace("2 2 1 1", "2 7 1 1"), "line 7: .*out of range"),
        (CLEAN.replace("2 2 1 1", "3 3 1 1"), "line 7: .*out of range"),
        (CLEAN.replace("2 2 1 1", "2 0 1 1"), "line 7: .*out of range"),
        (CLEAN.replace("2 2 2 2", "1 2 2 1"), "line 8: .*conflicts with .* on line 6"),
        (CLEAN + " 0.5 0 0 0 0\n", "line 13: a second constant"),
        (CLEAN.replace("0.66E+00", "NaN"), "line 7: .*NaN"),
        (CLEAN.replace("0.66E+00", "0.6.6"), "line 7: '0.6.6' is not a number"),
        (CLEAN.replace("0.", "0,"), "line 5: expected a value"),
        (CLEAN + " 0.3 1 2 0 0\n", "line 13: .*ST=1.*ITGENERAL=1"),
        (CLEAN.replace("NELEC=2", "NELEC=3"), "line 1: NELEC and MS2 do not fit"),
        (CLEAN.replace("NORB=2", "NORB=90000"), "NORB=90000.*would need"),
        (CLEAN.replace("ISYM", "IUHF"), "1 of the 5 unrestricted blocks"),
    ],
)
def test_faults_name_the_file_and_the_line(load, text, cause):
    with pytest.raises(nq.InputError, match=f"input.*{cause}"):
        load(text)


def test_a_missing_constant_is_zero_with_a_warning(load):
    with pytest.warns(UserWarning, match="constant is taken as 0"):
        assert load(CLEAN[: CLEAN.index(" 0.71")]).constant == 0


def test_an_overlap_can_be_supplied(load, tmp_path):
    (tmp_path / "s.txt").write_text("1\n0.25 1\n")
    assert load(CLEAN, overlap=tmp_path / "s.txt").overlap[0, 1] == 0.25
    with pytest.raises(nq.InputError, match="2 orbitals, but the overlap has 3"):
        load(CLEAN, overlap=np.eye(3))


def test_pyscf_reads_our_file_to_the_same_energy(tmp_path):
    nq.save(integrals_of(H4), tmp_path / "FCIDUMP", basis="schmidt")
    data = fcidump.read(tmp_path / "FCIDUMP", verbose=False)
    energy = fci.direct_spin1.kernel(data["H1"], data["H2"], 4, data["NELEC"])[0] + data["ECORE"]
    assert energy == pytest.approx(full_ci_spectrum(molecule(H4))[0], abs=1e-10)


def fourfold_real():
    complex_orbitals = random_integrals(3, 0, electrons=3)
    return complex_orbitals.replace(
        **{n: getattr(complex_orbitals, n).real for n in ("overlap", "core", "eri")}
    )


def test_writing_st_1_warns_of_pyscf(tmp_path):
    with pytest.warns(UserWarning, match="ST=1.*PySCF"):
        nq.save(integrals_of(H4), tmp_path / "FCIDUMP", basis="biorthogonal")


@pytest.mark.parametrize(
    ("key", "named"), [("ISYM=1,ECORE=2.5", "ECORE"), ("III=1", "III"), ("ISYM=5", "ISYM=5")]
)
def test_keys_that_are_not_honoured_are_named(load, key, named):
    with pytest.warns(UserWarning, match=named):
        load(CLEAN.replace("ISYM=1", key))


@pytest.mark.filterwarnings("ignore:this FCIDUMP is marked")
@pytest.mark.parametrize("basis", ["lowdin", "biorthogonal"])
@pytest.mark.parametrize(
    "integrals",
    [
        integrals_of(H4).replace(spin_projection=1),
        random_integrals(3, 0, electrons=3),
        random_integrals(3, 0, electrons=2, hermitian=False),
        fourfold_real(),
        integrals_of(H4).to_spin_orbitals(),
        integrals_of(H4).to_spin_orbitals().transform(random_unitary(8, 0)),
    ],
    ids=["real", "complex", "not Hermitian", "fourfold", "unrestricted", "spins mixed"],
)
def test_what_we_write_reads_back_whole(integrals, basis, tmp_path):
    nq.save(integrals, tmp_path / "h.fcidump", basis=basis)
    back, moved = (
        nq.load(tmp_path / "h.fcidump"),
        integrals.transform(nq.orthogonalize(integrals.overlap)),
    )
    expected = (moved.core, moved.eri) if basis == "lowdin" else integrals.half_transformed()
    np.testing.assert_allclose(back.core, expected[0], atol=1e-12)
    np.testing.assert_allclose(back.eri, expected[1], atol=1e-12)
    assert (back.constant, back.spin_counts()) == (integrals.constant, integrals.spin_counts())
    assert back.spin_orbitals == bool(integrals.spin_orbitals)
    if basis == "biorthogonal" and integrals.is_hermitian:
        restored = nq.load(tmp_path / "h.fcidump", overlap=integrals.overlap)
        np.testing.assert_allclose(restored.eri, integrals.eri, atol=1e-12)
