"""How long a job waits for what has gone away."""

import os

from orchestrator.errors import BadInput
from orchestrator.job.values import parse_seconds

VARIABLE = "GRSM_PATIENCE"
_LEAST_OUTAGE = 120  # seconds
_RUNS_OF_OUTAGE = 10


def given_patience() -> float | None:
    """The user's, in seconds, which stands in for every default."""
    if not (text := os.environ.get(VARIABLE, "").strip()):
        return None
    try:
        seconds = parse_seconds(text)
    except ValueError as error:
        raise BadInput(f"{VARIABLE}: {error}.") from None
    if not isinstance(seconds, float) or seconds <= 0:
        raise BadInput(f'{VARIABLE} must be more than zero, such as "10m".')
    return seconds


def outage_patience(run_seconds: float) -> float:
    """The longer that runs take, the less a wait adds to a job."""
    return given_patience() or max(_LEAST_OUTAGE, _RUNS_OF_OUTAGE * run_seconds)
