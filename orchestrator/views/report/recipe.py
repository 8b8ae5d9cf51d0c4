"""The commands that give a job's answer again, and the reasons why they may not.

A search goes on from every run before it, and a trade-off from a verification's too. So the recipe has all
that was asked of the job, in the order of its journal.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from orchestrator.job.checks.designs import designs_of
from orchestrator.job.file.masking import masked, masked_file, masked_keys
from orchestrator.job.model import FOUND
from orchestrator.journal.inquiries import COMPARE, ENDING, PROPOSING, TRADEOFF, VERIFY, asked_in
from orchestrator.journal.lines import Event
from orchestrator.journal.record import Record
from workers import system

_FLAGS = ("seed", "method", "budget")  # the overrides that `grsm run` takes, besides warm starts
_ENDS = {"resume": "finished", **ENDING}  # the event that ends each
_ASK_AND_TELL = """ as study:
    while runs := study.ask():
        for run in runs:
            study.tell(run, simulate(run.inputs, run.seed))"""


class Recipe(NamedTuple):
    command: str
    obstacles: list[str]  # why it may give another answer, a sentence each
    file: str | None  # the job file's name
    settings: str  # its text, or what was given in Python
    overrides: dict[str, str]
    amendments: list[str]  # what was changed along the way


class Request(NamedTuple):
    """A command that was given after the job's first."""

    command: str
    arguments: dict[str, Any]  # as Python takes them


def recipe_of(record: Record, events: Sequence[Event]) -> Recipe:
    """With the values of `env` masked. `events` are those of the `record`, if they are at hand."""
    source, values = record.source, record.env_values
    budget, requests, obstacles = _course(record, events)
    keys = {
        key: one
        for key, one in masked_keys(source.overrides).items()
        if key != "designs" or not record.purpose
    }
    keys |= {"budget": budget} if budget != record.file_budget else {}
    if source.path is None or source.text is None:
        file, settings = None, _settings(record, budget)
        command = (
            _in_python("simulate, **settings", requests, record.purpose)
            if source.function
            else _as_study(requests)
        )
    else:
        file, settings = source.file.name, masked_file(source.text, values)
        by_flags = keys.keys() <= {*_FLAGS, "warm_start"} and not any(
            "designs" in one.arguments for one in requests
        )
        command = (
            _in_shell(file, keys, requests, record.purpose)
            if by_flags
            else _in_python(f"{file!r}, **{keys!r}", requests, record.purpose)
        )
    overrides = {
        key: masked(json.dumps(value, ensure_ascii=False), values)
        for key, value in masked_keys(source.overrides).items()
    }
    amendments = [masked(text, values) for text in record.amendments]
    return Recipe(command, obstacles + _lasting_obstacles(record), file, settings, overrides, amendments)


def _course(record: Record, events: Sequence[Event]) -> tuple[int, list[Request], list[str]]:
    """The first budget, the later requests, and what happened that no command can repeat."""
    rounds = [index for index, event in enumerate(events) if event["event"] == "round"]
    if record.purpose:
        return record.job.budget, [one for event in events if (one := _request(event, record))], []
    if not (rounds and record.rounds):
        lacking = record.rounds and (record.amendments or record.verifications or record.tradeoffs)
        return (
            record.job.budget,
            [],
            ["Without its journal, the order of its steps is unknown."] * bool(lacking),
        )
    first = rounds[-len(record.rounds)]  # any before it failed, and are void
    before, after = events[:first], events[first:]
    if any(event["event"] == "changed" for event in after):
        why = "The job was changed after its first runs. This poses it as it is now, from the start."
        return record.job.budget, [], [why]
    budget = Record.of(list(before)).job.budget
    requests: list[Request] = []
    obstacles, awaited, versions = [], "finished", [event for event in before if "versions" in event][-1:]
    proposed: dict[int, object] = {}
    for event in after:
        proposed |= {run["run"]: run["inputs"] for run in event["runs"]} if event["event"] == "round" else {}
        if request := _request(event, record):
            if awaited == "finished":
                obstacles.append("The budget was changed before the search had finished.")
            elif awaited:
                obstacles.append("A step after the search was cut short, and later steps used its runs.")
                requests.pop()
            requests.append(request)
            awaited = _ENDS[request.command]
        elif event["event"] == awaited:
            awaited = ""
        elif event["event"] == "started":
            versions.append(event)
        elif event["event"] == "run" and proposed.get(event["run"], event["inputs"]) != event["inputs"]:
            obstacles.append("Some runs were made at other inputs than were asked.")
    if awaited not in ("", "finished"):  # the report shows nothing of it yet
        requests.pop()
    if any(event["versions"] != record.versions for event in versions):
        obstacles.append("It began under other versions than those below.")
    return budget, requests, list(dict.fromkeys(obstacles))


