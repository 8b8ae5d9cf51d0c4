"""The job's keys and their types. `checks` holds what spans several keys."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from orchestrator.job import limits
from orchestrator.job.conditions import InputConditions
from orchestrator.job.constraints import InputRule, OutputBound, Vectors, parse_constraint
from orchestrator.job.contexts import Fidelity, RunContexts, Scenarios
from orchestrator.job.formulas import FormulaSet, Names
from orchestrator.job.formulas.tree import ONE, Terms, named, total
from orchestrator.job.inputs import Element, Input, domain_of, elements_of, one_or_list, with_numeric_start
from orchestrator.job.mistakes import Key, Mistake
from orchestrator.job.rounding import as_printed
from orchestrator.job.simulator import SimulatorSettings
from orchestrator.job.values import STRICT, Seconds, Size, Texts, Whole, Word
from orchestrator.methods.domain import Domain
from orchestrator.methods.settings import HeuristicSettings
from orchestrator.runs import Value
from workers.vectors import elements, vector_of

FOUND = ("formats", "lengths")  # fields that are no keys of a job file


def _numbers(given: Any) -> Any:
    if isinstance(given, Mapping | str):
        raise ValueError(
            f'this takes a number, a list, or {{ file = "...", column = "..." }}, not {given!r:.60}'
        )
    values = one_or_list(given)
    if text := [one for one in (values if isinstance(values, list) else [values]) if isinstance(one, str)]:
        raise ValueError(f"{text[0]!r:.60} is not a number")
    return values


class Rule(NamedTuple):
    """That the sum of the `terms`, all of inputs alone, is at most `limit`, or equal to it."""

    terms: Terms
    limit: float
    label: str
    sign: str  # "<=", "==", or "<" where the limit has been moved a hair inside
    linear: dict[str, float] | None  # each free input's weight, if the terms are just those
    names: tuple[str, ...]  # the inputs and formulas that were typed


class Job(BaseModel):
    model_config = STRICT

    name: str = Field("job", min_length=1, max_length=200)
    minimize: str | None = Field(None, min_length=1)
    maximize: str | None = Field(None, min_length=1)
    constraints: Texts = Field([], max_length=limits.CONSTRAINTS)
    budget: Whole = Field(ge=1, le=limits.BUDGET)
    seed: Whole = Field(0, ge=0)
    method: Literal["two-stage", "heuristic"] = "two-stage"
    batch: Whole | None = Field(None, ge=1)
    asynchronous: bool = False
    time_limit: Seconds | None = Field(None, gt=0)
    tolerance: Size | None = Field(None, gt=0)
    confidence: float = Field(0.95, ge=0.5, lt=1)
    deterministic: bool = False
    warm_start: Texts = []
    inputs: dict[str, Annotated[Input, AfterValidator(with_numeric_start)]] = Field(
        min_length=1, max_length=limits.INPUTS
    )
    data: dict[str, Annotated[float | list[float], BeforeValidator(_numbers)]] = {}
    scenarios: Scenarios = []
    fidelity: dict[str, Fidelity] = {}
    formulas: dict[str, Word] = Field({}, max_length=limits.FORMULAS)
    designs: dict[str, dict[str, Any]] = Field({}, max_length=limits.DESIGNS)
    simulator: SimulatorSettings = SimulatorSettings()
    heuristic: HeuristicSettings = HeuristicSettings()
    formats: dict[str, list[str]] = {}  # what `formats_in` finds in its placeholders
    lengths: dict[str, int] | None = None  # of the outputs that runs have shown to be vectors; 0 for one `pi`

    @cached_property
    def objective(self) -> str:
        text = self.minimize or self.maximize or ""
        name = text[1:-1] if text.count("`") == 2 and text[0] == text[-1] == "`" else text
        vector, index = vector_of(name), name[len(vector_of(name)) + 1 : -1]
        if re.fullmatch(r"-\d+", index) and -int(index) <= self.vectors.get(vector, 0):
            return f"{vector}[{self.vectors[vector] + int(index)}]"
        return vector if vector in self._written.open or (":" in index and vector in self.vectors) else name

    @cached_property
    def elements(self) -> dict[str, Element]:
        """The inputs, with each vector as its elements. So are all that follow."""
        return {
            key: one for name, typed in self.inputs.items() for key, one in elements_of(name, typed).items()
        }

    @cached_property
    def domains(self) -> dict[str, Domain]:
        return {
            name: as_printed(one.of, domain_of(one), self.formats_of(name))
            for name, one in self.elements.items()
        }

    @cached_property
    def contexts(self) -> RunContexts:
        return RunContexts(self.scenarios, self.fidelity)

    @cached_property
    def conditions(self) -> InputConditions | None:
        whens = {name: one.when for name, one in self.inputs.items() if one.when}
        return InputConditions(whens, self.formulas, self._names, self.start) if whens else None

    @cached_property
    def at_rest(self) -> dict[str, Value]:
        """The value that formulas and placeholders get of each conditional input, while it is inactive."""
        rest = self.conditions.rest if self.conditions else {}
        return {name: self.domains[name].value(place) for name, place in rest.items()}

    @cached_property
    def given(self) -> dict[str, Domain]:
        """All that the simulator is given: the inputs, and the keys of the scenarios and of the fidelity."""
        return self.domains | self.contexts.domains

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The inputs that are not fixed."""
        return tuple(name for name, domain in self.domains.items() if domain.lower < domain.upper)

    @cached_property
    def start(self) -> dict[str, float]:
        """The places given, or the centre: they may not yet be on a step, nor meet the rules."""
        return {
            name: self.domains[name].middle if one.start is None else self.domains[name].place(one.start)
            for name, one in self.elements.items()
        }

    @cached_property
    def formula_set(self) -> FormulaSet:
        """The formulas, and for each chance one that is 1 or 0, under the chance's own text."""
        chances = [(key, part) for key, part in self._parsed if isinstance(part, OutputBound) and part.event]
        if not chances:
            return self._written
        texts = self.formulas | {part.output: part.event for _, part in chances}
        return FormulaSet(texts, self._names, {part.output: key for key, part in chances})

    @property
    def vectors(self) -> Mapping[str, int]:
        """The length of each that has a name: an input, a scenario's key, a formula or an output."""
        return self._written.lengths

    @cached_property
    def bounds(self) -> list[OutputBound]:
        """The constraints on mean outputs."""
        return [part for _, part in self._parsed if isinstance(part, OutputBound)]

    @cached_property
    def typed_rules(self) -> list[InputRule]:
        return [part for _, part in self._parsed if isinstance(part, InputRule)]

    @cached_property
    def rules(self) -> list[Rule]:
        """The constraints on inputs."""
        return [self.rule(part) for part in self.typed_rules]

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """What the job is about, the objective first: outputs, formulas and chances, and then the terms of
        any formulas of statistics."""
        named, found = [self.objective, *(bound.output for bound in self.bounds)], self.formula_set
        composites = found.statistics.composites
        terms = [term for name in named if name in composites for term in composites[name].names]
        return tuple(dict.fromkeys(named + [term for term in terms if found.outputs([term])]))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """For each of the `outputs`, what each run has of it: for a statistic, what that is of."""
        terms = self.formula_set.statistics.terms
        return tuple(terms[name].of if name in terms else name for name in self.outputs)

    @cached_property
    def measured(self) -> tuple[str, ...]:
        """The outputs that the simulator must give. One that the job names may have an input's name."""
        found = self.formula_set
        plain = [name for name in self.columns if name not in found.statistics]
        needs = (found.outputs([name]) if name in found.trees else [name] for name in plain)
        names = (output for outputs in needs for output in outputs if output not in self.contexts.domains)
        return tuple(dict.fromkeys(names))

    @cached_property
    def asked(self) -> tuple[str, ...]:
        """The same, with each vector under its own name."""
        whole = {
            element: name for name, size in (self.lengths or {}).items() for element in elements(name, size)
        }
        return tuple(dict.fromkeys(whole.get(name, name) for name in self.measured))

    @cached_property
    def exact(self) -> tuple[str, ...]:
        """The formulas of inputs alone that the objective or a constraint names."""
        ruled, known = (name for rule in self.rules for name in rule.names), set(self.formula_set.known)
        return tuple(name for name in dict.fromkeys([self.objective, *ruled]) if name in known)

    @cached_property
    def filled(self) -> tuple[str, ...]:
        """The formulas that stand in placeholders."""
        each = (elements(name, self.vectors.get(name, 0)) or [name] for name in self.formats)
        return tuple(
            dict.fromkeys(name for names in each for name in names if name in self.formula_set.trees)
        )

    @cached_property
    def placeholders(self) -> list[str]:
        """The names that a placeholder may have, but for the seeds."""
        return list(dict.fromkeys([*self.given, *self._written.kinds, *self.formulas, *self._names.lengths]))

    @property
    def exact_runs(self) -> bool:
        """Whether one run shows all that there is to know of its point."""
        return self.deterministic and len(self.contexts.scenarios) == 1

    def formats_of(self, name: str) -> list[str]:
        """Those in which an input reaches the simulator, alone or with its vector."""
        return list(
            dict.fromkeys(
                spec for key in (name, self.elements[name].of) for spec in self.formats.get(key, ())
            )
        )

    def is_rounded(self, name: str) -> bool:
        """Whether a placeholder's format has taken values from an input."""
        return bool(self.formats_of(name)) and self.domains[name] != domain_of(self.elements[name])

    def with_budget(self, budget: int) -> "Job":
        return self.model_copy(update={"budget": budget})

    def with_fields(self, **changes: Any) -> "Job":
        """A job with nothing worked out yet. It is not checked."""
        return Job.model_construct(**{key: getattr(self, key) for key in Job.model_fields} | changes)

    @cached_property
    def memo(self) -> dict[object, Any]:
        """For what other modules work out of a job, and would not work out twice."""
        return {}

    @cached_property
    def _names(self) -> Names:
        sizes = {name: one.size for name, one in self.inputs.items() if one.size} | self.contexts.lengths
        settings, texts = self.simulator, [self.minimize, self.maximize, *self.constraints]
        quoted = any("`pi`" in text for text in self.formulas.values())
        is_output = (
            quoted
            or "pi" in {*settings.outputs, *settings.patterns}
            or any(re.search(r"(?<!\w)pi(?!\w)", text or "") for text in texts)
        )
        own = {"pi": 0} if is_output else {}
        return Names(
            self.domains,
            self.contexts.domains,
            self.data,
            own | (self.lengths or {}) | sizes,
            self.lengths is not None,
        )

    @cached_property
    def _written(self) -> FormulaSet:
        return FormulaSet(self.formulas, self._names)

    @cached_property
    def _parsed(self) -> list[tuple[Key, OutputBound | InputRule]]:
        parts: list[tuple[Key, OutputBound | InputRule]] = []
        written = self._written
        known, formulas = [*self.domains, *written.known], [name for name in written.kinds if name in written]
        for index, text in enumerate(self.constraints):
            key: Key = ("constraints", index)
            try:
                found = parse_constraint(
                    text, known, formulas, Vectors(written.lengths, self.data, written.open)
                )
            except ValueError as error:
                raise Mistake(key, f"'{text}' {error}") from None
            parts += [(key, part) for part in found]
            if len(parts) > limits.BOUNDS:
                raise Mistake(
                    key, f"with one for each element, the constraints are over the limit of {limits.BOUNDS}."
                )
        for key, part in parts:
            for name in part.terms if isinstance(part, InputRule) else [part.output]:
                if written.kinds.get(name) == "text":
                    advice = "Bound a formula of it instead, such as \"{'a': 1, 'b': 2}[choice]\"."
                    raise Mistake(key, f"'{part.label}' names '{name}', which is text. {advice}")
        return parts

    def rule(self, typed: InputRule) -> Rule:
        terms = self.formula_set.terms(total({named(name): weight for name, weight in typed.terms.items()}))
        limit = typed.limit - terms.pop(ONE, 0.0)
        terms = {term: weight for term, weight in terms.items() if weight}
        ordered = [name for name in self.free if not self.domains[name].choices]
        linear = all(term.op == "name" and term.detail in ordered for term in terms)
        weights = {term.detail: weight for term, weight in terms.items()} if linear else None
        return Rule(terms, limit, typed.label, typed.sign, weights, tuple(typed.terms))
