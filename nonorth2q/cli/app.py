"""The `nonorth2q` command. Its modules import the numerical libraries only when they run."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from nonorth2q import __version__
from nonorth2q.cli import check, export, orthogonalize, solve, srh
from nonorth2q.cli.output import reporting_errors

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: list[Callable[..., None]] = [
    check.check,
    export.export,
    solve.solve,
    srh.srh,
    orthogonalize.orthogonalize,
]
for command in _COMMANDS:
    app.command()(reporting_errors(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"nonorth2q {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Second quantization in non-orthogonal orbitals.

    Exit status: 0 for success, 1 for a failed check or no convergence, 2 for bad input.
    """


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page lacks Σ and †
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="nonorth2q")
