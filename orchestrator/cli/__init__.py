"""The `grsm` command. Its modules import the rest of grsm only inside a command, to keep `--help` quick."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from orchestrator.cli import folders, inquiries, jobs, run, serve
from orchestrator.cli.output import reporting_errors
from workers.version import __version__

_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Run a job": [folders.init, folders.schema, run.check, inquiries.screen, run.run, run.resume],
    "Use its answer": [
        inquiries.verify,
        inquiries.compare,
        inquiries.tradeoff,
        folders.report,
        folders.export,
        folders.deck,
    ],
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
    command_line()(prog_name="grsm")


def command_line() -> Any:
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(_root)
    for panel, commands in _GROUPS.items():
        for command in commands:
            app.command(rich_help_panel=panel)(reporting_errors(command))
    root = typer.main.get_command(app)
    _name_values(root)
    return root


def _name_values(command: Any) -> None:
    """In the help, a switch has no value after it, and a whole number is N. Typer would show their types."""
    for option in command.get_params(typer.Context(command)):
        if option.param_type_name == "option" and option.metavar is None:
            option.metavar = "" if option.is_flag else "N"
    for one in getattr(command, "commands", {}).values():
        _name_values(one)
