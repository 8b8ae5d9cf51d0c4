"""The figures that sum up a group of problems. A figure that cannot be measured is empty."""

from collections.abc import Callable, Iterator
from statistics import fmean, geometric_mean

from benchmarks.quality.solvers import Outcome
from benchmarks.quality.summary import BUDGETS, PEER_NAMES, ROOMY, TIGHT, Summary, over

Figures = Iterator[tuple[str, str]]
BEHIND = 1.5  # a ratio to the best peer above this is counted


def figures(summary: Summary, names: list[str]) -> dict[str, str]:
    return dict([*_losses(summary, names), *_trust(summary, names), *_costs(summary, names)])


def _losses(summary: Summary, names: list[str]) -> Figures:
    def over_solver(top: str, bottom: str, size: int) -> dict[str, float | None]:
        return {n: over(summary.loss([top], n, size), summary.loss([bottom], n, size)) for n in names}

    for size, label in enumerate(map(str.capitalize, BUDGETS)):
        ratios = {name: ratio for name in names if (ratio := summary.ratio(name, size))}
        behind = sum(ratio > BEHIND for ratio in ratios.values())
        fair = {name: ratio for name, ratio in ratios.items() if summary.loss(["botorch"], name, size)}
        yield f"{label}: median loss", _mean({name: summary.loss(["grsm"], name, size) for name in names}, 3)
        yield f"{label}: over the best peer's", _mean(ratios)
        yield f"{label}: the same, where BoTorch was run", _mean(fair) if fair != ratios else ""
        yield f"{label}: problems above {BEHIND} times it", f"{behind} of {len(ratios)}" if ratios else ""
        if size == TIGHT:
            for peer, title in PEER_NAMES.items():
                yield f"Tight: over {title}'s", _mean(over_solver("grsm", peer, TIGHT))
    yield "Roomy: batch 16 over the default", _mean(over_solver("grsm-16", "grsm", ROOMY))


def _trust(summary: Summary, names: list[str]) -> Figures:
    cells = {
        f"{name}, {label}": jobs
        for size, label in enumerate(BUDGETS)
        for name in names
        if len(jobs := summary.jobs("grsm", name, size)) > 1
    }
    return trust(cells)


def trust(cells: dict[str, list[Outcome]]) -> Figures:
    """How true the verdicts and intervals are, over all cells and in the worst."""

    def rate(label: str, count: Callable[[Outcome], tuple[int, int]], worst: Callable = min) -> Figures:
        """`count` gives a job's hits and tries."""
        counts = {cell: [sum(n) for n in zip(*map(count, jobs), strict=True)] for cell, jobs in cells.items()}
        counts = {cell: (hits, tries) for cell, (hits, tries) in counts.items() if tries}
        overall = in_worst = ""
        if counts:
            hits, tries = map(sum, zip(*counts.values(), strict=True))
            overall = f"{hits / tries:.1%} of {tries}"
            cell, (hits, tries) = worst(counts.items(), key=lambda item: item[1][0] / item[1][1])
            in_worst = f"{hits / tries:.0%} of {tries} ({cell})"
        yield label, overall
        yield f"{label}, worst cell", in_worst

    yield from rate("Truly feasible", lambda job: (job.feasible, 1))
    yield from rate('"yes" is said', lambda job: (job.verdict == "yes", 1))
    yield from rate('"yes" is true', lambda job: (job.feasible, 1) if job.verdict == "yes" else (0, 0))
    yield from rate("95% intervals cover", lambda job: (job.covered, job.intervals))
    yield from rate("Worse than the start", lambda job: (bool(job.worse), job.worse is not None), max)


def _costs(summary: Summary, names: list[str]) -> Figures:
    for size, label in enumerate(BUDGETS):
        jobs = [job for name in names for job in summary.jobs("grsm", name, size)]
        yield f"Rounds a run, {label}", f"{fmean(j.rounds / j.budget for j in jobs):.2f}" if jobs else ""
        yield f"CPU time a run, {label}", f"{1000 * fmean(j.cpu for j in jobs):.0f} ms" if jobs else ""
    ratios = {name: over(summary.cpu("grsm", name), summary.cpu("botorch", name)) for name in names}
    yield "CPU time over BoTorch's, tight", _mean(ratios, 3)


def _mean(values: dict[str, float | None], digits: int = 2) -> str:
    """The geometric mean over problems and the worst of them or, of one or two problems, each."""
    known = {name: value for name, value in values.items() if value}
    shown = {name: f"{value:.{digits}f} ({name})" for name, value in known.items()}
    if len(known) <= 2:
        return ", ".join(shown.values())
    worst = max(known, key=known.__getitem__)
    return f"{geometric_mean(known.values()):.{digits}f} over {len(known)}; worst {shown[worst]}"
