"""The job's keys and their types. `checks` holds what spans several keys."""

from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, Field

from orchestrator.job import limits
from orchestrator.job.constraints import InputRule, OutputBound, parse_constraint
from orchestrator.job.formulas import FormulaSet
from orchestrator.job.formulas.tree import ONE, Terms, named, total
from orchestrator.job.inputs import Input, domain_of, with_numeric_start
from orchestrator.job.mistakes import Key, Mistake
from orchestrator.job.rounding import as_printed
from orchestrator.job.simulator import SimulatorSettings
from orchestrator.job.values import STRICT, Seconds, Size, Texts, Whole, Word
from orchestrator.methods.domain import Domain
from orchestrator.methods.settings import HeuristicSettings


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
    formulas: dict[str, Word] = Field({}, max_length=limits.FORMULAS)
    simulator: SimulatorSettings = SimulatorSettings()
    heuristic: HeuristicSettings = HeuristicSettings()
    formats: dict[str, list[str]] = {}  # no key of a job file: what `formats_in` finds in its placeholders

    @property
    def objective(self) -> str:
        text = self.minimize or self.maximize or ""
        return text[1:-1] if text.count("`") == 2 and text[0] == text[-1] == "`" else text

    @cached_property
    def domains(self) -> dict[str, Domain]:
        return {
            name: as_printed(name, domain_of(name, one), self.formats.get(name, ()))
            for name, one in self.inputs.items()
        }

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The inputs that are not fixed."""
        return tuple(name for name, domain in self.domains.items() if domain.lower < domain.upper)

    @cached_property
    def start(self) -> dict[str, float]:
        """The places given, or the centre: they may not yet be on a step, nor meet the rules."""
        return {
            name: self.domains[name].middle if one.start is None else self.domains[name].place(one.start)
            for name, one in self.inputs.items()
        }

    @cached_property
    def formula_set(self) -> FormulaSet:
        """The formulas, and for each chance one that is 1 or 0, under the chance's own text."""
        chances = [(key, part) for key, part in self._parsed if isinstance(part, OutputBound) and part.event]
        if not chances:
            return self._written
        texts = self.formulas | {part.output: part.event for _, part in chances}
        return FormulaSet(texts, self.domains, {part.output: key for key, part in chances})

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
        """The outputs, formulas and chances whose means the job is about, the objective first."""
        return tuple(dict.fromkeys([self.objective, *(bound.output for bound in self.bounds)]))

    @cached_property
    def measured(self) -> tuple[str, ...]:
        """The outputs that the simulator must give. One that the job names may have an input's name."""
        needs = (
            self.formula_set.outputs([name]) if name in self.formula_set.trees else [name]
            for name in self.outputs
        )
        return tuple(dict.fromkeys(output for outputs in needs for output in outputs))

    @cached_property
    def exact(self) -> tuple[str, ...]:
        """The formulas of inputs alone that the objective or a constraint names."""
        ruled = (name for rule in self.rules for name in rule.names)
        return tuple(
            name for name in dict.fromkeys([self.objective, *ruled]) if name in self.formula_set.known
        )

    @cached_property
    def filled(self) -> tuple[str, ...]:
        """The formulas that stand in placeholders."""
        return tuple(name for name in self.formats if name in self.formulas)

    def is_rounded(self, name: str) -> bool:
        """Whether a placeholder's format has taken values from an input."""
        return name in self.formats and self.domains[name] != domain_of(name, self.inputs[name])

    def with_budget(self, budget: int) -> "Job":
        return self.model_copy(update={"budget": budget})

    @cached_property
    def _written(self) -> FormulaSet:
        return FormulaSet(self.formulas, self.domains)

    @cached_property
    def _parsed(self) -> list[tuple[Key, OutputBound | InputRule]]:
        parts: list[tuple[Key, OutputBound | InputRule]] = []
        known = [*self.inputs, *self._written.known]
        for index, text in enumerate(self.constraints):
            key: Key = ("constraints", index)
            try:
                parts += [(key, part) for part in parse_constraint(text, known, list(self.formulas))]
            except ValueError as error:
                raise Mistake(key, f"'{text}' {error}") from None
        for key, part in parts:
            for name in part.terms if isinstance(part, InputRule) else [part.output]:
                if name in known + list(self.formulas) and self._written.kinds[name] == "text":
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
