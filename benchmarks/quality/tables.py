"""The summary as Markdown tables: each group's figures, and then each problem."""

from benchmarks.quality.figures import figures
from benchmarks.quality.problems import PROBLEMS
from benchmarks.quality.summary import FLOOR, PEER_NAMES, ROOMY, TIGHT, Cell, Summary

KEY = f"""\
Losses and ratios are geometric means over problems. In them a median below {FLOOR} counts as {FLOOR}, and
a cell of one seed is left out. Rates are over both budgets. "Worse than the start" is by a tenth of its gap
in the true objective, whether or not the answer is feasible; problems with an infeasible start are left out.
A problem's cell gives the median loss, the share of truly feasible answers and the number of seeds."""


def tables(summary: Summary) -> str:
    columns = {group: figures(summary, names) for group, names in summary.groups.items()}
    lead = _figures(columns) or "There are no results for grsm yet: add --run grsm."
    return "\n\n".join([lead, KEY, *(_problems(summary, group) for group in summary.groups)])


def _figures(columns: dict[str, dict[str, str]]) -> str:
    labels = next(iter(columns.values()), {})
    rows = [[label, *(column[label] for column in columns.values())] for label in labels]
    return markdown(["Figure", *columns], [row for row in rows if any(row[1:])])


def _problems(summary: Summary, group: str) -> str:
    rows = [
        [
            name,
            str(PROBLEMS[name].budgets[TIGHT]),
            *(_cell(summary.cell(solver, name, TIGHT)) for solver in ("grsm", *PEER_NAMES)),
            _ratio(summary.ratio(name, TIGHT)),
            _cell(summary.cell("grsm", name, ROOMY)),
            _ratio(summary.ratio(name, ROOMY)),
        ]
        for name in summary.groups[group]
    ]
    return markdown([group, "Runs", "grsm", *PEER_NAMES.values(), "Ratio", "grsm, roomy", "Ratio"], rows)


def _cell(cell: Cell | None) -> str:
    return f"{cell.loss:.3f}, {cell.feasible:.0%} ({cell.seeds})" if cell else ""


def _ratio(ratio: float | None) -> str:
    return f"{ratio:.2f}" if ratio else ""


def markdown(header: list[str], rows: list[list[str]]) -> str:
    """Without its empty columns."""
    filled = [i for i in range(len(header)) if any(row[i] for row in rows)]
    lines = [header, ["---"] * len(header), *rows] if rows else []
    return "\n".join("| " + " | ".join(line[i] for i in filled) + " |" for line in lines)
