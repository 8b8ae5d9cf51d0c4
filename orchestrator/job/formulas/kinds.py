"""Whether a formula gives whole numbers, any numbers or text; and the mistakes that show without a run."""

from collections.abc import Mapping
from itertools import pairwise, product
from math import prod
from typing import Literal

from orchestrator.job.formulas.arithmetic import shown
from orchestrator.job.formulas.tree import Node
from orchestrator.job.mistakes import did_you_mean
from orchestrator.methods.domain import COARSE, Domain
from orchestrator.runs import Value

Kind = Literal["whole", "number", "text"]

_KEEP_WHOLE = ("sum", "*", "//", "%", "min", "max", "abs", "and", "or")


def kind_of_input(domain: Domain) -> Kind:
    listed = domain.choices or domain.levels
    if any(isinstance(value, str) for value in listed):
        return "text"
    return (
        "whole" if (all(isinstance(value, int) for value in listed) if listed else domain.whole) else "number"
    )


def kind_of(node: Node, kinds: Mapping[str, Kind], domains: Mapping[str, Domain], sure: bool = True) -> Kind:
    """Raises ValueError. A name that is not in `kinds` is an output. Unless `sure`, it may be skipped."""
    if node.op == "name":
        return kinds.get(node.detail, "number")
    if node.op in ("number", "text"):
        return "text" if node.op == "text" else "number" if node.detail % 1 else "whole"
    always = (
        len(node.detail[0]) if node.op == "table" else 1 if node.op in ("if", "and", "or") else len(node.args)
    )
    args = [kind_of(arg, kinds, domains, sure and index < always) for index, arg in enumerate(node.args)]
    if node.op == "compare":
        _check_comparison(node, args, domains)
        return "whole"
    if node.op == "table" and sure:
        _check_table(node, domains)
    operands = [] if node.op == "table" else args[:1] if node.op == "if" else args
    if "text" in operands:
        word = node.args[operands.index("text")]
        what = f"'{word.detail}'" if word.op in ("name", "text") else "a part of it"
        raise ValueError(
            f"{what} is text, which only == and tables take, as in {{'FIFO': 1, 'LIFO': 2}}[rule]."
            + " Quote a name with backticks." * (word.op == "text")
        )
    if node.op in ("if", "table"):
        return "text" if "text" in args[always:] else "number" if "number" in args[always:] else "whole"
    if node.op in ("floor", "ceil", "round") and len(args) == 1:
        return "whole"
    power = node.op == "**" and node.args[1].op == "number" and node.args[1].detail >= 0
    return (
        "whole"
        if node.op == "not" or ((power or node.op in _KEEP_WHOLE) and {*args} == {"whole"})
        else "number"
    )


def _check_comparison(node: Node, kinds: list[Kind], domains: Mapping[str, Domain]) -> None:
    for sign, sides, pair in zip(node.detail, pairwise(node.args), pairwise(kinds), strict=True):
        if "text" not in pair:
            continue
        if sign not in ("==", "!="):
            raise ValueError(f"text has no order, so it cannot stand beside {sign}. Use == or !=.")
        for name, other in (sides, sides[::-1]):
            choices = domains[name.detail].choices if name.op == "name" and name.detail in domains else ()
            if choices and other.op in ("text", "number") and other.detail not in choices:
                hint = did_you_mean(str(other.detail), map(str, choices))
                raise ValueError(f"{shown(other.detail)} is not a choice of '{name.detail}'.{hint}")
            if other.op == "name" and other.detail not in domains and pair != ("text", "text"):
                raise ValueError(f"'{other.detail}' is no input, and not text. Put a choice in quotes.")
        if pair != ("text", "text") and not any(side.op == "number" for side in sides):
            raise ValueError("it compares text with a number.")


def _check_table(node: Node, domains: Mapping[str, Domain]) -> None:
    """A table whose keys are inputs needs an entry for all their values."""
    keys, entries = node.keys_and_entries
    if any(key.op != "name" or key.detail not in domains for key in keys):
        return
    sizes = [1 if (one := domains[key.detail]).lower == one.upper else one.count for key in keys]
    if max(sizes) > COARSE:
        name = keys[sizes.index(max(sizes))].detail
        raise ValueError(f"'{name}' has more values than its table. Give that input values = [...].")
    if len(keys) == 1 or prod(sizes) <= len(entries):  # with several keys, a rule may bar some pairs
        for row in product(*(_values(domains[key.detail]) for key in keys)):
            if row not in entries:
                where = ", ".join(f"{key.detail} = {shown(one)}" for key, one in zip(keys, row, strict=True))
                raise ValueError(f"its table has no entry for {where}. Add one.")


def _values(domain: Domain) -> list[Value]:
    places = [domain.lower] if domain.lower == domain.upper else domain.places.tolist()
    return list(map(domain.value, places))
