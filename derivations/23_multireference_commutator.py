"""⟨[H, T − T†]⟩ over an active-space state, in cumulants: second-order canonical transformation."""

from writeup import equation, prove, section, text

import nonorth2q as nq
from nonorth2q import b_dag, b_tilde

core, active, outer = nq.partition("core active outer")
STATE = {"filled": core, "empty": outer}
p, q, r, s = nq.indices("p q r s")
(i, j), (a, b) = nq.indices("i j", core | active), nq.indices("a b", active | outer)
PAIRS = [((1, 0, 2, 3), -1), ((0, 1, 3, 2), -1)]
f, v = nq.Tensor("f", 2), nq.Tensor("v", 4, PAIRS)
t1, t2 = nq.Tensor("t1", 2, real=True), nq.Tensor("t2", 4, PAIRS, real=True)


def operator(one, two, p, q, r, s):
    singles = nq.Sum(one[p, r] * b_dag(p) * b_tilde(r), p, r)
    pair = b_dag(p) * b_dag(q) * b_tilde(s) * b_tilde(r)
    return singles + nq.Sum(two[p, q, r, s] * pair, p, q, r, s) / 4


def normal(x):
    return nq.normal_product(x, "state", **STATE)


H, T = normal(operator(f, v, p, q, r, s)), operator(t1, t2, a, b, i, j)
back = nq.assume(nq.adjoint(T), orthonormal=nq.GENERAL)
prove(nq.expectation(H, "state", **STATE) == 0, "a normal product has no mean")
parts = [nq.expectation(nq.commutator(H, normal(x)), "state", **STATE) for x in (T, back)]
energy = nq.cumulants(parts[0] - parts[1])
prove(nq.verify(energy, parts[0] - parts[1]), "cumulants keep the value")
prove({"lambda2", "lambda3"} == {x for x in energy.tensors if x.startswith("lambda")}, "ranks 2, 3")

section("A commutator over an active-space state")
t, u = nq.indices("t u", active)
hole = nq.define("η", (t, u), nq.delta(t, u) - energy.tensors["gamma1"][u, t])
text(
    r"Let $S = 1$, and let $H$ and $T$ be normal products for the state, as defined by Kutzelnigg "
    r"and Mukherjee. $T$ leads from core and active to active and outer orbitals. With"
)
equation(hole[t, u], nq.unfold(hole[t, u]))
text(r"$\langle [H, T - T^\dagger] \rangle$ is this, less the same with $T^\dagger$ for $T$:")
in_blocks = nq.blocks(nq.cumulants(parts[0]), core, active)[()]
equation(r"\langle [H, T] \rangle", nq.fold(in_blocks, hole))
