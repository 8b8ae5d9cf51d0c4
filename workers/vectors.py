"""Vectors. Users see one as a list. Everywhere else it is its elements, each named like `staff[0]`."""

import re
from collections.abc import Container, Mapping
from itertools import count
from typing import Any, TypeVar

T = TypeVar("T")

_ELEMENT = re.compile(r"(.+)\[[-0-9: ]{1,30}\]", re.DOTALL)


def elements(name: str, length: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(length)]


def vector_of(name: str) -> str:
    """The name without its index or slice, if it has one."""
    return match[1] if (match := _ELEMENT.fullmatch(name)) else name


def length_in(names: Container[str], name: str) -> int:
    """How many elements of a vector are among the `names`, from the first on."""
    return next(index for index in count() if f"{name}[{index}]" not in names)


def flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        flat |= (
            dict(zip(elements(name, len(value)), value, strict=True))
            if isinstance(value, list)
            else {name: value}
        )
    return flat


def nested(flat: Mapping[str, T], lengths: Mapping[str, int]) -> dict[str, Any]:
    """Each of these vectors as a list, if all its elements are there."""
    if not lengths:
        return dict(flat)
    whole = {name: size for name, size in lengths.items() if 0 < size == length_in(flat, name)}
    homes = {element: name for name, size in whole.items() for element in elements(name, size)}
    found: dict[str, Any] = {}
    for key, value in flat.items():
        if (name := homes.get(key)) is None:
            found[key] = value
        elif name not in found:
            found[name] = [flat[element] for element in elements(name, whole[name])]
    return found
