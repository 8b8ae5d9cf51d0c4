"""Gather what each section of the report shows."""

import gzip
import io
import os
from base64 import b64encode
from dataclasses import replace
from hashlib import sha256
from pathlib import Path
from typing import Any
from urllib.parse import quote

from orchestrator.engine.search.methods import one_thread
from orchestrator.errors import BadInput
from orchestrator.job.file.masking import masked
from orchestrator.journal.file import Reader
from orchestrator.journal.folder import JOURNAL
from orchestrator.journal.kept import log_name
from orchestrator.journal.lines import Event
from orchestrator.journal.record import Record
from orchestrator.runs import write_csv
from orchestrator.views.plots.failures import failures_of
from orchestrator.views.plots.profiles import profiles_of
from orchestrator.views.plots.progress import Progress
from orchestrator.views.plots.runs import head_of, rows_of, script
from orchestrator.views.plots.templates import render
from orchestrator.views.plots.tradeoffs import fronts_of
from orchestrator.views.report.answer import answer_of
from orchestrator.views.report.cross_validation import cross_validate
from orchestrator.views.report.fitted import fit
from orchestrator.views.report.formulas import formulas_of
from orchestrator.views.report.gain import gain_of
from orchestrator.views.report.influence import influences_of
from orchestrator.views.report.landscape import landscape_of
from orchestrator.views.report.prices import BINDING, prices_of
from orchestrator.views.report.recipe import recipe_of
from orchestrator.views.report.usage import usage_of
from orchestrator.wording import printable
from workers import system

_TEMPLATES = Path(__file__).parent / "templates"
_MOST_LOGS = 500  # the latest, that are in the file itself


def report_html(record: Record, folder: Path | None = None, home: Path | None = None) -> str:
    """For a job in any state. The page loads nothing, and runs no script but its own.

    The job's `folder` gives the order of its steps, for the recipe. If the page is to be saved in `home`,
    it links to the logs and kept files there.
    """
    code = script() + (_TEMPLATES / "report.js").read_text(encoding="utf-8")
    runs = _runs(record, folder, home)
    with one_thread():
        fitted = fit(record)
        answer = answer_of(record, fitted)
        prices = prices_of(record, fitted)
        binding = [price.bound.output for price in prices if price.bound and price.binds in BINDING]
        influences = fitted and influences_of(fitted, binding)
        page = render(
            _TEMPLATES / "report.html",
            record=record,
            job=record.job,
            answer=answer,
            profiles=profiles_of(record.job, record.answer),
            gain=answer and gain_of(record, answer, fitted),
            progress=Progress(record, runs["head"]["outputs"]),
            landscape=fitted and influences and landscape_of(record, fitted, influences.ranked),
            influences=influences,
            trust=fitted and cross_validate(fitted, record.job.exact),
            prices=prices,
            fronts=fronts_of(record),
            failures=failures_of(record),
            usage=usage_of(record),
            recipe=recipe_of(record, _events(record, folder)),
            runs=runs,
            formulas=formulas_of(record, answer.outputs) if answer else [],
            digest=b64encode(sha256(code.encode()).digest()).decode(),
        )
    return str(page).replace("</body>", f"<script>{code}</script>\n</body>")


def write_report(record: Record, folder: Path | None, out: Path | None) -> Path:
    """By default into the job's folder."""
    out = out or (folder or Path()) / "report.html"
    html = report_html(record, folder, out.parent)
    try:
        out.write_text(html, encoding="utf-8", errors="replace")
    except OSError as error:
        raise BadInput(f"Cannot write {out}: {system.why(error)}. Name another file with --out.") from None
    return out


def _events(record: Record, folder: Path | None) -> list[Event]:
    """Those that the record was made of: a running job may have added more."""
    events = Reader(folder / JOURNAL).read() if folder else []
    while events and events[-1]["time"] > record.updated:
        events.pop()
    return events


def _runs(record: Record, folder: Path | None, home: Path | None) -> dict[str, Any]:
    rows = rows_of(record)
    failed = [row for row in rows if "failure" in row]
    for row in failed[:-_MOST_LOGS]:
        row.pop("log", None)
    for row in failed:
        if folder and (folder / (name := log_name(row["run"], row["attempts"]))).is_file():
            row["log_file"] = name
    return {
        "head": head_of(record, record.id),
        "rows": rows,
        "csv": _csv(record),
        "folder": folder and home and _way(folder, home),
    }


def _csv(record: Record) -> str:
    """As `grsm export` has it, but with the values of `env` masked."""
    runs = [
        replace(run, failure=run.failure and masked(run.failure, record.env_values)) for run in record.made
    ]
    write_csv(record.shown(runs), table := io.StringIO(), list(record.job.given))
    return b64encode(gzip.compress(printable(table.getvalue()).encode(), 6, mtime=0)).decode()


def _way(folder: Path, home: Path) -> str:
    """The folder's URL, for a page in `home`."""
    try:
        return quote(os.fsencode(system.portable(os.path.relpath(folder.resolve(), home.resolve())))) + "/"
    except ValueError:  # they are on different drives
        return folder.resolve().as_uri() + "/"
