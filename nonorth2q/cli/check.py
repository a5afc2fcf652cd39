"""`nonorth2q check`."""

from pathlib import Path
from typing import Annotated

import typer

from nonorth2q.cli import options
from nonorth2q.cli.output import print_json, require_writable, save_results


def check(
    source: options.Source = "water",
    basis: options.Basis = None,
    charge: options.Charge = None,
    electrons: options.Electrons = None,
    spin: options.Spin = None,
    overlap: options.Overlap = None,
    unit: options.Unit = None,
    out: Annotated[
        Path | None, typer.Option(help="Save the generalized integrals: .npz or .npy.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Derive Ĥ in the overlapping basis, and check it on explicit matrices."""
    from nonorth2q.checks.report import run_checks

    require_writable(out, (".npz", ".npy"))
    integrals = options.read_input(source, basis, charge, electrons, spin, overlap, unit)
    if out is not None:
        save_results(out, integrals, {"generalized": integrals.generalized()})
    report = run_checks(integrals)
    if json:
        print_json(report.to_dict())
    else:
        print(report)
    raise typer.Exit(0 if report.passed else 1)
