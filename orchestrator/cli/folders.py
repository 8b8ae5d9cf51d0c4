"""Commands that only write or read files: init, schema, export, report and deck."""

import io
import sys
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orchestrator.cli import options as o
from orchestrator.cli.output import show
from orchestrator.errors import BadInput
from workers import system

_STARTER = ("job.toml", "model.py")


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write it.")] = Path(),
    as_json: o.AsJson = False,
) -> None:
    """Write a working starter job: job.toml and model.py."""
    paths = [folder / name for name in _STARTER]
    if taken := [str(path) for path in paths if path.exists()]:
        raise BadInput(f"{' and '.join(taken)} would be overwritten. Name a new folder: grsm init DIR")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths:
            path.write_bytes(files("orchestrator").joinpath("starter", path.name).read_bytes())
    except OSError as error:
        raise BadInput(f"Cannot write in {folder}: {error.strerror}. Name another folder.") from None
    text = f"Wrote {paths[0]} and {paths[1]}. Try: grsm run {system.command_line([str(paths[0])])}"
    show({"files": list(map(str, paths))}, text, as_json)


def schema() -> None:
    """Print a JSON Schema of the job file, with which an editor completes it."""
    from orchestrator.job.file.schema import job_schema

    show(job_schema(), "", as_json=True)


def export(folder: o.Folder, as_json: o.AsJson = False) -> None:
    """Print every run as CSV."""
    from orchestrator.journal.folder import read_record
    from orchestrator.runs import write_csv
    from orchestrator.wording import printable

    record = read_record(folder)
    runs = record.shown(record.made)
    if as_json:
        show(list(map(asdict, runs)), "", as_json)
        return
    table = io.StringIO()
    write_csv(runs, table, list(record.job.given))
    text = printable(table.getvalue())
    # A spreadsheet takes text for UTF-8 only if it has a byte-order mark.
    sys.stdout.buffer.write(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))
    sys.stdout.flush()


def deck(
    folder: o.Folder,
    out: Annotated[Path | None, Option(metavar="NEW", help="Default: answer, or deck-N, in DIR.")] = None,
    run: Annotated[int | None, Option(metavar="N", help="That run's, rather than the answer's.")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Write the program's input files for the answer, filled in, to hand on."""
    from orchestrator.engine.commands.deck import write_deck

    found = write_deck(folder, out, run)
    filled = f", with {', '.join(found['filled'])} filled in" * bool(found["filled"])
    show(found, f"Wrote {found['folder']}{filled}. To run it there:\n{found['command']}", as_json)


def report(
    folder: o.Folder,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: report.html in DIR.")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Write a report: one HTML file that opens offline."""
    from orchestrator.journal.folder import read_record

    record = read_record(folder)

    from orchestrator.views.report import write_report

    out = write_report(record, folder, out)
    show({"report": str(out)}, str(out), as_json)
