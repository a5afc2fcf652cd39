"""Derivations beside Wick&d, SymPy and OpenFermion: the first call in a fresh process, one thread.

The time covers building H and T and deriving the result, but no import.
"""

import os
import subprocess
import sys
import time
from functools import partial

from timing import report

REPEATS = 7


def ours(kind, size):
    import nonorth2q as nq
    from nonorth2q import cluster_operator, normal_order, normal_product, similarity_transform

    def derive():
        p, q, r, s = nq.indices("p q r s")
        f = nq.Tensor("f", 2)
        v = nq.Tensor("v", 4, symmetry=[((1, 0, 2, 3), -1), ((0, 1, 3, 2), -1)])
        pair = nq.b_dag(p) * nq.b_dag(q) * nq.b_tilde(s) * nq.b_tilde(r)
        h = nq.Sum(f[p, q] * nq.b_dag(p) * nq.b_tilde(q), p, q)
        h += nq.Sum(v[p, q, r, s] * pair, p, q, r, s) / 4
        if kind == "power":
            return normal_order(h**size)
        return similarity_transform(normal_product(h), cluster_operator(size), excitations=size)

    return derive


def wickd(kind, size):
    import wickd as w

    def derive():
        theorem = w.WickTheorem()
        theorem.set_single_threaded(True)
        w.reset_space()
        w.add_space("v", "fermion", "unoccupied", list("abcdefghqrstuvwxyz"))
        if kind == "power":
            h = power = w.op("f", ["v+ v"]) + w.op("v", ["v+ v+ v v"])
            for _ in range(size - 1):
                power = power @ h
            return theorem.contract(w.rational(1), power, 0, 4 * size)
        w.add_space("o", "fermion", "occupied", list("ijklmnop"))
        t = w.op("t", [" ".join(["v+"] * n + ["o"] * n) for n in range(1, size + 1)])
        h = w.utils.gen_op("f", 1, "ov", "ov") + w.utils.gen_op("v", 2, "ov", "ov")
        return theorem.contract(w.rational(1), w.bch_series(h, t, 4), 0, 2 * size)

    return derive


def secondquant(kind, size):
    from sympy import Dummy, Rational, factorial, symbols
    from sympy.physics import secondquant as sq

    F, Fd, NO, tensor = sq.F, sq.Fd, sq.NO, sq.AntiSymmetricTensor
    tidy = partial(sq.substitute_dummies, new_indices=True)

    def cluster():
        i, j = symbols("i j", below_fermi=True, cls=Dummy)
        a, b = symbols("a b", above_fermi=True, cls=Dummy)
        doubles = tensor("t", (a, b), (i, j)) * NO(Fd(a) * Fd(b) * F(j) * F(i))
        return tensor("t", (a,), (i,)) * NO(Fd(a) * F(i)) + Rational(1, 4) * doubles

    def derive():
        p, q, r, s = symbols("p q r s", cls=Dummy)
        nested = tensor("v", (p, q), (r, s)) * NO(Fd(p) * Fd(q) * F(s) * F(r)) / 4
        total = nested = nested + tensor("f", (p,), (q,)) * NO(Fd(p) * F(q))
        for order in range(1, 5):
            nested = tidy(sq.evaluate_deltas(sq.wicks(sq.Commutator(nested, cluster()))))
            total += nested / factorial(order)
        total = tidy(sq.evaluate_deltas(total.expand()))
        i, j = symbols("i j", below_fermi=True)
        a, b = symbols("a b", above_fermi=True)
        options = {"simplify_kronecker_deltas": True, "keep_only_fully_contracted": True}
        bras = (1, NO(Fd(i) * F(a)), NO(Fd(i) * Fd(j) * F(b) * F(a)))
        return [tidy(sq.wicks(bra * total, **options)) for bra in bras]

    return derive


def dense_operator(rank):
    """Every term up to this rank on 8 modes, each once, with random coefficients."""
    from itertools import combinations, product

    import numpy as np
    import openfermion

    rng, operator = np.random.default_rng(0), openfermion.FermionOperator()
    for n in range(1, rank + 1):
        for created, removed in product(combinations(range(7, -1, -1), n), repeat=2):
            key = tuple((p, 1) for p in created) + tuple((q, 0) for q in removed)
            operator.terms[key] = rng.normal()
    return operator


def ours_dense(kind, rank):
    from nonorth2q import from_openfermion, normal_order

    x = from_openfermion(dense_operator(rank))
    return lambda: normal_order(x * x)


def openfermion_dense(kind, rank):
    from openfermion import normal_ordered

    x = dense_operator(rank)
    return lambda: normal_ordered(x * x).terms


def in_fresh_processes(engines, kind, size, repeats):
    """The shortest time and the number of terms of each engine. They take turns."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    results = [[] for _ in engines]
    for _ in range(repeats):
        for engine, runs in zip(engines, results, strict=True):
            command = [sys.executable, __file__, engine, kind, str(size)]
            seconds, terms = subprocess.check_output(command, env=environment).split()
            runs.append((float(seconds), int(terms)))
    return [min(runs) for runs in results]


def compare(case, engines, peer, kind, size, repeats=REPEATS):
    (mine, terms), (theirs, their_terms) = in_fresh_processes(engines, kind, size, repeats)
    assert terms == their_terms or kind == "cluster", (terms, their_terms)
    report(f"{case} ({terms} terms)", mine, peer, theirs)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        function = globals()[sys.argv[1]](sys.argv[2], int(sys.argv[3]))
        start = time.perf_counter()
        result = function()
        print(time.perf_counter() - start, len(result))
    else:
        for rank, name in enumerate(("CCSD", "CCSDT", "CCSDTQ"), start=2):
            compare(name, ("ours", "wickd"), "Wick&d", "cluster", rank)
        for power in (3, 4):
            compare(f"H^{power}", ("ours", "wickd"), "Wick&d", "power", power)
        compare("CCSD", ("ours", "secondquant"), "SymPy", "cluster", 2, repeats=1)
        for rank, repeats in ((1, 3), (2, 1)):
            engines = ("ours_dense", "openfermion_dense")
            compare(f"dense {rank}-body, squared", engines, "OpenFermion", "dense", rank, repeats)
