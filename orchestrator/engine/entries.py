"""What a method proposes and answers, as the journal holds it. `history` goes the other way."""

import math
from collections.abc import Sequence
from typing import Any

from orchestrator.engine.history import seed_salt
from orchestrator.job.model import Job
from orchestrator.job.translation.derived import exact_outputs
from orchestrator.job.translation.problem import inputs_of
from orchestrator.job.translation.seeds import seed_vector
from orchestrator.journal.record import Record
from orchestrator.methods.interface import Answer, Trial


def proposals(record: Record, trials: Sequence[Trial]) -> list[dict[str, Any]]:
    """Numbered, named, and with their real seeds."""
    return [
        {
            "run": number,
            "inputs": inputs_of(record.job, trial.x),
            "seed_number": int(trial.seed),
            "seed": seed_vector(record.job, int(trial.seed), seed_salt(record)),
        }
        for number, trial in enumerate(trials, len(record.runs) + 1)
    ]


def named(job: Job, answer: Answer) -> dict[str, Any]:
    outputs = {
        name: {"mean": mean, "low": low, "high": high} if math.isfinite(high - low) else {"mean": mean}
        for name, mean, low, high in zip(
            job.outputs, answer.mean.tolist(), answer.low.tolist(), answer.high.tolist(), strict=True
        )
    }
    inputs = inputs_of(job, answer.x)
    return {
        "inputs": inputs,
        "outputs": outputs | exact_outputs(job, inputs),
        "feasible": answer.feasible,
        "chances": None if answer.chances is None else answer.chances.tolist(),
        "note": answer.note,
        "gain": answer.gain and {"likely": answer.gain[0], "most": answer.gain[1]},
    }
