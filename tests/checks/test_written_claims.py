"""Equations as books and papers print them, one by one and in manuscripts."""

from pathlib import Path

import pytest

import nonorth2q as nq
from nonorth2q.algebra.parsing.reader import Reader
from nonorth2q.algebra.parsing.scope import Settings
from nonorth2q.checks.written_claims import check_manuscript, verdict_of
from nonorth2q.theory.formula_text import VOCABULARY
from tests.algebra.parsing.test_text import mutated

ROOT = Path(__file__).parents[2]


def status_of(text):
    return verdict_of(Reader(VOCABULARY, Settings()).read(text))[0].status


def equations():
    for line in (ROOT / "tests/cases/equations.txt").read_text("utf-8").splitlines():
        word, _, rest = line.partition(" ")
        if word == "@":
            declarations = rest
        elif word in ("holds", "fails"):
            yield f"{declarations}\n{rest}", word


EQUATIONS = list(equations())


def test_a_third_of_the_equations_are_false():
    assert len(EQUATIONS) >= 100
    assert 3 * sum(status == "fails" for _, status in EQUATIONS) >= len(EQUATIONS)


@pytest.mark.parametrize(("text", "status"), EQUATIONS, ids=range(len(EQUATIONS)))
def test_the_verdict_on_an_equation(text, status):
    assert status_of(text) == status


