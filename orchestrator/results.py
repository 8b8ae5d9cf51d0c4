"""The answer, as users get it."""

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator import wording
from orchestrator.errors import GrsmError
from orchestrator.runs import Run, run_table
from orchestrator.verdicts import Estimates, Gain, InputValues, Verdict, plain_estimates

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Result:
    """The answer, in the user's names and signs. A vector is a list, of values or of estimates."""

    inputs: InputValues
    outputs: Estimates
    feasible: Verdict
    runs: int
    failed_runs: int
    rounds: int
    stop_reason: str
    note: str = ""
    history: list[Run] = field(default_factory=list, repr=False, compare=False)
    folder: Path | None = field(default=None, compare=False)
    gain: Gain | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "inputs": self.inputs,
            "outputs": plain_estimates(self.outputs),
            "feasible": self.feasible,
            "runs": self.runs,
            "failed_runs": self.failed_runs,
            "rounds": self.rounds,
            "stop_reason": self.stop_reason,
            "note": self.note,
        } | ({"gain": self.gain.model_dump()} if self.gain else {})

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        rows = [("input", name, wording.value(value)) for name, value in self.inputs.items()]
        rows += [("output", name, wording.estimate(one)) for name, one in self.outputs.items()]
        cells = ("".join(f'<td style="text-align: left">{escape(cell)}</td>' for cell in row) for row in rows)
        ending = (
            f"{self.runs} runs in {self.rounds} rounds, {self.failed_runs} failed. "
            f"It stopped because {wording.stop_reason(self.stop_reason)}. {self.note}"
        )
        return (  # the classes keep a notebook from typesetting what lies between dollar signs
            f'<div class="tex2jax_ignore mathjax_ignore"><b>Feasible: {self.feasible}</b>'
            f"<table><tr>{'</tr><tr>'.join(cells)}</tr></table><p>{escape(ending.strip())}</p></div>"
        )

    def to_dataframe(self) -> "pandas.DataFrame":
        """The history, a row a run, with the columns of `grsm export`."""
        try:
            import pandas
        except ImportError:
            raise GrsmError("to_dataframe() needs pandas: pip install pandas") from None
        header, rows = run_table(self.history)
        return pandas.DataFrame(rows, columns=header)
