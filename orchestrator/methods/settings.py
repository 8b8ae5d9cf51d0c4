"""The heuristic's constants: the `[heuristic]` table of a job file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Distribution = Literal["normal", "t", "laplace", "logistic", "uniform", "gumbel"]


class HeuristicSettings(BaseModel):
    """docs/explanation/heuristic.md explains each setting."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    line_runs: int = Field(3, ge=1, le=10)
    step_fraction: float = Field(0.8, gt=0, le=1)
    delta: float = Field(0.025, ge=0)
    gamma: float = Field(0.2, ge=0, lt=1)
    alpha_improvement: float = Field(0.2, gt=0, le=0.5)
    alpha_feasibility: float = Field(0.01, gt=0, le=0.5)
    samples: int = Field(1000, ge=10, le=1_000_000)
    distribution: Distribution = "normal"
    halving: Literal["outward", "loser"] = "loser"
    speculate: bool = False
    patience: int = Field(2, ge=1)
    shrink: float = Field(0.5, gt=0, lt=1)
    min_width: float = Field(1e-4, gt=0, lt=1)
    mends: int = Field(2, ge=0)
