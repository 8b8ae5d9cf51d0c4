"""The summary as a picture: each solver's median loss on the tight budget, problem by problem."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.quality.summary import FLOOR, PEER_NAMES, ROOMY, TIGHT, Summary

OURS = "#0b5cad"
MARKS = {
    "botorch": ("D", "#d9661f"),
    "ax": ("v", "#a23b8f"),
    "cobyqa": ("s", "#8a8a8a"),
    "nomad": ("^", "#3f9b6d"),
}


def draw(summary: Summary, path: Path) -> None:
    columns = _columns(summary.groups)
    height = max(map(len, columns))
    figure = Figure(figsize=(max(7, 5 * len(columns)), 1.2 + 0.22 * height), layout="constrained")
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, rows in zip(panels, columns, strict=True):
        axes.set(xscale="log", xlim=(0.8 * FLOOR, 1.25), ylim=(height - 0.4, -0.6))
        axes.set_yticks(range(len(rows)), rows, fontsize=9)
        for row, name in enumerate(rows):
            if name in summary.groups:
                axes.get_yticklabels()[row].set_fontweight("bold")
                axes.axhspan(row - 0.4, row + 0.4, color="#eeeeee")
            else:
                _problem(axes, row, summary, name)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(f"Median share of the start's gap left (1 if infeasible; at least {FLOOR})", fontsize=10)
    handles = {line.get_label(): line for axes in panels for line in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=list(handles.values()), loc="outside upper center", ncols=6, frameon=False)
    figure.savefig(path, dpi=110)


def _columns(groups: dict[str, list[str]]) -> list[list[str]]:
    """Each group's heading and problems, dealt into at most two columns of about equal length."""
    columns: list[list[str]] = [[] for _ in range(2 if len(groups) > 1 else 1)]
    for group, names in groups.items():
        min(columns, key=len).extend([group, *names])
    return columns


def _problem(axes: Axes, row: int, summary: Summary, name: str) -> None:
    if losses := [max(job.loss, FLOOR) for job in summary.jobs("grsm", name, TIGHT)]:
        axes.plot(np.quantile(losses, [0.25, 0.75]), [row, row], color=OURS, linewidth=5, alpha=0.25)
        axes.plot(np.median(losses), row, "o", color=OURS, label="grsm, with quartiles", zorder=3)
    if cell := summary.cell("grsm", name, ROOMY):
        axes.plot(max(cell.loss, FLOOR), row, "|", color=OURS, label="grsm, 3 times the runs", zorder=3)
    for peer, (mark, colour) in MARKS.items():
        if cell := summary.cell(peer, name, TIGHT):
            axes.plot(max(cell.loss, FLOOR), row, mark, color=colour, markersize=5, label=PEER_NAMES[peer])
