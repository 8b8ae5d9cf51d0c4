"""Gather what each section of the report shows."""

from pathlib import Path

from orchestrator.engine.search import one_thread
from orchestrator.journal.record import Record
from orchestrator.plots.failures import failures_of
from orchestrator.plots.progress import Progress
from orchestrator.plots.templates import render
from orchestrator.report.answer import answer_of
from orchestrator.report.fitted import fit
from orchestrator.report.gain import gain_of
from orchestrator.report.influence import influences_of
from orchestrator.report.landscape import landscape_of
from orchestrator.report.prices import prices_of
from orchestrator.report.recipe import recipe_of
from orchestrator.report.usage import usage_of


def report_html(record: Record) -> str:
    """For a job in any state. The page has no script, and loads nothing."""
    with one_thread():
        answer, fitted = answer_of(record), fit(record)
        prices = prices_of(record, fitted)
        influences = fitted and influences_of(fitted, [price.bound.output for price in prices])
        page = render(
            Path(__file__).parent / "templates" / "report.html",
            record=record,
            job=record.job,
            answer=answer,
            gain=answer and gain_of(record, answer, fitted),
            progress=Progress(record),
            landscape=fitted and influences and landscape_of(record, fitted, influences.ranked),
            influences=influences,
            prices=prices,
            failures=failures_of(record),
            usage=usage_of(record),
            recipe=recipe_of(record),
        )
    return str(page)
