import os
from pathlib import Path

import numpy as np
import openfermion
import pytest

import nonorth2q as nq
from tests.molecules import H2, integrals_of


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def files(run):
    for name in ("in.npz", "in.fcidump"):
        nq.save(integrals_of(H2), name)
    np.save("s.npy", np.eye(2))
    Path("folder").mkdir()
    for name in ("in.data", "hamiltonian.data", "in.png", "folder/eri.dat"):
        Path(name).write_bytes(Path("in.fcidump").read_bytes())
    Path("soft.npz").symlink_to("in.npz")
    Path("hard.npz").hardlink_to("in.npz")
    Path("loop.npz").symlink_to("loop.npz")
    Path("twin.png").symlink_to("new.npz")
    os.mkfifo("pipe")
    before = contents()
    yield
    assert contents() == before


@pytest.mark.parametrize(
    "line",
    [
        *(f"{name} in.npz --out in.npz" for name in ("check", "solve", "srh", "orthogonalize")),
        "export in.npz --out folder/../in.npz",
        "export in.npz --out soft.npz",
        "export soft.npz --out hard.npz",
        "export in.data --out in",
        "export hamiltonian.data",
        "export h2.xyz --basis sto-3g --out h2.xyz",
        "export --frame in.npz --out in.npz",
        "export folder --format fcidump --out folder/eri.dat",
        "export h2.xyz --basis in.data --out in.data",
        "check in.fcidump --overlap s.npy --out s.npy",
        "srh in.npz --pair-model mixed --occupied s.npy --out s.npy",
        "solve in.png --plot in.png",
        "orthogonalize in.png --plot ./in.png",
    ],
)
def test_no_input_is_overwritten(run, files, line):
    assert "would overwrite the input" in run(line, status=2).stderr


@pytest.mark.parametrize("command", ["export", "solve"])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "is a folder") for name in (".", "..", "/", "folder", "new/", "folder/.")),
        ("''", "empty name"),
        ("-", "give the name of a file"),
        ("pipe", "not a regular file"),
        ("loop.npz", "circle"),
        ("in.npz/h.npz", "folder does not exist"),
        pytest.param("x" * 300 + ".npz", "too long", id="long"),
    ],
)
def test_an_unusable_path_is_named(run, files, command, name, cause):
    assert cause in run(f"{command} in.npz --out {name}", status=2).stderr


def test_two_outputs_are_not_one_file(run, files):
    assert "same file" in run("solve in.npz --out new.npz --plot twin.png", status=2).stderr


def test_an_added_suffix_is_announced(run):
    assert "the file is h.json.data" in run("export H2 --out h.json").stderr
    assert "the file is" not in run("export H2 --out h.data").stderr


def test_the_terms_that_openfermion_will_drop_are_counted(run):
    nq.save(nq.Integrals(np.eye(2), [[1, 1e-9], [1e-9, 2]], spin_orbitals=False), "h.npz")
    assert "load_operator drops the terms below 1e-08: 4 of" in run("export h.npz").stderr
    found = run("export h.npz --json")
    loaded = openfermion.load_operator("hamiltonian", ".")
    assert len(loaded.terms) == found["terms"] - found["small_terms"]
