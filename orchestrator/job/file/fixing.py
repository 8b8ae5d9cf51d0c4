"""The lines of [inputs] that fix some inputs, for the user to paste."""

import json
import re
from collections.abc import Mapping
from typing import Any

from orchestrator.job.model import Job
from orchestrator.runs import Value
from orchestrator.wording import value
from workers.vectors import elements


def lines_that_fix(job: Job, at: Mapping[str, Value]) -> list[str]:
    """A vector with listed values or choices can be fixed only as a whole, and at one value."""
    lines = []
    for name, one in job.inputs.items():
        names = elements(name, one.size) if one.size else [name]
        values = {at.get(element) for element in names}
        keys: dict[str, Any] = {"size": one.size}
        if listed := "choices" if one.choices else "values" if one.values else "":
            keys[listed] = [*values]
        else:
            for key in ("lower", "upper", "start"):
                own = [at.get(element, getattr(job.elements[element], key)) for element in names]
                keys[key] = own if len({*own}) > 1 else own[0]
            keys["local_width"] = one.local_width if None in values else None
            keys |= {"start": None} if None not in values or one.start is None else {}
            keys |= {"integer": one.integer or None, "log": one.log or None, "step": one.step}
        if values != {None} and not (listed and len(values) > 1):
            pairs = ", ".join(
                f"{key} = {_written(given)}"
                for key, given in (keys | {"when": one.when}).items()
                if given is not None
            )
            lines.append(
                f"{name if re.fullmatch(r'[A-Za-z0-9_-]+', name) else _written(name)} = {{ {pairs} }}"
            )
    return lines


def _written(given: Any) -> str:
    if isinstance(given, list):
        return f"[{', '.join(map(_written, given))}]"
    return json.dumps(given, ensure_ascii=False) if isinstance(given, str) else value(given)