def _request(event: Event, record: Record) -> Request | None:
    if event["event"] == "budget":
        return Request("resume", {"budget": event["budget"]})
    if not (asked := asked_in(event)):
        return None
    step = next(step for step, name in PROPOSING.items() if name == event["event"])
    if step == VERIFY:
        return Request(
            step,
            ({"runs": asked["cap"]} if asked["cap"] else {})
            | ({} if asked["optimality"] else {"optimality": False}),
        )
    arguments = {}
    if step == TRADEOFF:
        ranges = zip(
            ("vary", "low", "high"),
            (asked["constraints"], *([axis[end] for axis in asked["bounds"]] for end in (0, -1))),
            strict=True,
        )
        arguments = {key: each if each[1:] else each[0] for key, each in ranges} | {
            "points": max(map(len, asked["bounds"]))
        }
    elif step == COMPARE:
        designs = {
            name: inputs
            for name, inputs in asked["designs"]
            if record.purpose or name not in ("answer", "start")
        }
        is_typed = (
            record.source.text
            and "designs" not in record.source.overrides
            and designs == designs_of(record.job, record.job.designs)[0]
        )
        arguments = {} if is_typed else {"designs": designs}
    return Request(step, arguments | {"runs": asked["runs"]})


def _lasting_obstacles(record: Record) -> list[str]:
    job = record.job
    found = {
        "Its path depends on timing, because it is asynchronous.": job.asynchronous,
        "Its path depends on timing, because it has a time limit.": job.time_limit,
        "It is not finished, and these commands take it to its end.": record.state != "finished",
        "Its warm start was given as runs in Python. Pass them again as warm_start.": (
            record.warm and not job.warm_start
        ),
    }
    return [text for text, holds in found.items() if holds]


def _settings(record: Record, budget: int) -> str:
    job = record.job.with_budget(budget)
    keys: dict[str, Any] = job.model_dump(
        exclude={*FOUND, *["designs"] * bool(record.purpose)}, exclude_defaults=True
    ) | {"seed": job.seed}
    keys |= masked_keys(keys.pop("simulator", {}))
    return "settings = {\n" + "".join(f"    {key!r}: {value!r},\n" for key, value in keys.items()) + "}"


def _in_shell(file: str, keys: dict[str, Any], requests: list[Request], purpose: str) -> str:
    lines = [["run", "./" * file.startswith("-") + file, "--out", "again", *_flags(keys)]]
    lines += [[command, "again", *_flags(arguments)] for command, arguments in requests]
    if purpose and requests:
        lines[:2] = [[purpose, *lines[0][1:], *lines[1][2:]]]
    return "\n".join(system.command_line(["grsm", *words]) for words in lines)


def _flags(arguments: dict[str, Any]) -> list[str]:
    words = []
    for key, value in arguments.items():
        flag = {"low": "from", "high": "to"}.get(key, key.replace("_", "-"))
        for one in value if isinstance(value, list) else [value]:
            words += [f"--no-{flag}"] if one is False else [f"--{flag}", str(one)]
    return words


def _in_python(first: str, requests: list[Request], purpose: str) -> str:
    """The function is passed on, by name or with its result, in case the folder could not save it."""
    lines = [] if purpose else [f"result = orchestrator.optimize({first}, out='again')"]
    resume = "result = orchestrator.resume('again'" + ", simulate" * first.startswith("simulate")
    for command, arguments in requests:
        job = f"{first}, out='again'" if command == purpose else "'again'" if purpose else "result"
        call = resume if command == "resume" else f"orchestrator.{command}({job}"
        lines.append(call + "".join(f", {key}={value!r}" for key, value in arguments.items()) + ")")
    return "\n".join(lines)


def _as_study(requests: list[Request]) -> str:
    lines = ["with orchestrator.Study(**settings, out='again')" + _ASK_AND_TELL]
    for command, arguments in requests:
        words = "'again'" + "".join(f", {key}={value!r}" for key, value in arguments.items())
        resume = f"with orchestrator.Study.open({words}){_ASK_AND_TELL}"
        lines.append(resume if command == "resume" else f"orchestrator.{command}({words})")
    return "\n".join(lines)
