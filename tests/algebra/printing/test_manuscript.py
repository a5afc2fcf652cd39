import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy

import nonorth2q as nq
from tests.algebra.parsing.kinds import a, b, f, i, j, p, q

BUILD = runpy.run_path(Path(__file__).parents[3] / "derivations" / "build.py")


@pytest.fixture(scope="module")
def doubles():
    h = nq.normal_product(nq.hamiltonian())
    t = nq.cluster_operator(2, spin_orbitals=False)
    bra = nq.E((i, j), (a, b)) / 3 + nq.E((i, j), (b, a)) / 6
    return nq.expectation(bra * nq.similarity_transform(h, t, excitations=2), "fermi")


def test_the_symmetrizer_nearly_halves_closed_shell_ccsd(doubles):
    assert len(doubles) == 97
    assert len(re.split(" [+-] ", str(doubles))) < 60
    assert nq.parse(str(doubles), doubles) == doubles


def test_breaking_changes_nothing_but_the_lines(doubles):
    broken, whole = nq.latex(doubles, left="R"), nq.latex(doubles, None, left="R")
    first, *lines, last = broken.splitlines()
    assert (first, last) == (r"\begin{aligned}", r"\end{aligned}")
    assert " ".join(lines).replace(r" \\ &\quad", "").replace("&", "") == whole
    assert nq.latex(doubles)._repr_latex_() == doubles._repr_latex_()


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs TeX")
def test_tex_finds_no_line_too_long(doubles, tmp_path):
    x, y = sympy.symbols("x y")
    polynomial = sympy.expand((x + 2 * y + 3) ** 5)
    cases = [
        doubles,
        nq.trace(nq.hamiltonian()),
        nq.blocks(nq.hamiltonian()),
        (polynomial + 1) / (polynomial + x) * f[p, q],
        sympy.sqrt(polynomial) + 1,
        nq.Sum(f[i, a] * f[p, q] ** 30, i, a, p),
    ]
    pages = [
        rf"\begin{{minipage}}{{{width * 5 + 10}pt}}"  # the formulas are indented by 10 pt
        + nq.latex(case, width, left="X", environment="formula")
        + r"\end{minipage}\par"
        for width in (48, 80)
        for case in cases
    ]
    preamble = BUILD["PREAMBLE"].replace("a4paper", "paperwidth=20cm, paperheight=200cm")

    def faults(body):
        (tmp_path / "x.tex").write_text("\n".join([preamble, *body, r"\end{document}"]))
        subprocess.run(
            ["pdflatex", "-interaction=batchmode", "x"], cwd=tmp_path, capture_output=True
        )
        return BUILD["faults"]((tmp_path / "x.log").read_text("latin-1"))

    assert faults(pages) == []
    assert faults([nq.latex(doubles, 200, environment="formula")])


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        (nq.Tensor("l2", 4)[i, j, a, b], "l^{ij}_{ab}"),
        (nq.Tensor("F\u0303", 2)[i, j], r"\tilde{F}_{ij}"),
        (nq.Tensor("r2", 3)[a, i, j], "r^{a}_{ij}"),
        (nq.expectation(nq.E((i, j), (a, b)), "state"), r"\gamma^{ij}_{ab}"),
        (
            nq.cluster_operator(2, "lambda", True).tensors["lambda2"][i, j, a, b],
            r"\lambda^{ij}_{ab}",
        ),
        (nq.Tensor("u", 3, latex=r"\bar u^#3_{#1#2}")[p, 1, q], r"\bar u^{q}_{p,1}"),
        (nq.Tensor("u", 2, latex=r"\langle#1|#2\rangle")[p, q], r"\langle{p}|{q}\rangle"),
        (nq.adjoint(nq.Tensor("u", 1, latex=r"\tau")[p]), r"{\tau_{p}}^{*}"),
        (nq.define("F", p, f[p, p], latex=r"\mathcal{F}_0")[q], r"{\mathcal{F}_0}_{q}"),
    ],
)
def test_the_notation_of_a_tensor(x, expected):
    assert nq.latex(x) == sympy.latex(x) == expected


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("u_{#1}", "leaves out the index #2"),
        ("u_{#0#1}", "counted from #1"),
        ("u_{#1#2", "unbalanced"),
        ("$u$", "stray"),
        ("\tau", "raw string"),
        ("u^{{{0}}}_{{{1}}}", "not as"),
        (3, "string"),
    ],
)
def test_a_bad_template_is_refused(template, cause):
    with pytest.raises(nq.InputError, match=cause):
        nq.Tensor("u", 2, latex=template)


def test_blocks_are_listed_one_below_the_other():
    lines = nq.latex(nq.blocks(nq.overlap(p, q) - nq.delta(p, q)), left="s").splitlines()
    assert len(lines) == 6
    assert lines[2] == r"\left.s\right|_{\text{occ},\,\text{vir}} &= S_{pq} \\"
