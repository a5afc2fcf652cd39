"""Matrix elements between the excitations of two determinants whose orbitals differ."""

from writeup import equation, prove, section, text

import nonorth2q as nq
from nonorth2q import b_dag, b_tilde

p, q, r, s = nq.indices("p q r s")
H = nq.hamiltonian(spin_orbitals=True)
energy = nq.expectation(H, "pair")
rho = energy.tensors["rho"]
hole = nq.define("η", (p, q), nq.expectation(b_tilde(p) * b_dag(q), "pair"))
fock = nq.define("F", (p, q), nq.diff(energy, rho[p, q]))
reference = nq.define("E0", (), energy)

section("Excitations of two non-orthogonal determinants")
text(
    r"Let $\langle x \rangle = \langle L|x|R \rangle / \langle L|R \rangle$ and "
    r"$\rho_{pq} = \langle b^\dagger_p \tilde{b}_q \rangle$ in spin orbitals, and"
)
for element in (hole[p, q], fock[p, q], reference[()]):
    equation(element, nq.unfold(element))
text(
    r"A single excitation of either determinant is a combination of the $b^\dagger_p \tilde{b}_q$, "
    "so these give every element between singly excited determinants:"
)
left, right = b_dag(p) * b_tilde(q), b_dag(r) * b_tilde(s)
LEFT, RIGHT = r"b^\dagger_p \tilde{b}_q", r"b^\dagger_r \tilde{b}_s"
elements = {}
for name, latex, x, most in (
    ("overlap", f"{LEFT} {RIGHT}", left * right, 2),
    ("ket", f"H {RIGHT}", H * right, 2),
    ("both", f"{LEFT} H {RIGHT}", left * H * right, 7),
):
    raw = nq.expectation(x, "pair")
    elements[name] = nq.fold(raw, hole, fock, reference)
    prove(nq.verify(elements[name], raw), "folding keeps the value")
    prove(len(elements[name]) <= most, f"{most} terms suffice")
    equation(rf"\langle {latex} \rangle", elements[name])
