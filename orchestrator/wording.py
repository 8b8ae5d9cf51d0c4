"""Numbers and outcomes in words, alike in the terminal, the dashboard and the report."""

import math
import re
from collections.abc import Mapping

from orchestrator.runs import Value
from orchestrator.verdicts import Estimate, Gain

_STOPS = {
    "budget": "the budget allows no further step",
    "stalled": "repeated line searches found no better point",
    "contradicted": "a new seed showed the last iterate infeasible",
    "converged": "no further step is large enough to matter",
    "exhausted": "no untried point is left to propose",
    "time": "the time limit allows no further run",
    "tolerance": "more runs are unlikely to gain as much as the tolerance",
}
_MOST_NAMED = 3  # workers


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text)


def number(size: float) -> str:
    """A measured one. It has an exponent only if it is very large or very small."""
    return (
        str(size)
        if isinstance(size, int)
        else f"{size:.0f}"
        if 999_999 <= abs(size) < 1e12
        else f"{size:.6g}"
    )


def grouped(numbers: str) -> str:
    """With commas between thousands, as pages have them."""
    return re.sub(r"(?<![\d.])\d{4,}", lambda digits: f"{int(digits[0]):,}", numbers)


def value(given: Value | list[Value] | None) -> str:
    """An input's, with all the digits that it takes to type it back, but for an error of rounding."""
    if isinstance(given, list):
        return f"[{', '.join(map(value, given))}]"
    if given is None:
        return "not used"
    if isinstance(given, float):
        rounded = float(f"{given:.12g}")
        return repr(rounded if math.isclose(rounded, given, rel_tol=1e-14) else given).removesuffix(".0")
    return str(given).lower() if isinstance(given, bool) else str(given)


def estimate(one: Estimate | list[Estimate]) -> str:
    """With as many digits as the interval's width deserves. A vector gives its range."""
    if isinstance(one, list):
        ends = (estimate(end(one, key=lambda each: each.mean)).split()[0] for end in (min, max))
        return f"{' to '.join(dict.fromkeys(ends))}  ({len(one)} element{'s' * (len(one) > 1)})"
    if one.low is None or one.high is None or one.low == one.high:
        return number(one.mean)
    size = max(abs(one.low), abs(one.high))
    digits = min(12, max(3, 2 + math.ceil(math.log10(size / (one.high - one.low)))))
    places = max(0, digits - 1 - math.floor(math.log10(size)))
    form = f".{places}f" if 1e-4 <= size < 1e12 else f".{digits - 1}e"
    return f"{one.mean:{form}}  (95%: {one.low:{form}} to {one.high:{form}})"


def point(inputs: Mapping[str, Value]) -> str:
    return ", ".join(f"{name} = {value(given)}" for name, given in inputs.items())


def change(steps: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {number(step)}" for name, step in steps.items())


def left_out(workers: Mapping[str, str]) -> str:
    """`workers` has the failure of each."""
    if not workers:
        return ""
    names = ", ".join(list(workers)[:_MOST_NAMED])
    more = f" and {len(workers) - _MOST_NAMED} more" * (len(workers) > _MOST_NAMED)
    who = f"Workers {names}{more} are" if len(workers) > 1 else f"Worker {names} is"
    return f"{who} left out, since runs that work elsewhere fail there: {next(iter(workers.values()))}."


def gain(objective: str, found: Gain | None) -> str:
    if found is None:
        return ""
    likely, most = (number(float(f"{size:.2g}")) for size in (found.likely, found.most))
    return f"Likely gain in {objective} from twice the runs: {likely}. From any number: under {most}."


def stop_reason(reason: str) -> str:
    return _STOPS.get(reason, reason)
