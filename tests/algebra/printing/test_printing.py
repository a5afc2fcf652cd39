import pytest
import sympy

import nonorth2q as nq

i, j, k, l = nq.indices("i j k l")


def test_the_hamiltonian_reads_like_the_paper():
    assert str(nq.hamiltonian()) == "Σ_{ij} (ĩ|h|j) E^i_j + 1/2 Σ_{ijkl} (ĩk|j̃l) E^{ij}_{kl}"
    generalized = nq.hamiltonian("generalized")
    assert str(generalized) == "1/2 Σ_{ijkl} {ĩk|j̃l} E^{ij}_{kl}"
    latex = r"\frac{1}{2} \sum_{ijkl} \{\tilde{i}k|\tilde{j}l\} E^{ij}_{kl}"
    assert sympy.latex(generalized) == latex
    assert latex in generalized._repr_latex_()


def test_the_users_own_names_and_ladders_survive():
    mu, nu = nq.indices("μ ν")
    x = nq.Sum(nq.overlap(mu, nu, -1) * nq.b(nu), nu)
    assert str(x) == "Σ_ν S⁻¹[μ,ν] b_ν"
    assert str(nq.rewrite(x, "biorthogonal")) == "b̃_μ"
    assert str(nq.rewrite(x, "lowdin")) == "Σ_ν S^(-1/2)[μ,ν] a_ν"
    assert str(x * nq.b_dag(nu)) == "Σ_p S⁻¹[μ,p] b_p b†_ν"


@pytest.mark.parametrize(
    ("x", "text"),
    [
        (nq.b(0) - nq.b(0), "0"),
        (-nq.b_tilde(0, nq.UP), "-b̃_{0↑}"),
        (nq.E((j, i), (k, l)), "E^{ij}_{lk}"),
        (nq.E(12, 34), "E^{12}_{34}"),
        (nq.E((1, 2), (3, 4)), "E^{1,2}_{3,4}"),
        (nq.E(i, j) * nq.E(k, l), "E^i_j E^k_l"),
        (nq.a_dag(1) * nq.a_dag(0) * nq.a(0) * nq.a(12), "a†_0 a†_1 a_{12} a_0"),
        ((1 - nq.N) * nq.delta(i, j), "-(N - 1) δ[i,j]"),
        (nq.adjoint(nq.Tensor("f", 2)[i, j]), "f[i,j]*"),
    ],
)
def test_text(x, text):
    assert str(x) == text


def test_a_normal_product_prints_in_braces_with_its_sign():
    m, n = nq.indices("m n", nq.OCCUPIED)
    assert str(nq.normal_order(nq.E(m, n), "fermi")) == "2 δ[m,n] + {E^m_n}"


def test_antisymmetric_sums_print_with_permutation_operators():
    m, n, o = nq.indices("i j k", nq.OCCUPIED)
    a, b = nq.indices("a b", nq.VIRTUAL)
    f, g = nq.Tensor("f", 2), nq.Tensor("g", 2)
    x = f[a, m] * g[b, n] - f[a, n] * g[b, m] - f[b, m] * g[a, n] + f[b, n] * g[a, m]
    assert str(x) == "P(ij) P(ab) f[a,i] g[b,j]"
    assert str(x + f[a, m] * g[b, n]).count("P(") == 0
    u, w = nq.Tensor("u", 1), nq.Tensor("w", 2, [((1, 0), -1)])
    assert str(u[m] * w[n, o] - u[n] * w[m, o] - u[o] * w[n, m]) == "P(i/jk) u[i] w[j,k]"


def test_names_stay_text_in_latex():
    (odd,) = nq.indices(r"\input{x}")
    x = sympy.Symbol(r"\def$") * nq.Tensor(r"a_b%\end", 1)[odd]
    latex = sympy.latex(x)
    assert not any(command in latex for command in (r"\input", r"\def", r"\end"))
    assert r"a\_b\%" in latex
