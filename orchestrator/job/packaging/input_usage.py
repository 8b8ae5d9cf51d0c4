"""Whether each input reaches a program whole, and whether something else in braces was meant to carry it."""

import re
from collections.abc import Mapping
from difflib import get_close_matches

from orchestrator.job.checks.objective import statistic_warnings
from orchestrator.job.mistakes import Mistake, is_slip
from orchestrator.job.packaging.field_widths import overflows
from orchestrator.job.packaging.package import Package
from workers.processes.bundle import Bundle
from workers.reading.text import decode, fold
from workers.templates import placeholders
from workers.vectors import elements, nested


def check_input_usage(package: Package) -> None:
    """Refuse a value that would shift a deck's columns, and an input whose placeholder is misspelt.

    An input that is nowhere may have a reason, and so may its like in braces, but not both together.
    """
    texts = _texts(package)
    for key, fault, certain in overflows(package.job, texts):
        if certain:
            raise Mistake(key, fault)
    unreached = _unreached(package, texts)
    strangers = _strangers(package, texts) if unreached else {}
    for name in unreached:
        if close := get_close_matches(fold(name), set(map(fold, strangers)), 1, 0.75):
            typed = next(one for one in strangers if fold(one) == close[0])
            raise Mistake(
                ("inputs", name),
                f"this input is in no template, command or env, and {strangers[typed]} has {{{typed}}}, "
                f"which is never filled. Did you mean {{{name}}} there?",
            )


def input_usage_warnings(package: Package, before_runs: bool = False) -> list[str]:
    job, texts = package.job, _texts(package)
    ours = [*job.placeholders, "seed"]
    warnings = [
        f"The input '{name}' is in no template, command or env, so the simulator never sees it. "
        f"Write {{{name}}} where it belongs."
        for name in _unreached(package, texts)
    ]
    for typed, where in _strangers(package, texts).items():
        if meant := [name for name in ours if fold(typed) == fold(name) or is_slip(typed, name)]:
            warnings.append(f"{where} has {{{typed}}}, which is never filled. Did you mean {{{meant[0]}}}?")
    for where, text in texts.items():
        for name in ours:
            if doubled := re.search(rf"\{{\{{{re.escape(name)}\}}\}}|\$\{{{re.escape(name)}\}}", text):
                left = doubled[0].replace(f"{{{name}}}", "VALUE")
                warnings.append(f"{where} has {doubled[0]}, which becomes {left}. Did you mean {{{name}}}?")
    return (
        statistic_warnings(job) * before_runs + warnings + [fault for _, fault, _ in overflows(job, texts)]
    )[:10]


def _texts(package: Package) -> dict[str, str]:
    settings = package.job.simulator
    if not settings.command:
        return {}
    bundle = Bundle(package.bundle)
    decks = {path: decode(bundle.read(path)) for path in package.simulator().templates.values()}
    return decks | {"the command": "\n".join(settings.command), "env": "\n".join(settings.env.values())}


def _unreached(package: Package, texts: Mapping[str, str]) -> list[str]:
    """One input of an equality may be left for the program to work out."""
    job = package.job
    names = [name for text in texts.values() for name, _ in placeholders(text, job.placeholders)]
    names += [element for name in names for element in elements(name, job.vectors.get(name, 0))]
    reached = job.formula_set.needed(names)
    for rule in job.rules:
        if rule.sign == "==" and len(rest := set(rule.linear or ()) - reached) == 1:
            reached |= rest
    # Some key of the scenarios must reach it. Another may be only a label, or for the formulas.
    scenarios = [] if reached & {*job.contexts.scenarios[0]} else [*job.contexts.scenarios[0]][:1]
    unreached = [name for name in [*job.free, *scenarios, *job.fidelity] if texts and name not in reached]
    return list(nested(dict.fromkeys(unreached), job.vectors))


def _strangers(package: Package, texts: Mapping[str, str]) -> dict[str, str]:
    """Names in braces that are none of ours, each with where it stands."""
    ours = {*package.job.placeholders, "seed", "python", *package.job.simulator.needs.placeholders()}
    found: dict[str, str] = {}
    for where, text in texts.items():
        typed = [name for name, _ in placeholders(text, ours)] + re.findall(r"\{( +[^{}\n]{1,80})\}", text)
        found |= {name: where for name in typed if name not in ours and not name.startswith("seed.")}
    return found
