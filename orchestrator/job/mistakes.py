"""Mistakes in a job, each tied to the key that holds it."""

from collections.abc import Iterable
from difflib import get_close_matches

from orchestrator.errors import BadInput

Key = tuple[str | int, ...]


class Mistake(BadInput):
    """One or more faults, as (key, what is wrong). A job file's reader adds the lines."""

    def __init__(self, key: Key, text: str, *more: tuple[Key, str]) -> None:
        super().__init__(key, text, *more)
        self.faults = [(key, text), *more]

    def __str__(self) -> str:
        return "\n".join(describe(key, text) for key, text in self.faults)


def describe(key: Key, text: str) -> str:
    name = ".".join(part for part in key if isinstance(part, str))
    return f"{name}: {text}" if name else text


def is_slip(word: str, meant: str) -> bool:
    """Whether a word of some length is another but for its case, two swapped letters, or a dropped inner one.

    Names that differ at their ends or in a digit, such as `order` and `orders`, are often both meant.
    """
    word, meant = word.casefold(), meant.casefold()
    if len(meant) < 4 or abs(len(word) - len(meant)) > 1:
        return False
    letters = [i for i in range(1, len(meant) - 1) if meant[i : i + 2].isalpha()]
    swapped = (meant[:i] + meant[i + 1] + meant[i] + meant[i + 2 :] for i in letters)
    dropped = (meant[:i] + meant[i + 1 :] for i in letters if len(meant) > 5)
    return word in (meant, *swapped, *dropped)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing."""
    folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean '{folded[close[0]]}'?" if close else ""