# Each text is refused. The message holds the advice, and the text that follows it gets a verdict.
REFUSALS = [
    ("[N, b+_p] = 0", r"\hat N", r"[\hat N, b+_p] = b+_p"),
    ("[N, b+_p] = 0", "symbols N", "symbols N; [N, b+_p] = 0"),
    ("N b_p = b_p N", "hat(N)", "hat(N) b_p = b_p (hat(N) - 1)"),
    ("[H - mu N, b_p] = [H, b_p]", "hat(N)", "[H - mu hat(N), b_p] = [H, b_p] + mu b_p"),
    ("[S^2, H] = 0", "hat(S)^2", "[hat(S)^2, H] = 0"),
    ("[H, T] = 0", "let T =", "let T = sum_p E^p_p; [H, T] = 0"),
    ("[H, x] = 0", "symbols x", "symbols x; [H, x] = 0"),
    ("H T = T H", "symbols T", "symbols T; H T = T H"),
    ("T† T = T T†", "symbols T", "symbols T; T† T = T T†"),
    ("(A B)† = A† B†", "symbols", "symbols A B; (A B)† = A† B†"),
    ("exp(A + B) = exp(A) exp(B)", "symbols", "symbols A B; exp(A + B) = exp(A) exp(B)"),
    ("adag_p a_q = a_q adag_p", "let adag_p", "let adag_p = a+_p; {adag_q, a_p} = delta_pq"),
    (r"\alpha_p \alpha_q = \alpha_q \alpha_p", "tensor α_{p}", "tensor α_{p}; α_p α_q = α_q α_p"),
    ("det S = S det", "sum_p f[p,p]", "sum_p f[p,p] = sum_q f[q,q]"),
    (r"a_{p\bar\sigma} = 0", r"a_{p\beta}", r"a_{p\beta} = a_{p\downarrow}"),
    ("b_p b_q = 12 b_p b_q [12]", "leave it out", "b_p b_q = b_p b_q"),
    ("A B - B A = 0", "symbols", "symbols A B; A B - B A = 0"),
    ("(A + B)^2 = A^2 + 2 A B + B^2", "symbols", "symbols A B; (A + B)^2 = A^2 + 2 A B + B^2"),
    ("exp(-T) H exp(T) = H", "let T =", "let T = hat(N); exp(-T) H exp(T) = H"),
    ("e^(-kappa) H e^kappa = H", "symbols kappa", "symbols kappa; e^(-kappa) H e^kappa = H"),
    ("{c_p, c_q} = 2 c_p c_q", "notation c = b", "notation c = b; {c_p, c_q} = 0"),
    ("c_p c_q = c_q c_p", "notation c = b", "notation c = b; c_p c_q = -c_q c_p"),
    (r"c_p^\dagger c_q = 0", "notation c = b", r"notation c = b; c_p^\dagger c_p^\dagger = 0"),
    ("b(p) b(q) = b(q) b(p)", "b_p", "b_p b_q = -b_q b_p"),
    ("[E[p,q], E[r,s]] = 0", "let E[p,q] =", "let E[p,q] = b+_p b~_q; [E[p,q], E[p,q]] = 0"),
    ("[n_{p}, b_q] = 0", "let n_{p} =", "let n_{p} = b+_p b~_p; [n_p, b+_p] = b+_p"),
    (r"[\hat F, b_p] = 0", "let F =", r"let F = \hat N; [\hat F, b_p] = -b_p"),
    ("(f + g)[i,j] = 0", "f[i,j]", "f[i,j] + g[i,j] = g[i,j] + f[i,j]"),
    ("sum_i t_ij f[i] = 0", "symbols t_ij", "symbols t_ij; sum_i t_ij = K t_ij"),
    ("sqrt 2 x = 1", "sqrt(x y)", "sqrt(4 x) = 2 sqrt(x)"),
    ("1d-3 = d - 3", "1e-3", "1e-3 = 0.001"),
    ("1d-3 = d - 3", "1 d -3", "1 d -3 = d - 3"),
    ("{b_p, b+_q} = S[p,q] (12)", "leave it out", "{b_p, b+_q} = S[p,q]"),
    ("b_p + b_q = b_p + b_q (2.3a)", "*", "2 b_q = b_q * (2)"),
    ("(7) b_p = b_p", "leave it out", "b_p = b_p"),
    ("S_{pq}^2 = 0", "(S^{2})_{pq}", "(S^{2})_{pq} = sum_r S_pr S_rq"),
    ("S^{2}_{pq} = 0", "(S_{pq})^{2}", "(S_{pq})^{2} = S_pq S_pq"),
    ("E_{pq,rs} = 0", "E^{pr}_{qs}", "E^{pr}_{qs} = E^{rp}_{sq}"),
    (r"\delta_{12} = 0", "δ_{1,2}", "δ_{1,2} = 0"),
    (r"\hat S^2 = S_z + S^2", r"\hat S^2", r"[\hat S^2, S_z] = 0"),
    (r"\sum_p b_p + b_p = 0", r"\sum_{p} (x + y)", r"\sum_{p} (b_p + b_p) = 2 \sum_q b_q"),
    (
        r"\sum_{p<q} f_{pq} = 0",
        "tensor",
        r"tensor f[p,q] = f[q,p]; 2 \sum_{p<q} f_{pq} = \sum_{p \ne q} f_{pq}",
    ),
    (r"\sum_{i=1}^N h_{ii} = 0", "sum_{i in occ}", "sum_{i in occ} 1 = n_o"),
    (r"\sum f_{pp} = 0", "sum_{pq}", "sum_{pq} delta_pq = K"),
    (r"\sum_i i f_i = 0", r"\mathrm{i}", r"\sum_i \mathrm{i}^2 = -K"),
    (r"x/2y = \pi", r"\frac{a}{b} c", r"\frac{x}{2} y = \frac{xy}{2}"),
    (r"x^12 = \pi", "^{12}", r"x^{12} = (x^6)^2 \,"),
    (r"b_p |0\rangle = 0", "<vac| X |vac>", "<vac| b_p b+_q |vac> = S_pq"),
    ("<p|f|q> = 0", "f[p,q]", "f[p,q] = f[p,q]"),
    (
        "convention ijab; <0| E^i_i |0> = 2",
        "state 0 = fermi",
        "convention ijab; state 0 = fermi; <0| E^i_i |0> = 2",
    ),
    (
        "convention ijab; delta_gg = 1",
        "indices g in vir",
        "convention ijab; indices g in vir; delta_gi = 0",
    ),
    (":b_p b+_q: = 0", "{X}", "{b+_p b+_q} = b+_p b+_q"),
    ("b_p + b_q + h.c. = 0", "(X + Y) + h.c.", "(b_p + b_q) + h.c. = b_p + b+_p + b_q + b+_q"),
    (
        "exp(-E^p_q) b_{r,up} exp(E^p_q) = 0",
        "order 2",
        "order 2; exp(E^p_q) = 1 + E^p_q + (E^p_q)^2/2",
    ),
    ("1/(e[i] - e[a]) = 0", r"\frac", r"\frac{e_i - e_a}{e_i - e_a} = 1"),
    ("einstein; f_{pp} g_p = 0", "sum_{p}", "einstein; sum_{p} delta_{pp} g_p = sum_q g_q"),
    (
        "einstein; e_a t_a = t_a",
        "(no sum over a)",
        "einstein; delta_{aa} t_a = t_a (no sum over a)",
    ),
    (r"\langle\Phi| H T |\Phi\rangle = 0", "symbols T", "symbols T; <HF| H T |HF> = T <HF|H|HF>"),
    ("<x y> = <x> <y>", "let x =", "let x = 2; <x H> = x <H>"),
    ("<N^2> = <N>^2", "hat(N)", "<hat(N)> = N"),
    (r"\rho H = H \rho", "symbols ρ", r"symbols ρ; \rho H = H \rho"),
    (r"\{b_p b_q^\dagger + 1\} = 0", r"\{X + Y\}_N", r"\{b_p + b_q\}_N = \{b_p\} + \{b_q\}"),
    (r"N[b_p b_q^\dagger] = 0", r"N \cdot X", r"N \cdot (b_p + b_p) = 2 N b_p"),
    (r"\theta(e_p - e_q) = -\theta(e_q - e_p)", r"θ \cdot (…)", r"\theta \cdot (e_p - e_p) = 0"),
    (r"\operatorname{Re} z = z", "(z + z^*)/2", r"\operatorname{sign}(2) = (1 + 1^*)/2"),
    (r"\frac{dE}{dx} = \frac{E}{x}", "symbols d", r"symbols d; \frac{dE}{dx} = \frac{E}{x}"),
    (r"{x + y}^2 = \pi", "(x + y)^2", r"x {\color{red} - y} + 2 {y - x} = y"),
    (r"x - \\ - x = 0", "only once", r"x \\ - x = 0"),
    (r"\sum_{pq}' S_{pq} = 0", "sum_{p != q}", r"\sum_p \sum_{q(\neq p)} \delta_{pq} = 0"),
    (r"\hat S^w = 0", "has a hat", r"[\hat S^x, \hat S^y] = i \hat S^z"),
    (r"b_p \foo = 0", r"\text{foo}", r"\text{foo} b_p = b_p \text{foo}"),
    (r"\{b_p, b_q\} = 0, \quad p \neq q", "one equation at a time", r"\{b_p, b_q\} = 0,"),
    (r"b_p = b_p \\ b_q = b_q", "one equation at a time", r"b_p &= b_p \\ &= b_p"),
]


