"""A placeholder's format, such as {wall:.1f}, rounds its input. The search keeps to what it prints."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np

from orchestrator.job.mistakes import Mistake
from orchestrator.methods.domain import COARSE, FINEST_STEP, Domain

_FORMAT = re.compile(r"(?:\.(\d+))?([eEfFgGn%]?)$")


def as_printed(name: str, domain: Domain, formats: Sequence[str]) -> Domain:
    """With several formats the coarsest counts, since any of them may be the one that the program reads."""
    for spec in formats:
        if (precision := _precision(spec)) is None:
            continue
        where, real = f"{{{name}:{spec}}}", domain.count == math.inf
        if domain.lower == domain.upper and real:
            domain = replace(domain, lower=(fixed := _printed(domain.lower, *precision)), upper=fixed)
        elif real or (domain.whole and domain.step == 1):
            domain = _coarsened(domain, formats)
            if domain.lower >= domain.upper:
                raise Mistake(("inputs", name), f"{where} leaves it one value at most. Print more digits.")
            return domain
        else:
            ranks = np.unique(np.linspace(0, domain.count - 1, 2 * COARSE).round())
            for value in map(domain.value, domain.ranked(ranks).tolist()):
                if not isinstance(value, str) and (printed := _printed(value, *precision)) != value:
                    raise Mistake(
                        ("inputs", name), f"{where} would turn {value} into {printed:g}. Print more digits."
                    )
    return domain


def in_even_steps(domain: Domain) -> Domain:
    """Significant digits as the step that they give the largest values. Sums of those can be exact."""
    if not domain.digits:
        return domain
    return _to_places(replace(domain, digits=0), domain.digits - math.ceil(math.log10(_size(domain))))


def _precision(spec: str) -> tuple[int, bool] | None:
    """So many digits, and whether they are significant ones rather than decimal places."""
    match = _FORMAT.search(spec)
    assert match is not None
    if not match[0] or match[0] == "n":
        return None
    count, kind = int(match[1] or 6), match[2].lower()
    return (count + 2 * (kind == "%"), False) if kind in ("f", "%") else (max(count + (kind == "e"), 1), True)


def _printed(value: float, count: int, significant: bool) -> float:
    return float(f"{value:.{count}{'g' if significant else 'f'}}")


def _coarsened(domain: Domain, formats: Sequence[str]) -> Domain:
    found = [precision for precision in map(_precision, formats) if precision]
    places, digits = (
        min((n for n, kind in found if kind == wanted), default=None) for wanted in (False, True)
    )
    if places is not None and not domain.whole:
        domain = _to_places(domain, places)
    if digits is None or digits > 16 or (domain.step and _size(domain) <= domain.step * 10**digits):
        return domain
    up, down = Context(digits, ROUND_CEILING), Context(digits, ROUND_FLOOR)
    low, high = up.create_decimal(repr(domain.lower)), down.create_decimal(repr(domain.upper))
    domain = replace(domain, lower=float(low), upper=float(high), digits=digits)
    if domain.step or low * high <= 0:
        return domain
    levels = [low]
    while levels[-1] < high and len(levels) <= COARSE:
        levels.append(up.next_plus(levels[-1]))
    return replace(domain, levels=tuple(map(float, levels))) if len(levels) <= COARSE else domain


def _to_places(domain: Domain, places: int) -> Domain:
    step = Decimal(1).scaleb(-places)
    if step < FINEST_STEP * _size(domain):
        return domain
    low = math.ceil(Decimal(repr(domain.lower)) / step) * step
    high = math.floor(Decimal(repr(domain.upper)) / step) * step
    return replace(domain, lower=float(low), upper=float(high), step=float(step), levels=())


def _size(domain: Domain) -> float:
    return max(-domain.lower, domain.upper)
