"""Run every derivation and gather its LaTeX into one document: build.py FOLDER."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

PREAMBLE = r"""\documentclass[10pt, fleqn]{article}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath, amssymb}
\setlength{\mathindent}{1em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{4pt}
\setlength{\emergencystretch}{3em}
\allowdisplaybreaks
\newenvironment{formula}{\csname align*\endcsname}{\csname endalign*\endcsname}
\title{Second quantization in non-orthogonal orbitals}
\author{Derived and proved by nonorth2q}
\date{}
\begin{document}
\setlength{\abovedisplayskip}{5pt plus 2pt}
\setlength{\belowdisplayskip}{5pt plus 2pt}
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
        status = subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL).returncode
    log = source.with_suffix(".log")
    found = faults(log.read_text("latin-1"))
    if status or found:
        raise SystemExit("\n".join([f"{source} does not typeset cleanly; see {log}", *found]))
    print(f"wrote {source.with_suffix('.pdf')}")


def faults(log):
    """TeX's errors, and its reports of anything that runs off the page."""
    return re.findall(r"^(?:Overfull \\[hv]box|! ).*", log, re.MULTILINE)


if __name__ == "__main__":
    build(Path(sys.argv[1] if len(sys.argv) > 1 else "build/derivations"))
