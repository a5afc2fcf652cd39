import numpy as np
import pytest
from pyscf import adc, gto, mp, scf

import nonorth2q as nq

p, q = nq.indices("p q")
(i, j), (a, b) = nq.indices("i j", nq.OCCUPIED), nq.indices("a b", nq.VIRTUAL)
e = nq.Tensor("e", 1)


@pytest.mark.parametrize("spin_orbitals", [True, False])
def test_mp2_and_mp3_are_those_of_pyscf(spin_orbitals):
    mol = gto.M(atom="O 0 0 0.1; H 0 0.8 -0.5; H 0.1 -0.7 -0.45", verbose=0)
    field = scf.RHF(mol).run(conv_tol=1e-13, conv_tol_grad=1e-9)
    H = nq.hamiltonian(spin_orbitals=spin_orbitals)
    number = nq.b_dag(p) * nq.b_tilde(p) if spin_orbitals else nq.E(p, p)
    V = nq.normal_order(H - nq.Sum(e[p] * number, p), "fermi")
    V -= nq.expectation(V, "fermi")
    first = nq.resolvent(V, e)
    orders = [nq.expectation(V * x, "fermi") for x in (first, nq.resolvent(V * first, e))]
    # The orbitals must make the Fock matrix diagonal, but need not be normalised.
    integrals = nq.from_pyscf(mol).transform(field.mo_coeff * np.linspace(0.5, 2, 7))
    copies = 2 if spin_orbitals else 1
    values = {"tensors": {"e": np.repeat(field.mo_energy, copies)}, "occupied": 5 * copies}
    second, third = (nq.evaluate(x, integrals, **values) for x in orders)
    assert second == pytest.approx(mp.MP2(field).kernel()[0], abs=1e-8)
    assert second + third == pytest.approx(
        adc.ADC(field).set(method="adc(3)").kernel_gs()[0], abs=1e-8
    )


def test_the_resolvent_inverts_the_zeroth_order_hamiltonian():
    V = nq.hamiltonian(spin_orbitals=True)
    H0, X = nq.Sum(e[p] * nq.b_dag(p) * nq.b_tilde(p), p), nq.resolvent(V, e)
    for bra in (((a,), (i,)), ((a, b), (i, j))):
        assert nq.verify(nq.residual(nq.commutator(X, H0), *bra), nq.residual(V, *bra))
    assert nq.verify(nq.denominator(e, a, i) * (e[a] - e[i]), 1).status == "fails"


def test_a_denominator_follows_a_replacement_and_refuses_zero():
    f, D = nq.Tensor("f", 2), nq.denominator(e, (a, b), (i, j))
    assert D.subs({e: lambda x: f[x, x]}) == nq.denominator(f, (a, b), (i, j))
    assert D.subs({e: lambda x: 3 if x.space is nq.VIRTUAL else 1}) == -0.25
    with pytest.raises(nq.InputError, match="free index p into the denominator"):
        D.subs({e: lambda x: f[x, p]})
    with pytest.raises(nq.InputError, match="denominator D2 is zero"):
        nq.evaluate(D, nq.Integrals(np.eye(2)), (a, b, i, j), {"e": [1, 1]}, 1)


@pytest.mark.parametrize("electrons", [-1, 0, 1])
@pytest.mark.parametrize("spin_orbitals", [True, False])
def test_each_amplitude_is_picked_out_by_its_bra(electrons, spin_orbitals):
    keywords = {"electrons": electrons, "spin_orbitals": spin_orbitals}
    R, L = nq.cluster_operator(2, "r", **keywords), nq.cluster_operator(2, "l", True, **keywords)
    unpaired = nq.UP if electrons and not spin_orbitals else None
    for rank in (1, 2):
        particles, holes = (a, b)[: rank + min(electrons, 0)], (i, j)[: rank - max(electrons, 0)]
        assert (
            nq.residual(R, particles, holes, unpaired=unpaired)
            == R.tensors[f"r{rank}"][particles + holes]
        )
    counted = nq.commutator(nq.number_operator(spin_orbitals), R)
    assert nq.verify(counted, electrons * R)

    def undoing(rank):
        ups = rank + min(electrons, 0)
        return lambda *slots: nq.adjoint(L.tensors[f"l{rank}"][slots[ups:] + slots[:ups]])

    undone = nq.assume(nq.adjoint(R), orthonormal=nq.GENERAL)
    assert nq.verify(undone.subs({R.tensors[f"r{n}"]: undoing(n) for n in (1, 2)}), L)
