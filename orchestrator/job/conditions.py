"""Inputs that exist only `when` a formula of other inputs is true."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from orchestrator.job.formulas import FormulaSet, Names
from orchestrator.job.formulas.tree import named
from orchestrator.job.mistakes import Key, Mistake, did_you_mean
from orchestrator.methods.domain import Array
from workers.vectors import elements, vector_of


class InputConditions:
    """An input that is inactive rests at its start, for the conditions of the others too. Raises `Mistake`.

    A vector's condition may be a vector, with an element for each of its own.
    """

    def __init__(
        self, whens: Mapping[str, str], formulas: Mapping[str, str], names: Names, starts: Mapping[str, float]
    ) -> None:
        keys: dict[str, Key] = {f"when {name}": ("inputs", name, "when") for name in whens}
        self._set = FormulaSet({**formulas, **dict(zip(keys, whens.values(), strict=True))}, names, keys)
        self._tests: dict[str, str] = {}
        for name, test in zip(whens, keys, strict=True):
            own = elements(name, names.lengths.get(name, 0)) or [name]
            tests = elements(test, self._set.lengths.get(test, 0)) or [test] * len(own)
            if len(tests) != len(own):
                raise Mistake(keys[test], f"this has {len(tests)} elements, and the input has {len(own)}.")
            self._tests |= dict(zip(own, tests, strict=True))
            self._check(keys[test], tests[0], names)
        needs = {name: self._set.inputs([test]) for name, test in self._tests.items()}
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            circle = error.args[1][::-1]
            raise Mistake(
                ("inputs", circle[0] if circle[0] in whens else vector_of(circle[0]), "when"),
                f"the conditions go in a circle ({' depends on '.join(circle):.300}). Drop one.",
            ) from None
        self.rest = {name: names.inputs[name].nearest(starts[name]) for name in order}

    def active(self, places: Mapping[str, Array]) -> dict[str, np.ndarray]:
        """For each conditional input, from columns of all the inputs' places."""
        places, found = dict(places), {}
        for name, rest in self.rest.items():
            found[name] = np.nan_to_num(self._set.at_places([named(self._tests[name])], places, {})[0]) != 0
            places[name] = np.where(found[name], places[name], rest)
        return found

    def _check(self, key: Key, test: str, names: Names) -> None:
        if test not in self._set.trees or self._set.kinds[test] == "text":
            raise Mistake(key, "this takes a test of other inputs, such as \"policy == 'age'\".")
        if others := self._set.outputs([test]):
            hint = did_you_mean(others[0], names.inputs)
            raise Mistake(
                key, f"'{others[0]}' is no input, and a condition must be known when inputs are chosen.{hint}"
            )
