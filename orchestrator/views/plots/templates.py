"""Fill in HTML templates. Whatever goes into one is escaped, unless it is `Markup`."""

import time
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from orchestrator import wording
from orchestrator.job.evaluation.shown import shown_inputs, shown_outputs
from orchestrator.job.file.masking import masked
from orchestrator.job.values import format_seconds
from orchestrator.views.plots import findings
from orchestrator.views.plots.runs import runs_at_answer


def render(template: Path, **values: object) -> Markup:
    """A template can use those beside it, and `shared.html` and `shared.css` from here."""
    html = _environment(template.parent).get_template(template.name).render(values)
    return Markup(wording.printable(html.strip()))


def rough(value: float, digits: int = 3) -> str:
    """With few digits, for what is only an estimate."""
    return wording.grouped(wording.number(float(f"{value:.{digits}g}")))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@cache
def _environment(folder: Path) -> Environment:
    environment = Environment(
        loader=FileSystemLoader([folder, Path(__file__).parent]),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {
        "axis_of": findings.axis_of,
        "ranked_effects": findings.ranked_effects,
        "shown_names": findings.shown_names,
        "standing": findings.standing,
        "tie_advice": findings.tie_advice,
        "change": wording.change,
        "counted": counted,
        "duration": format_seconds,
        "estimate": lambda one: wording.grouped(wording.estimate(one)),
        "likely_gain": lambda name, found: wording.grouped(wording.gain("{}", found)).format(name),
        "masked": masked,
        "number": lambda size: wording.grouped(wording.number(size)),
        "point": wording.point,
        "rough": rough,
        "runs_at_answer": runs_at_answer,
        "shown": lambda inputs, job: shown_inputs(job, inputs),
        "shown_outputs": lambda outputs, job: shown_outputs(job, outputs),
        "stop_reason": wording.stop_reason,
        "utc": lambda when, layout: time.strftime(layout, time.gmtime(when)),
        "value": wording.value,
    }
    return environment
