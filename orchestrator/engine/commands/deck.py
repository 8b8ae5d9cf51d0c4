"""The simulator's files for the answer, or for one run, filled in as a worker would."""

from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput
from orchestrator.job.evaluation.derived import before_run
from orchestrator.job.evaluation.shown import shown_inputs
from orchestrator.job.translation.seeds import seed_vector
from orchestrator.journal.folder import read_package, read_record
from workers import system
from workers.processes.bundle import Bundle
from workers.processes.command import lay_out
from workers.spec import with_placeholders
from workers.templates import fill, fill_command


def write_deck(folder: Path, out: Path | None, number: int | None) -> dict[str, Any]:
    """What `grsm deck --json` prints. The answer gets the seed of a run at its inputs, if there is one.

    It gets the first scenario, and the true level.
    """
    record, out = read_record(folder), out or folder / ("answer" if number is None else f"deck-{number}")
    job, best = record.job, record.answer
    if not job.simulator.command:
        raise BadInput("This job's simulator is a function, so it has no deck. result.json has the inputs.")
    if number is not None:
        if number not in record.runs:
            raise BadInput(f"The job has no run {number}. It has {len(record.runs)}, from 1.")
        inputs, seed = record.runs[number].inputs, record.runs[number].seed
    elif best is None:
        raise BadInput(f"The job has no answer yet: it is {record.state}. Give --run N for a run's deck.")
    else:
        inputs = best.inputs | job.contexts.values(0)
        seeds = (run.seed for run in record.made if run.inputs == inputs and not run.failure)
        seed = next(seeds, seed_vector(job, 0, 0))
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise BadInput(f"{out} is not empty. Choose a new folder with --out.")
    package, (given, fault) = read_package(folder, record), before_run(job, inputs)
    given = with_placeholders(given, job.simulator.needs.placeholders())
    try:
        if fault:
            raise ValueError(fault)
        out.mkdir(parents=True, exist_ok=True)
        lay_out(package.simulator(), Bundle(package.bundle), out, given, seed)
        command = fill_command(job.simulator.command, {"python": "python", **given}, seed)
    except (OSError, ValueError) as error:
        raise BadInput(f"Cannot write the deck in {out}: {getattr(error, 'strerror', error)}.") from None
    varying = {name: fill(text, given, seed) for name, text in job.simulator.env.items()}
    settings = {name: text for name, text in varying.items() if text != job.simulator.env[name]}
    return {
        "folder": str(out),
        "inputs": shown_inputs(job, inputs),
        "seed": seed,
        "filled": list(job.simulator.templates),
        "command": system.command_line(command, settings),
    }
