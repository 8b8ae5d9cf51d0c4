"""Threads reorder sums, and so would change a method's path."""

from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def one_thread() -> Any:
    """A context with one linear-algebra thread."""
    return _libraries().limit(limits=1)


@cache
def _libraries() -> Any:
    return ThreadpoolController()
