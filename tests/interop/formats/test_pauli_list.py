import pytest

import nonorth2q as nq
from nonorth2q.interop.formats.pauli_list import load_qubit_operator, write_pauli_list
from nonorth2q.numeric.qubits.encodings import Encoding

TERMS = {(): -1 / 3, ((0, "X"), (11, "Y")): 5e-324j, ((3, "Z"),): 1e300 - 0.1j}


@pytest.fixture
def path(tmp_path):
    write_pauli_list(tmp_path / "h.pauli", TERMS, Encoding(12))
    return tmp_path / "h.pauli"


def test_every_digit_comes_back(path):
    assert load_qubit_operator(path).terms == TERMS
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert load_qubit_operator(path).terms == TERMS


def test_a_file_that_is_cut_anywhere_is_refused(path):
    text = path.read_text().rstrip()
    for length in range(len(text)):
        path.write_text(text[:length])
        with pytest.raises(nq.InputError):
            load_qubit_operator(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format 1", "format 2", "newer release"),
        ("terms: 3", "terms: 4", "states 4 terms, but 3"),
        ("# qubits: 12\n", "", "lacks its line '# qubits"),
        ("Y11", "Y12", "line 7: there is no qubit 12"),
        ("Y11", "Y0", "different qubits"),
        ("Z3", "", "expected I"),
        ("Z3", "Y11 X0", "listed twice"),
        ("5e-324j", "nan", "finite number"),
    ],
)
def test_damage_is_named(path, old, new, cause):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(nq.InputError, match=cause):
        load_qubit_operator(path)
