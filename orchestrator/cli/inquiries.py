"""Commands that spend runs on a question other than the search's: screen, verify, tradeoff and compare."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from orchestrator.cli import options as o
from orchestrator.cli.output import FAILED, show, tell
from orchestrator.errors import BadInput, JobInterrupted
from workers import system

if TYPE_CHECKING:
    from orchestrator.cluster.options import Target
    from orchestrator.engine.prepare import Prepared
    from orchestrator.journal.folder import Journal

JobOrFolder = Annotated[
    Path, Argument(metavar="JOB|DIR", help="A job file, or a job's folder.", show_default=False)
]


def verify(
    folder: o.Folder,
    runs: Annotated[
        int | None, Option(help="Runs to spend in all (default: as many as the verdicts need).")
    ] = None,
    optimality: Annotated[bool, Option(help="Test optimality too, or spend all on feasibility.")] = True,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    batch: o.Batch = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Test a job's answer with fresh seeds: feasibility, and optimality."""
    from orchestrator.engine.commands.verify import verify_job
    from orchestrator.journal.folder import Journal

    target = o.target(scheduler, tls, workers, batch, insecure)
    _inquire(Journal.open(folder), target, partial(verify_job, runs=runs, optimality=optimality), as_json)


def tradeoff(
    folder: o.Folder,
    vary: Annotated[
        list[str],
        Option(metavar="OUTPUT", help="What a constraint bounds, or all its text. Up to three times."),
    ],
    low: Annotated[list[str], Option("--from", metavar="A", help="Its first bound, such as 0.85 or 85%.")],
    high: Annotated[list[str], Option("--to", metavar="B", help="Its last bound.")],
    points: Annotated[
        int | None, Option(help="How many bounds on each, evenly spaced (default: 5, and more on a front).")
    ] = None,
    runs: Annotated[
        int | None,
        Option(help="New runs to spend (default: up to twice the job's). 0 reads the model alone."),
    ] = None,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    batch: o.Batch = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Show what constraints cost: the answer, over a range of their bounds."""
    from orchestrator.engine.commands.tradeoff import ranges_of, trade_off
    from orchestrator.journal.folder import Journal

    target, ranges = (
        o.target(scheduler, tls, workers, batch, insecure),
        ranges_of(vary, map(o.bound, low), map(o.bound, high)),
    )
    _inquire(
        Journal.open(folder), target, partial(trade_off, ranges=ranges, points=points, runs=runs), as_json
    )


def compare(
    job: JobOrFolder,
    designs: Annotated[
        Path | None,
        Option(metavar="TABLE", help="In place of the job's: a design a row, with a column name."),
    ] = None,
    runs: Annotated[int | None, Option(help="The most new runs (default: 30 a design).")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For a job file (default: runs/NAME-compare).")
    ] = None,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    batch: o.Batch = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Rank named designs on common seeds. A folder adds its answer and its start."""
    from orchestrator.engine.commands.compare import compare_designs, planned
    from orchestrator.engine.resume import designs_now, given_designs

    def ask(journal: "Journal", make_pool: Any) -> Any:
        if prepared:
            return compare_designs(journal, make_pool, prepared.package.job.designs, runs)
        given = given_designs(journal, designs, Path()) if designs else designs_now(journal)
        return compare_designs(journal, make_pool, given, runs)

    target = o.target(scheduler, tls, workers, batch, insecure)
    if prepared := _prepared(job, out, target, {"designs": designs and os.path.abspath(designs)}):
        planned(prepared.package.job, prepared.package.job.designs, runs)
    _inquire(_journal("compare", job, prepared, out), target, ask, as_json)


def screen(
    job: JobOrFolder,
    runs: Annotated[
        int | None, Option(help="The most new runs (default: about three an input, up to 160).")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For a job file (default: runs/NAME-screen).")
    ] = None,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    batch: o.Batch = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Find which inputs matter, and which can be fixed."""
    from orchestrator.engine.commands.screen import planned, screen_inputs

    target = o.target(scheduler, tls, workers, batch, insecure)
    if prepared := _prepared(job, out, target, {}):
        planned(prepared.package.job, runs)
    _inquire(_journal("screen", job, prepared, out), target, partial(screen_inputs, runs=runs), as_json)


def go_on(journal: "Journal", target: "Target", as_json: bool) -> None:
    """With the comparison or the screening for which a folder was made."""
    from orchestrator.engine.commands.compare import compare_designs
    from orchestrator.engine.commands.screen import screen_inputs

    is_screening = journal.record.inquiries[-1].step == "screen"
    ask = (
        partial(screen_inputs, runs=None) if is_screening else partial(compare_designs, given=None, runs=None)
    )
    _inquire(journal, target, ask, as_json)


def _prepared(job: Path, out: Path | None, target: "Target", overrides: dict[str, Any]) -> "Prepared | None":
    """None for a job's folder."""
    from orchestrator.engine.prepare import prepare_file
    from orchestrator.journal.folder import JOURNAL

    if not (job / JOURNAL).is_file():
        return prepare_file(job, overrides, target.here, search=False)
    if out:
        raise BadInput(
            f"{job} is a job's folder, and these runs go into it. Leave out --out, or give a job file."
        )
    return None


def _journal(step: str, job: Path, prepared: "Prepared | None", out: Path | None) -> "Journal":
    from orchestrator.engine.prepare import journal_for
    from orchestrator.journal.folder import Journal, slug

    if prepared is None:
        return Journal.open(job)
    journal = journal_for(
        step, prepared, out := out or o.new_folder(f"{slug(prepared.package.job.name)}-{step}")
    )
    tell(f"Job folder: {out}")
    return journal


def _inquire(journal: "Journal", target: "Target", ask: Callable[..., Any], as_json: bool) -> None:
    from orchestrator.foreground import run_inquiry
    from orchestrator.views.terminal.findings import summary_of
    from orchestrator.views.terminal.progress import showing_progress

    with journal, showing_progress(journal) as say:
        try:
            found = run_inquiry(journal, target, say, None, ask)
        except (JobInterrupted, KeyboardInterrupt) as error:
            resume = f"Go on with: grsm resume {system.command_line([str(journal.folder)])}"
            how = resume if journal.record.purpose else "The same command goes on with it."
            error.add_note(f"Its runs so far are saved. {how}")
            raise
    show(fields := found.to_dict(), summary_of(found, journal.record), as_json)
    raise typer.Exit(FAILED if fields.get("feasible") == "no" or fields.get("best", "") is None else 0)
