"""Run every derivation and gather its LaTeX into one document: build.py FOLDER."""

import shutil
import subprocess
import sys
from pathlib import Path

PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath, amssymb}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
% Inline mathematics, unlike displayed, breaks long sums at their signs.
\newenvironment{formula}
  {\par\begingroup\raggedright\leftskip=4em\parindent=-2em\lineskip=5pt\lineskiplimit=5pt
   \binoppenalty=0$\displaystyle}
  {$\par\endgroup}
\title{Second quantization in non-orthogonal orbitals}
\author{Derived and proved by nonorth2q}
\date{}
\begin{document}
\maketitle
\tableofcontents
"""


def scripts():
    return sorted(Path(__file__).parent.glob("[0-9]*.py"))


def build(folder):
    parts = [subprocess.check_output([sys.executable, script], text=True) for script in scripts()]
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / "derivations.tex"
    source.write_text("\n".join([PREAMBLE, *parts, r"\end{document}"]), encoding="utf-8")
    if shutil.which("pdflatex") is None:
        print(f"wrote {source}; install pdflatex to get the PDF too")
        return
    for _ in range(2):  # the second pass fills the table of contents
        command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", source.name]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    print(f"wrote {source.with_suffix('.pdf')}")


if __name__ == "__main__":
    build(Path(sys.argv[1] if len(sys.argv) > 1 else "build/derivations"))