@pytest.mark.parametrize(("text", "advice", "spelling"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_refusal_suggests_a_spelling_that_works(text, advice, spelling):
    with pytest.raises(nq.InputError) as caught:
        status_of(text)
    assert advice in str(caught.value).splitlines()[0]
    assert status_of(spelling) == "holds"


def findings(text, **options):
    found = check_manuscript(text, Reader(VOCABULARY, Settings()), **options)
    return [(x.place.line, x.status) for x in found]


TRUE, FALSE = r"\{b_p, b_q^\dagger\} = S_{pq}", r"\{b_p, b_q^\dagger\} = \delta_{pq}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rf"$x$$y$ $${TRUE}$$ and \[{FALSE}\] ${FALSE}$", "holds fails"),
        (rf"\begin{{gather*}} {TRUE} \\[2pt] {FALSE} \\ \end{{gather*}}", "holds fails"),
        (
            r"\begin{align} x &= x & y &= 2y \\ -x &= -x \\ &= x \end{align}",
            "holds fails holds fails",
        ),
        (
            r"\begin{align} 2x &= x \\ &\quad + x \\ &= 2 \\ &\quad\times x \end{align}",
            "holds holds",
        ),
        (r"\begin{align} x &= 2x \\ &- x \\ &= 3x \\ &\quad - 2x \end{align}", "holds holds"),
        (r"\begin{align} x ={}& 2x \\ &\phantom{=} - x = x \end{align}", "holds holds"),
        (r"\begin{align} 6 &= \\ &= 2 \times \\ &\times 3 \displaybreak[0] \end{align}", "holds"),
        (r"\begin{align} 0 &= x - \nonumber \\ & - x \end{align}", "unread"),
        (r"\begin{align} 0 &= [b_p, \\ & b_p] \end{align}", "holds"),
        (r"\begin{gather} 1 = 2 \\ -1 = 1 \end{gather}", "unread"),
        (r"\begin{gather} 1 = 2, \\ -1 = 1 \end{gather}", "fails fails"),
        (r"\begin{align} &x = x \\ &1 + 1 \\ &\quad = 2 \end{align}", "unread"),
        (r"\begin{align} 1 &= 1 & 2 &= 2 \\ &= 1 & &= 2 \end{align}", "unread"),
        (r"\begin{align} 1 &= 1 \intertext{and} 2 &= 2 \end{align}", "holds holds"),
        (r"\[ 1 = 1 \hspace{1cm} 2 = 2 ~~~ 3 = 3 ~\text{and}~ 4 = 4 \]", "holds holds holds holds"),
        (r"\[ \boxed{2 \boxed{x + x} \stackrel{(1)}{=} 4x} \]", "holds"),
        (rf"\beq {FALSE} \eeq \[{TRUE}\]", "unread holds"),
        ("\\beq\n x = y \n\\eeq\n\n\\eqn{x = y} \\[1 = 1\\]", "unread unread holds"),
        ("\\begin{myeq} x = y \\end{myeq}\n\n\\show{x^2 = y}", "unread unread"),
        (r"\begin{subequations} See \eqref{a}, \url{b?c=d} \[1 = 1\] \end{subequations}", "holds"),
        (r"\def\ba#1\ea{\begin{align}#1\end{align}} \ba 1 &= 2 \ea", "unread"),
        (rf"\def\m#1{{$#1$}} \m{{{FALSE}}} \({FALSE}\) $\text{{if ${FALSE}$}}$ \[1=1\]", "holds"),
        (r"\href{a%20b}{c} \lstinline|$| $$1 = 2$$ \import{a}{b} \iffalse", "fails unread unread"),
        (r"\begin{align} &x + x \\ &\qquad = 2x \end{align}", "holds"),
        (r"\begin{eqnarray} 2x & = & x + \nonumber \\ & & x \end{eqnarray}", "holds"),
        (r"\begin{multline} x + \\ x = x \\ + x \end{multline}", "holds"),
        (r"\begin{alignat}{2} x &= x, &\quad 2y &= y + y \end{alignat}", "holds holds"),
        (rf"\[ \begin{{aligned}}[t] {TRUE} \\ x &= 2x \end{{aligned}} \]", "holds fails"),
        (
            rf"\[ {TRUE} \quad\text{{and}}\quad {FALSE} ; \ {TRUE} \quad \forall p, q. \]",
            "holds fails holds",
        ),
        (r"\[ \delta_{pq} = 1, \quad p = q \]", "unread unread"),
        (r"\[ \delta_{pq} = 0 \text{ otherwise} \]", "unread"),
        (r"\[ \delta_{pq} = 0 \quad (p \neq q) \]", "unread"),
        (
            r"\[ x \approx x \] \[ x = x \le 2x \] \[ x = \begin{cases} x \end{cases} \]",
            "unread unread unread",
        ),
        (rf"\begin{{IEEEeqnarray}}{{c}} {TRUE} \end{{IEEEeqnarray}} \[ {TRUE}", "unread unread"),
        (rf"% \[{FALSE}\]" "\n" rf"\iffalse \[{FALSE}\] \fi \verb|\[| 5\% \[{TRUE}\]", "holds"),
        (
            rf"\begin{{comment}}\[1=2\]\end{{comment}} \[{TRUE}\] \end{{document}} \[{FALSE}\]",
            "holds",
        ),
        (rf"\def\be{{\begin{{equation}}}}\def\ee{{\end{{equation}}}} \be {FALSE} \ee", "fails"),
        (
            rf"\newenvironment{{eq}}{{\equation}}{{\endequation}} \begin{{eq}}{FALSE}\end{{eq}}",
            "fails",
        ),
        (r"\newcommand*\op[2][]{b^{#1}_#2} \[ \{\op p, \op[\dagger]{q}\} = S_{pq} \]", "holds"),
        (r"\newcommand{\x}{1} \[\x = 1\] \renewcommand{\x}{2} \[\x = 1\]", "holds fails"),
        (rf"\def\a{{\a\a}} \[ \a = 1 \] \[{TRUE}\]", "unread holds"),
        (r"\def\a(#1){#1} \[ \a(1) = 1 \]", "unread"),
        (rf"\input{{secret}} \[ \input secret = 1 \] \[{TRUE}\]", "unread unread holds"),
        (f"% nonorth2q: skip\n\\[{FALSE}\\] \\[{FALSE}\\]", "skipped fails"),
        (f"% nonorth2q next: orthonormal\n\\[{FALSE}\\] \\[{FALSE}\\]", "holds fails"),
        (f"% nonorth2q: orthonormal\n\\[{FALSE}\\] \\[{FALSE}\\]", "holds holds"),
        (f"% nonorth2q: orthonormol\n\\[{TRUE}\\]", "unread holds"),
        (r"\[ f_{pq} = 2 h_{pq} \] \[ \hat F = \hat N \]", "unread unread"),
        (r"\[ f_{pq} := 2 h_{pq} = h_{pq} \] \[ f_{rr} = 2 (r|h|r) \]", "definition fails holds"),
        (r"\[ x \coloneqq 1 \] \[ x := 2 \] \[ x \equiv 2 \]", "definition definition holds"),
    ],
)
def test_the_structure_of_a_manuscript(text, expected):
    assert (
        " ".join(status for _, status in findings(text)).replace("not read", "unread") == expected
    )


def test_the_planted_sign_is_found_on_its_line():
    found = findings((ROOT / "docs/manuscript.tex").read_text("utf-8"))
    assert [entry for entry in found if entry[1] not in ("holds", "definition")] == [(38, "fails")]
    assert len(found) == 8


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("count", [300, pytest.param(4000, marks=pytest.mark.deep)])
def test_a_fuzzed_manuscript_gets_a_status_for_whatever_it_displays(count):
    texts = [
        "\\def\\c#1{b^+_#1}\\newcommand{\\d}[2][p]{\\c#1 #2}\n% nonorth2q next: real\n"
        "\\[\\d 1 := 2\\]",
        r"\begin{align}x &= x, & 2y &= y \\[1ex] &+ y \label{a} \intertext{so} &= 2y\end{align}",
        r"$$\begin{aligned}[t] 1 = 1 \quad p = q \end{aligned}$$ \input a \let\e=\] \[ 1 = 1 \e",
    ]
    seen = {status for seed in range(count) for _, status in findings(mutated(seed, texts))}
    assert seen >= {"holds", "fails", "not read"}
