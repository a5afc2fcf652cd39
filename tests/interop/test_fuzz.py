"""Damaged files load or raise InputError, and nothing else."""

import random

import pytest

import nonorth2q as nq
from tests.interop.formats.test_fcidump import CLEAN

PIECES = [
    *"0123459 -+.,;=/&()\n\t\0*#!'\"eEdDj|",
    "nan",
    "1e999",
    "9" * 12,
    "²",
    "IUHF=1,",
    "UHF=T,",
    "ST=1,",
    " 0 0 0 0 0\n",
]
ROUNDS = 600
SEEDS = {
    "fcidump": CLEAN,
    "complex": CLEAN.replace("0.18E+00", "(0.18,0.02)"),
    "table": "title\n3\n1.0 0.5 0.2\n0.5 1.0 0.1\n0.2 0.1 1.0\n",
    "triangle": ",0,1\n0,1.0\n1,0.5,1.0\n",
    "triples": "1 1 1.0\n2 1 0.5\n2 2 1.0\n",
    "extended": "2\nProperties=species:S:1:pos:R:3:q:R:1 charge=1\nH 0 0 0 1\n@H 0 0 1 0\n",
    "input": "0 1\nH 1.0 0.0 0.0 0.0\nO 8.0 0.0 0.0 1.0\nunits bohr\n",
    "fourfold": CLEAN.replace("2 1 2 1", "2 1 1 2\n 0.18 1 2 2 1"),
    "xyz": "2\ntitle\nH 0.0 0.0 0.0\n8 0.0 0.0 1.0\n",
}


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 2, 9, 10**6][: 6 + (rng.random() < 0.3)])
        piece = rng.choice(
            [b"", rng.randbytes(1), data[start // 2 :][:12], *[rng.choice(PIECES).encode()] * 4]
        )
        data = data[:start] + piece + data[stop:]
    return data


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [*SEEDS, "npz"])
def test_only_input_errors_escape(kind, tmp_path):
    path, rng = tmp_path / "input", random.Random(kind)
    if kind == "npz":
        nq.save(nq.testing.random_integrals(1, 0, electrons=1), path, format="npz")
    clean = path.read_bytes() if kind == "npz" else SEEDS[kind].encode()
    refused = 0
    for _ in range(ROUNDS):
        path.write_bytes(damaged(clean, rng))
        try:
            nq.load(path)
        except nq.InputError:
            refused += 1
    assert refused > ROUNDS / 3
