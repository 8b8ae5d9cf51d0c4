"""Commands that spend runs on a finished job: verify and tradeoff."""

from typing import Annotated

import typer
from typer import Option

from orchestrator.cli import options as o
from orchestrator.cli.output import FAILED, show
from orchestrator.errors import BadInput, JobInterrupted


def verify(
    folder: o.Folder,
    runs: Annotated[
        int | None, Option(help="Runs to spend in all (default: as many as the verdicts need).")
    ] = None,
    optimality: Annotated[bool, Option(help="Test optimality too, or spend all on feasibility.")] = True,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    slurm: o.Slurm = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Test a job's answer with fresh seeds: feasibility, and optimality."""
    from orchestrator.foreground import run_verification
    from orchestrator.journal.folder import Journal
    from orchestrator.views.terminal.progress import showing_progress
    from orchestrator.views.terminal.summaries import verification_summary

    target = o.target(scheduler, tls, workers, slurm, insecure)
    with Journal.open(folder) as journal, showing_progress(journal) as say:
        verification = run_verification(journal, target, say, None, runs, optimality)
    show(verification.model_dump(), verification_summary(verification), as_json)
    raise typer.Exit(FAILED if verification.feasible == "no" else 0)


def tradeoff(
    folder: o.Folder,
    vary: Annotated[list[str], Option(metavar="OUTPUT", help="What the constraint bounds, or all its text.")],
    low: Annotated[list[str], Option("--from", metavar="A", help="The first bound, such as 0.85 or 85%.")],
    high: Annotated[list[str], Option("--to", metavar="B", help="The last bound.")],
    points: Annotated[int, Option(help="How many bounds, evenly spaced.")] = 5,
    runs: Annotated[
        int | None,
        Option(help="New runs to spend (default: up to twice the job's). 0 reads the model alone."),
    ] = None,
    workers: o.Workers = None,
    scheduler: o.RunOn = None,
    slurm: o.Slurm = None,
    tls: o.Tls = None,
    insecure: o.Insecure = False,
    as_json: o.AsJson = False,
) -> None:
    """Show what a constraint costs: the answer, over a range of its bound."""
    from orchestrator.foreground import run_tradeoff
    from orchestrator.journal.folder import Journal
    from orchestrator.views.terminal.progress import showing_progress
    from orchestrator.views.terminal.summaries import tradeoff_summary

    for flag, given in {"--vary": vary, "--from": low, "--to": high}.items():
        if len(given) > 1:
            raise BadInput(
                f"{flag} is given {len(given)} times, and a trade-off varies one bound over one range. "
                "Run grsm tradeoff once for each."
            )
    target, ends = o.target(scheduler, tls, workers, slurm, insecure), (o.bound(low[0]), o.bound(high[0]))
    with Journal.open(folder) as journal, showing_progress(journal) as say:
        try:
            found = run_tradeoff(journal, target, say, None, vary[0], ends, points, runs)
        except (JobInterrupted, KeyboardInterrupt) as error:
            error.add_note("Its runs so far are saved. The same command goes on with it.")
            raise
    show(found.to_dict(), tradeoff_summary(found, journal.record.job), as_json)
