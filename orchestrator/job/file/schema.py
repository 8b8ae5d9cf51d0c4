"""The job file as a JSON Schema, for editors. It has the usual spellings, and not all that grsm forgives."""

from typing import Any

from orchestrator.job.model import FOUND, Job

Schema = dict[str, Any]

_DURATION = {"type": ["string", "number"], "exclusiveMinimum": 0, "examples": ["10m", "1h30m"]}
_TEXT_OR_LIST = {"type": ["array", "string"]}
_LENIENT: dict[str, Schema] = {  # where a file may have more than the checked job does
    "time_limit": _DURATION,
    "timeout": _DURATION,
    "memory": {"type": ["string", "integer"], "examples": ["2GB"]},
    "command": _TEXT_OR_LIST | {"items": {"type": ["string", "number"]}},
    **{
        key: {"type": ["number", "array"], "items": {"type": "number"}}
        for key in ("lower", "upper", "local_width")
    },
    "scenarios": {"type": ["object", "string", "array"], "additionalProperties": {"type": "array"}},
    "designs": {"type": ["object", "string"]},
    "data": {
        "additionalProperties": {
            "type": ["number", "array", "object"],
            "items": {"type": "number"},
            "properties": {"file": {"type": "string"}, "column": {"type": "string"}},
            "required": ["file", "column"],
            "additionalProperties": False,
        }
    },
    "column": {"type": ["string", "integer"]},
    **{key: {"additionalProperties": {"type": ["string", "number"]}} for key in ["env", "formulas"]},
    **dict.fromkeys(["constraints", "warm_start", "files", "keep", "streams", "secrets"], _TEXT_OR_LIST),
}
_MEANINGS = {
    "name": "Shown in the dashboard and the report. Default: the file's folder.",
    "minimize": "The output or formula whose mean is to be least.",
    "maximize": "The output or formula whose mean is to be greatest.",
    "constraints": 'Such as "fill_rate >= 0.9", "a + b == 1" or "P(pressure >= 60) >= 0.9".',
    "budget": "The most runs. Ten for each input is tight, and thirty is roomy.",
    "seed": "The same job and seed give the same answer.",
    "method": "How runs are chosen.",
    "batch": "The most runs in a round. Raise it to fill a large cluster.",
    "asynchronous": "Give a free slot a run at once, without waiting for a round.",
    "time_limit": "Have the answer within this time.",
    "tolerance": "Stop once more runs are unlikely to gain this much of the objective.",
    "confidence": "The wanted probability that the answer meets all constraints.",
    "deterministic": "The simulator has no noise.",
    "warm_start": "Tables or job folders of earlier runs.",
    "inputs": "What may be varied: a range, a catalogue of values, or choices.",
    "data": "Numbers and lists for the formulas, given here or as a file and a column.",
    "scenarios": "The cases that a run may be in: lists to cross, or a table's file with a scenario a row.",
    "fidelity": "A setting with cheaper levels. The last is the truth.",
    "cost": "Of a run at each level. Default: the values.",
    "designs": "For grsm compare: each design's inputs under its name, or a table's file.",
    "formulas": "Named formulas of inputs and outputs.",
    "simulator": "The Python function or the program that makes a run.",
    "heuristic": 'Settings of method = "heuristic".',
    # An input
    "lower": "The least value.",
    "upper": "The greatest value.",
    "start": "The best value that you know. Default: the centre.",
    "local_width": "The size of the first design around the start. Default: a tenth of the range.",
    "integer": "Whole numbers only.",
    "log": "Search by ratios.",
    "step": "The distance between values, from lower.",
    "values": "A catalogue of ordered numbers, in place of a range. For a fidelity, its levels.",
    "choices": "Options without order, in place of a range.",
    "size": "It is a vector of so many elements.",
    "when": "It exists only where this formula of other inputs is true.",
    # The simulator
    "python": 'Such as "model.py:simulate".',
    "command": "A program and its arguments, with placeholders such as {seed}.",
    "files": "Files, folders or globs to ship to the workers.",
    "templates": "Each input deck to write, and the template that it is filled in from.",
    "results": "The file that has the outputs. Default: standard output.",
    "patterns": "For each output, a regular expression that finds it.",
    "outputs": "For each output, where it is.",
    "fails_on": "A run fails if it prints a match of this regular expression.",
    "succeeds_on": "A run fails unless it prints a match of this regular expression.",
    "keep": "Files of each run to bring back to the job folder.",
    "max_seed": "The largest seed that the simulator takes.",
    "streams": "Sources of randomness, each of which gets its own seed.",
    "env": "Environment variables.",
    "secrets": "Names of variables to take from the worker's environment, unrecorded.",
    "cores": "The cores that a run, or each of its ranks, has to itself.",
    "ranks": "The MPI tasks of a run.",
    "gpus": "The GPUs that a run has to itself.",
    "resources": "Dask worker resources that a run holds.",
    "timeout": "The longest that an attempt may take.",
    "memory": "The most that a run may hold.",
    "retries": "Further attempts after a failure.",
    # An output's place
    "file": "Default: results, or else standard output.",
    "xml": 'A path from the root element, such as "vehicles/@delay".',
    "json": 'A path, such as "summary.cost".',
    "column": "A table's column.",
    "pattern": "A regular expression, whose group is the number.",
    "take": "Which of several values; or all, as a vector.",
    "skip": 'Leave out so many values at the start, or a share such as "20%".',
    "by_name": "Read it at this place with the checks of reading by name. Written by grsm check --pin.",
}


def job_schema() -> Schema:
    made = Job.model_json_schema()
    made["properties"] = {key: one for key, one in made["properties"].items() if key not in FOUND}
    tables = {name: _table(one) for name, one in made.pop("$defs").items() if "properties" in one}
    job = _table(made)
    bounds = {
        "type": "array",
        "items": {"type": ["number", "string", "boolean"]},
        "minItems": 2,
        "maxItems": 2,
    }
    job["properties"]["inputs"]["additionalProperties"] = {"anyOf": [{"$ref": "#/$defs/Input"}, bounds]}
    job["oneOf"] = [{"required": [key]} for key in ("minimize", "maximize")]
    del job["properties"]["name"]["default"]
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "grsm job", **job, "$defs": tables}


def _table(made: Schema) -> Schema:
    keys = {key: _key(key, one) for key, one in made["properties"].items()}
    return {part: made[part] for part in ("type", "required", "additionalProperties") if part in made} | {
        "properties": keys
    }


def _key(key: str, made: Schema) -> Schema:
    """TOML has no null: a key is just left out."""
    kinds = [one for one in made.get("anyOf") or made.get("allOf") or [made] if one.get("type") != "null"]
    found = dict(kinds[0]) if len(kinds) == 1 else {"anyOf": kinds}
    found = {part: value for part, value in found.items() if part not in ("title", "default", "gt", "ge")}
    if isinstance(made.get("default"), bool | int | float | str):
        found["default"] = made["default"]
    return found | _LENIENT.get(key, {}) | ({"description": _MEANINGS[key]} if key in _MEANINGS else {})
