"""A comparison and a screening, in the order and the words that all the views use."""

from typing import NamedTuple

from orchestrator.job.model import Job
from orchestrator.journal.record import Record
from orchestrator.verdicts import Comparison, Effect, Estimate, Screening
from orchestrator.views.plots.axis import Axis
from workers.reading.text import listing
from workers.vectors import elements

_MOST_OUTPUTS, _MOST_EFFECTS = 4, 15
_VERDICTS = ("yes", "unsure", "no")


class RankedEffects(NamedTuple):
    output: str
    effects: dict[str, Effect]  # the first in rank
    left_out: int
    negligible: float
    axis: Axis


def shown_names(job: Job) -> list[str]:
    """The objective and the bounded outputs, with a vector under its own name."""
    names = [job.objective, *(bound.output for bound in job.bounds)]
    wholes = {
        one: name
        for name, size in job.vectors.items()
        if {*(each := elements(name, size))} <= {*names}
        for one in each
    }
    return list(dict.fromkeys(wholes.get(name, name) for name in names))


def standing(found: Comparison) -> str:
    best = next((one for one in found.designs if one.rank == "best"), None)
    if best is None or len(found.designs) < 2:
        return ""
    doubt = " It is not shown to be feasible." * (best.feasible != "yes")
    others = [one for one in found.designs if one.rank == "tied"]
    if tied := [one.name for one in others if not (one.behind and (one.behind.low or 0) > 0)]:
        return f"It is a tie: {best.name} leads, but {listing(tied)} could be as good.{doubt}"
    if others:
        return (
            f"{best.name} has the best objective, but is not sure enough to be feasible to rule the rest out."
        )
    return f"The best design is {best.name}.{doubt}"


def tie_advice(found: Comparison) -> str:
    if runs := found.more_runs:
        return f"About {runs:,} more runs might settle it: compare the folder again, with --runs {runs}."
    return "The runs so far suggest no number that would settle it." * any(
        one.rank == "tied" for one in found.designs
    )


def by_importance(found: Screening) -> list[str]:
    """The inputs: those that matter first, and then by their largest effect beside the others'."""
    largest = {
        output: max(abs(one.mean) for one in row.values()) or 1 for output, row in found.effects.items()
    }

    def place(name: str) -> tuple[int, float]:
        return min(
            (_VERDICTS.index(row[name].matters), -abs(row[name].mean) / largest[output])
            for output, row in found.effects.items()
        )

    return sorted(next(iter(found.effects.values())), key=place)


def ranked_effects(record: Record) -> list[RankedEffects]:
    found, ranked = record.screening, []
    for output, row in list(found.effects.items())[:_MOST_OUTPUTS] if found else ():
        order = sorted(row, key=lambda name: (_VERDICTS.index(row[name].matters), -abs(row[name].mean)))
        effects, negligible = (
            {name: row[name] for name in order[:_MOST_EFFECTS]},
            found.negligible[output] if found else 0,
        )
        ranked.append(
            RankedEffects(output, effects, len(row) - len(effects), negligible, axis_of([*effects.values()]))
        )
    return ranked


def axis_of(estimates: list[Estimate | None]) -> Axis:
    """Around 0 and the means, and as much of the intervals as leaves those apart."""
    around = Axis.around([0, *(one.mean for one in estimates if one)])
    return Axis.around([0, *(around.clipped(end, 1) for one in estimates if one for end in one.ends)])
