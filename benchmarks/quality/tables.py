"""The summary as Markdown tables."""

from collections.abc import Iterable

import numpy as np

from benchmarks.quality.earlier import EARLIER_CPU
from benchmarks.quality.problems import GROUPS, PROBLEMS
from benchmarks.quality.summary import BUDGETS, FAMILIES, Cell, Summary


def tables(summary: Summary) -> str:
    if not (summary.problems(0) or summary.problems(1)):
        return "There are no results for grsm yet: add --run grsm."
    rows = [*_against_peers(summary), *_trust(summary), *_costs(summary)]
    parts = [_table(["Figure", "Measured"], rows)]
    for size, label in enumerate(BUDGETS):
        header = [f"{label.capitalize()} budget", "Runs", "grsm", *FAMILIES.values(), "Ratio"]
        parts.append(_table(header, [_row(summary, name, size) for name in summary.problems(size)]))
    return "\n\n".join(parts)


def _row(summary: Summary, name: str, size: int) -> list[str]:
    cells = [summary.cell("grsm", name, size), *(summary.peer(family, name, size) for family in FAMILIES)]
    ratio = summary.ratio(name, size)
    return [
        name,
        str(PROBLEMS[name].budgets[size]),
        *map(_cell, cells),
        "" if ratio is None else f"{ratio:.2f}",
    ]


def _cell(cell: Cell | None) -> str:
    return f"{cell.loss:.4f}, {cell.feasible:.0%} ({cell.seeds}){'†' * cell.earlier}" if cell else "not run"


def _against_peers(summary: Summary) -> Iterable[list[str]]:
    held_out = {p.name for p in GROUPS["held-out"]}
    for size, label in enumerate(BUDGETS):
        ratios = {name: ratio for name in summary.problems(size) if (ratio := summary.ratio(name, size))}
        groups = {
            "all problems": list(ratios),
            "where BoTorch was run": [name for name in ratios if summary.peer("botorch", name, size)],
            "held-out problems": [name for name in ratios if name in held_out],
        }
        for group, names in groups.items():
            if names and (group == "all problems" or len(names) < len(ratios)):
                yield [f"Loss over the best peer's, {label}, {group}", _ratios({n: ratios[n] for n in names})]
    for label, solver, size in (
        ("Roomy loss over tight", "grsm", 0),
        ("Roomy loss, batch 16 over default", "grsm-16", 1),
    ):
        ratios = {
            name: top.loss / bottom.loss
            for name in PROBLEMS
            if (top := summary.cell(solver, name, 1)) and (bottom := summary.cell("grsm", name, size))
        }
        if ratios:
            yield [label, _ratios(ratios)]


def _trust(summary: Summary) -> Iterable[list[str]]:
    cells = {
        f"{name}, {label}": summary.jobs("grsm", name, size)
        for size, label in enumerate(BUDGETS)
        for name in summary.problems(size)
    }
    jobs = [job for cell in cells.values() for job in cell]
    shares = {name: np.mean([job.feasible for job in cell]) for name, cell in cells.items()}
    worst = min(shares, key=lambda name: shares[name])
    claimed = [job.feasible for job in jobs if job.verdict == "yes"]
    yield ["Answers truly feasible", f"{np.mean([job.feasible for job in jobs]):.1%} of {len(jobs)}"]
    yield ["The same, in the worst cell", f"{shares[worst]:.0%} ({worst})"]
    yield ['`feasible = "yes"`', f"said of {len(claimed) / len(jobs):.1%}, true for {np.mean(claimed):.1%}"]
    intervals = sum(job.intervals for job in jobs)
    yield ["95% intervals that cover", f"{sum(job.covered for job in jobs) / intervals:.1%} of {intervals}"]


def _costs(summary: Summary) -> Iterable[list[str]]:
    for size, label in enumerate(BUDGETS):
        if jobs := [job for name in summary.problems(size) for job in summary.jobs("grsm", name, size)]:
            yield [f"Rounds a run, {label}", f"{np.mean([job.rounds / job.budget for job in jobs]):.2f}"]
            yield [f"CPU time a run, {label}", f"{1000 * np.mean([job.cpu for job in jobs]):.0f} ms"]
    ratios = {}
    for name in summary.problems(0):
        theirs = [job.cpu for job in summary.jobs("botorch", name, 0)] or [EARLIER_CPU.get(name, 0.0)]
        if theirs[0]:
            ratios[name] = float(
                np.mean([job.cpu for job in summary.jobs("grsm", name, 0)]) / np.mean(theirs)
            )
    if ratios:
        yield ["CPU time over BoTorch's, tight", _ratios(ratios, digits=3)]


def _ratios(ratios: dict[str, float], digits: int = 2) -> str:
    worst = max(ratios, key=lambda name: ratios[name])
    mean = np.exp(np.mean(np.log(list(ratios.values()))))
    return f"{mean:.{digits}f} over {len(ratios)} problems; worst {ratios[worst]:.{digits}f} ({worst})"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])
