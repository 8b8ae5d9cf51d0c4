"""The simulator's files for the answer, or for one run, filled in as a worker would."""

import shlex
from pathlib import Path
from typing import Any

from orchestrator.errors import BadInput
from orchestrator.job.translation.derived import before_run
from orchestrator.job.translation.seeds import seed_vector
from orchestrator.journal.folder import read_package, read_record
from workers.processes.bundle import Bundle
from workers.processes.command import lay_out
from workers.templates import fill


def write_deck(folder: Path, out: Path, number: int | None) -> dict[str, Any]:
    """What `grsm deck --json` prints. The answer gets the seed of a run at its inputs, if there is one."""
    record = read_record(folder)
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
        seeds = (run.seed for run in record.made if run.inputs == best.inputs and not run.failure)
        inputs, seed = best.inputs, next(seeds, seed_vector(job, 0, 0))
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise BadInput(f"{out} is not empty. Choose a new folder with --out.")
    package, (formulas, fault) = read_package(folder, record), before_run(job, inputs)
    try:
        if fault:
            raise ValueError(fault)
        out.mkdir(parents=True, exist_ok=True)
        lay_out(package.simulator(), Bundle(package.bundle), out, inputs | formulas, seed)
        command = [
            fill(word, {"python": "python", **inputs, **formulas}, seed) for word in job.simulator.command
        ]
    except (OSError, ValueError) as error:
        raise BadInput(f"Cannot write the deck in {out}: {getattr(error, 'strerror', error)}.") from None
    varying = {name: fill(text, inputs | formulas, seed) for name, text in job.simulator.env.items()}
    settings = [f"{name}={text}" for name, text in varying.items() if text != job.simulator.env[name]]
    return {
        "folder": str(out),
        "inputs": inputs,
        "seed": seed,
        "filled": list(job.simulator.templates),
        "command": shlex.join(["env", *settings] * bool(settings) + command),
    }
