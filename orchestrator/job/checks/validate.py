"""From plain data to a checked `Job`, with pydantic's complaints put in the user's terms."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from orchestrator.job.checks.consistency import check_job
from orchestrator.job.checks.placeholders import formats_in
from orchestrator.job.contexts import Fidelity
from orchestrator.job.inputs import Input, one_or_list
from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.job.model import FOUND, Job
from orchestrator.job.simulator import Located, SimulatorSettings
from orchestrator.methods.settings import HeuristicSettings
from workers.reading.text import looks_numeric

_KEYS = {
    "": [key for key in Job.model_fields if key not in FOUND],
    "inputs": [field.name for field in fields(Input)],
    "fidelity": list(Fidelity.model_fields),
    "simulator": list(SimulatorSettings.model_fields),
    "outputs": [field.alias or key for key, field in Located.model_fields.items()],
    "heuristic": list(HeuristicSettings.model_fields),
}
_CHOICES = ("method", "distribution", "halving", "take")
_SYNONYMS = {"min": "lower", "max": "upper", "low": "lower", "high": "upper", "runs": "budget"}
_SYNONYMS |= {"objective": "minimize", "width": "local_width", "initial": "start"}
_SYNONYMS |= {"options": "choices", "categories": "choices", "levels": "values", "scale": "log"}
_SYNONYMS |= {"regex": "pattern", "xpath": "xml", "async": "asynchronous", "tol": "tolerance"}
_SYNONYMS |= {"length": "size", "shape": "size", "if": "when", "condition": "when", "costs": "cost"}
_SYNONYMS |= {"max_time": "time_limit", "walltime": "time_limit"}
_MOST_FAULTS = 10


def make_job(data: Mapping[str, Any]) -> Job:
    """Raises `Mistake`."""
    for key in data.keys() & FOUND:
        raise Mistake((key,), "unknown key." + _suggest((key,)))
    try:
        job = Job.model_validate(_tidy(data))
    except ValidationError as error:
        details = error.errors()
        typos = {detail["loc"][:-1] for detail in details if _unknown(detail)}
        faults = [  # a key that is missing because it is misspelt is one fault, not two
            (detail["loc"], _explain(detail))
            for detail in details
            if detail["type"] != "missing" or detail["loc"][:-1] not in typos
        ]
        raise Mistake(*faults[0], *faults[1:_MOST_FAULTS]) from None
    check_job(job)
    return job


def with_formats(job: Job, decks: Iterable[str] = ()) -> Job:
    """With what its placeholders say: in its command, its environment and these templates."""
    settings = job.simulator
    if not (formats := formats_in(job, [*(settings.command or ()), *settings.env.values(), *decks])):
        return job
    check_job(job := job.with_fields(formats=formats))
    return job


def fold_keys(table: Any, section: str = "") -> Any:
    """Our own keys, and the words that they choose between, in any letter case."""
    if not isinstance(table, Mapping):
        return table
    folded: dict[Any, Any] = {}
    for key, value in table.items():
        name = str(key).lower() if str(key).lower() in _KEYS[section] else key
        if name in folded:
            raise Mistake((key,), "this key is given twice. Keep one.")
        folded[name] = value.strip().lower() if name in _CHOICES and isinstance(value, str) else value
    return folded


def plain_designs(designs: Mapping[Any, Any]) -> dict[str, dict[str, Any]]:
    """With lists for arrays, and Python's numbers for NumPy's. Raises `Mistake`."""
    found: dict[str, dict[str, Any]] = {}
    for name, given in designs.items():
        if not hasattr(given, "items"):
            raise Mistake(
                ("designs", str(name)), f"give its inputs by name, as in {{ speed = 3 }}, not {given!r:.60}."
            )
        if str(name) in found:
            raise Mistake(("designs", str(name)), "two designs have this name. Rename one.")
        try:
            found[str(name)] = {str(key): one_or_list(one) for key, one in given.items() if one is not None}
        except ValueError as error:
            raise Mistake(("designs", str(name)), f"{error}.") from None
    return found


def _tidy(data: Mapping[str, Any]) -> dict[str, Any]:
    job: dict[str, Any] = fold_keys(data)
    for section in job.keys() & {"simulator", "heuristic"}:
        job[section] = fold_keys(job[section], section)
    if isinstance(job.get("simulator"), dict) and isinstance(
        places := job["simulator"].get("outputs"), Mapping
    ):
        job["simulator"]["outputs"] = {name: fold_keys(place, "outputs") for name, place in places.items()}
    if isinstance(job.get("fidelity"), Mapping):
        job["fidelity"] = {
            name: {"values": one} if isinstance(one, list | tuple) else fold_keys(one, "fidelity")
            for name, one in job["fidelity"].items()
        }
    if isinstance(job.get("designs"), Mapping):
        job["designs"] = plain_designs(job["designs"])
    if "constraints" in job:
        job["constraints"] = _lines(job["constraints"])
    if isinstance(job.get("inputs"), Mapping):
        job["inputs"] = {name: _tidy_input(one) for name, one in job["inputs"].items()}
    return job


def _lines(given: object) -> object:
    """A text whose every line is a whole comparison holds one constraint a line."""
    lines: list[object] = []
    for text in [given] if isinstance(given, str) else given if isinstance(given, list | tuple) else []:
        parts = [line for line in text.splitlines() if line.strip()] if isinstance(text, str) else []
        whole = all(re.search(r"\S\s*[<>=≤≥].*[^\s<>=≤≥+*/(-]\s*$", part) for part in parts)
        lines += [part.strip().rstrip(",") for part in parts] if len(parts) > 1 and whole else [text]
    return lines or given


def _tidy_input(one: Any) -> Any:
    if isinstance(one, Input):
        return vars(one)
    if isinstance(one, list | tuple) and len(one) == 2 and not any(map(_is_choice, one)):
        return {"lower": one[0], "upper": one[1]}
    return fold_keys(one, "inputs")


def _is_choice(entry: Any) -> bool:
    return isinstance(entry, str) and not looks_numeric(entry)


def _unknown(detail: ErrorDetails) -> bool:
    return detail["type"] in ("extra_forbidden", "unexpected_keyword_argument")


def _explain(detail: ErrorDetails) -> str:
    key, kind, given, context = detail["loc"], detail["type"], detail["input"], detail.get("ctx", {})
    if _unknown(detail):
        return "unknown key." + _suggest(key)
    if kind == "missing":
        return "this key is required."
    if kind == "value_error":
        return f"{context['error']}."
    if kind == "literal_error":
        choices: Iterable[str] = context["expected"].split("'")[1::2]
        return f"{given!r} is not {context['expected']}.{did_you_mean(str(given), choices)}"
    if kind == "string_type" and key[0] in ("minimize", "maximize") and isinstance(given, list | tuple):
        first, second = [*map(str, given), "a", "b"][:2]
        return (
            f'this takes one name. Write {key[0]} = "{first}" and constraints = ["{second} <= 1"], with a '
            "bound of your own, which grsm tradeoff can then vary. Or write under [formulas]: "
            f'total = "{first} + {second}".'
        )
    if kind == "too_long":
        return f"has {len(given)} entries, and the limit is {context['max_length']}."
    if kind == "too_short":
        return "must not be empty."
    if kind == "dataclass_type" and isinstance(given, list | tuple) and given:
        word = "choices" if any(isinstance(entry, str | bool) for entry in given) else "values"
        return f"a bare list is two bounds. For these, write {{ {word} = {list(given)!r:.60} }}."
    if kind == "dataclass_type":
        return f"needs its bounds, such as {{ lower = 0, upper = 10 }}, not {given!r:.60}."
    if kind == "string_type" and isinstance(given, Mapping) and given:
        return f'a name with a dot needs quotes, as in "{key[-1]}.{next(iter(given))}" = "...".'
    if kind == "model_type" and key[:2] == ("simulator", "outputs"):
        return f'should say where, as in {{ file = "out.json", json = "summary.cost" }}, not {given!r:.60}.'
    if kind in ("model_type", "dict_type"):
        return f"should be a table, such as [{key[-1]}], not {given!r:.60}."
    return f"{detail['msg'].removeprefix('Input ').split(', unable')[0]}, not {given!r:.60}."


def _suggest(key: Key) -> str:
    word, section = str(key[-1]), str(key[0]) if len(key) > 1 else ""
    section = "outputs" if key[:2] == ("simulator", "outputs") else section
    for home in ("", "simulator", "heuristic"):
        if word in _KEYS[home] and home != section and section != "outputs":
            return f" It belongs {f'under [{home}]' if home else 'at the top, before any [table]'}."
    known = _KEYS[section]
    meant = _SYNONYMS[word] if _SYNONYMS.get(word) in known else word
    return did_you_mean(meant, known) or f" The keys here are {', '.join(known)}."
