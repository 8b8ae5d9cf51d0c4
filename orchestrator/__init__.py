"""grsm: find the inputs that minimise a slow, noisy simulator's mean output, within bounds on others.

The names in `__all__` are the public interface; the modules below are not. They load on first use, so
that `grsm --help` and a mistake in a job cost no import of Dask or SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from orchestrator.shadowing import load_our_workers

load_our_workers()

from workers.version import __version__  # noqa: E402

if TYPE_CHECKING:
    from orchestrator.api import (
        check,
        compare,
        deck,
        optimize,
        report,
        resume,
        screen,
        submit,
        tradeoff,
        verify,
    )
    from orchestrator.engine.study import Study
    from orchestrator.errors import BadInput, GrsmError, JobFailed, JobInterrupted
    from orchestrator.hosting.handle import JobHandle
    from orchestrator.job.inputs import Input
    from orchestrator.results import Result
    from orchestrator.runs import Run
    from orchestrator.verdicts import (
        ComparedDesign,
        Comparison,
        ConstraintVerdict,
        Effect,
        Estimate,
        Gain,
        Optimality,
        SaferPoint,
        Screening,
        Tradeoff,
        TradeoffPoint,
        Verification,
    )

__all__ = [
    "BadInput",
    "ComparedDesign",
    "Comparison",
    "ConstraintVerdict",
    "Effect",
    "Estimate",
    "Gain",
    "GrsmError",
    "Input",
    "JobFailed",
    "JobHandle",
    "JobInterrupted",
    "Optimality",
    "Result",
    "Run",
    "SaferPoint",
    "Screening",
    "Study",
    "Tradeoff",
    "TradeoffPoint",
    "Verification",
    "__version__",
    "check",
    "compare",
    "deck",
    "optimize",
    "report",
    "resume",
    "screen",
    "submit",
    "tradeoff",
    "verify",
]

_HOMES = ("errors", "job.inputs", "verdicts", "results", "api", "engine.study", "hosting.handle")


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            if (found := getattr(import_module(f"{__name__}.{home}"), name, None)) is not None:
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
