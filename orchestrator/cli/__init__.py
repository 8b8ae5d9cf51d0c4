"""The `grsm` command. Its modules import the rest of grsm only inside a command, to keep `--help` quick."""

from collections.abc import Callable
from typing import Annotated

import typer

from orchestrator.cli import answers, folders, jobs, run, serve
from orchestrator.cli.output import reporting_errors
from workers.version import __version__

_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Run a job": [folders.init, folders.schema, run.check, run.run, run.resume],
    "Use its answer": [answers.verify, answers.tradeoff, folders.report, folders.export, folders.deck],
    "Jobs on a cluster": [
        serve.cluster,
        jobs.submit,
        jobs.jobs,
        jobs.status,
        jobs.logs,
        jobs.wait,
        jobs.cancel,
        jobs.fetch,
        serve.certs,
    ],
}


def _root(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Find the inputs that minimise a slow, noisy simulator's mean output, within bounds on the others."""
    if version:
        print(f"grsm {__version__}")
        raise typer.Exit


def main() -> None:
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_root)
    for panel, commands in _GROUPS.items():
        for command in commands:
            app.command(rich_help_panel=panel)(reporting_errors(command))
    app(prog_name="grsm")
