"""A job's outputs as functions of its models' values.

Each function takes points u, (n, k), and values f of all the models there, (..., n, models). The leading axes
may hold posterior samples. Nothing else in a search knows how an output is made.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orchestrator import model
from orchestrator.methods.interface import Composite, Event, KnownPart, Problem
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.coordinates import UnitCoordinates
from orchestrator.methods.surrogate.state import SurrogateState
from orchestrator.model.statistics import EXPECTED, Statistic

LEADERS = (8, 32)  # one an input, within these. Up to the second, each bounded output has its own model.
_HUGE = 1e30  # stands for a composite that has no value

Rows = NDArray[np.intp]


class Block(NamedTuple):
    """Some outputs, each on a rising scale where the runs have about unit variance."""

    outputs: Rows
    value: Callable[[Array, Array], Array]  # (..., n, outputs)
    to_user: Callable[[Array], Array]
    to_scale: Callable[[float], Array | float]  # of each output, for one value in the user's units


class Responses:
    """Most outputs have one of the `models` each. Many may follow one, and a composite needs none."""

    def __init__(
        self,
        problem: Problem,
        unit: UnitCoordinates,
        runs: model.Runs,
        columns: tuple[Array, Array, Array],
        state: SurrogateState,
        final: bool,
    ) -> None:
        """`columns` are the runs' points, their outputs, and what was simulated of those."""
        self._problem, self._unit, self._runs, self._state, self._final = problem, unit, runs, state, final
        self._x, self._y, self._simulated = columns
        count, leaders = len(problem.outputs), self._leaders()
        self.models: list[model.Output] = []
        self.places: dict[int, int] = {}  # among the models, of each output that has its own
        self._blocks: list[Block] = []
        for j in range(count):
            if not isinstance(problem.forms.get(j), Composite) and leaders.get(j, j) == j:
                self.places[j] = len(self.models)
                followers = np.array([i for i, leader in leaders.items() if leader == j != i])
                self._add(j, followers) if len(followers) else self._add_alone(j)
        self._composites = {j: form for j, form in problem.forms.items() if isinstance(form, Composite)}
        self._scales = dict.fromkeys(self._composites, model.Asinh(0.0, np.inf, 1.0))
        self._homes = {int(j): (one, i) for one in self._blocks for i, j in enumerate(one.outputs)}
        if self._composites:
            u, distances = runs.u[runs.fitted], runs.distances[runs.fitted]
            values = self.values(u, np.array([one.marginal(u)[0] for one in self.models]).T)
            near = distances <= max(runs.radius, distances.min())
            self._scales = {
                j: model.Asinh.of(values[:, j].clip(-_HUGE, _HUGE), near) for j in self._composites
            }

    def values(self, u: Array, f: Array) -> Array:
        """(..., n, outputs), each on its scale."""
        values = _by_output((*f.shape[:-1], len(self._problem.outputs)))
        for block in self._blocks:
            values[..., block.outputs] = block.value(u, f)
        if self._composites:
            x, means = self._unit.from_unit(u), self.to_user(values)
            for j, form in self._composites.items():
                found = np.nan_to_num(form.function(x, means), nan=self._worst(j) * _HUGE)
                values[..., j] = self._scales[j].forward(found)
        return values

    def to_user(self, values: Array) -> Array:
        """Of all the outputs, (..., outputs)."""
        means = _by_output(values.shape)
        for block in self._blocks:
            means[..., block.outputs] = block.to_user(values[..., block.outputs])
        for j, scale in self._scales.items():
            means[..., j] = scale.back(values[..., j])
        return means

    def one_to_user(self, j: int, values: Array) -> Array:
        return self.to_user(np.repeat(values[..., None], len(self._problem.outputs), axis=-1))[..., j]

    def to_scale(self, j: int, limit: float) -> float:
        if j in self._scales:
            return float(self._scales[j].forward(np.array(limit)))
        block, place = self._homes[j]
        return float(np.ravel(block.to_scale(limit))[place])

    def _leaders(self) -> dict[int, int]:
        """Of the plain outputs that are too many to have a model each: the one that each follows."""
        problem, runs = self._problem, self._runs
        plain = set(range(1, len(problem.outputs))) - problem.forms.keys() - problem.own_inputs.keys()
        bounded = plain & {bound.output for bound in problem.bounds}
        many = np.array(sorted(plain if len(bounded) > LEADERS[1] else plain - bounded), dtype=np.intp)
        if len(many) <= (count := int(np.clip(runs.inputs, *LEADERS))):
            return {}
        y, weights = self._y[:, many], runs.nearness() ** 4 * (runs.levels == 0) + 1e-12
        level = np.average(y, axis=0, weights=weights)
        spread = np.sqrt(np.average((y - level) ** 2, axis=0, weights=weights)) + 1e-300
        importance = np.where(np.isin(many, list(bounded)), 0.01, spread / spread.max())
        for bound in problem.bounds:  # those that may bind matter most
            for i in np.flatnonzero(many == bound.output):
                importance[i] += 1 / (
                    1 + min(max(bound.sign * (bound.limit - level[i]), 0) / spread[i], 1e3) ** 4
                )
        led = np.array([self._last(j)[0] is not None for j in many])
        leaders = model.leaders_of(runs, y, count, importance, led)
        return dict(zip(many.tolist(), many[leaders].tolist(), strict=True))

    def _add(self, j: int, followers: Rows) -> None:
        if not np.ptp(self._y[:, j]):  # then none of them has varied
            self._add_alone(j)
            scale = np.abs(first := self._y[0, followers]) + 1e-300
            same = Block(
                followers,
                lambda u, f: 0 * f[..., :1],
                lambda z: first + scale * z,
                lambda v: (v - first) / scale,
            )
            return self._blocks.append(same)
        runs, place = self._runs_of(j), len(self.models)
        y = np.column_stack([model.on_one_scale(runs, self._y[:, i]) for i in (j, *followers)])
        leader = model.fit_leader(runs, y[:, 0], self._last(j)[0], self._final)
        group = model.Followers(leader, y[:, 1:])
        self._add_model(j, output := model.over_scenarios(leader))
        return self._blocks.append(
            Block(
                followers,
                lambda u, f: group.values(u, f[..., place] - output.marginal(u)[0]),
                group.link.back,
                lambda limit: group.link.forward(np.array(limit)),
            )
        )

    def _add_alone(self, j: int) -> None:
        problem, y, simulated, final = self._problem, self._y[:, j], self._simulated[:, j], self._final
        form, runs, (last, last_size) = problem.forms.get(j), self._runs_of(j), self._last(j)
        limits = [bound.limit for bound in problem.bounds if bound.output == j]
        if isinstance(form, KnownPart):
            return self._add_part(j, form)
        if isinstance(form, Event):
            values, threshold = form.sign * simulated, form.sign * form.limit
            return self._add_model(
                j, model.fit_chance(runs, y, values, threshold, limits, last, final, last_size)
            )
        # While an output is short of its bound for being always 0, the search hopes for a yes somewhere.
        short = [b.limit for b in problem.bounds if b.output == j and b.sign * b.limit < 0]
        yes = 2 * short[0] if short and not (y.any() or final or form) else None
        statistic, sense = form if isinstance(form, Statistic) else EXPECTED, problem.sense * (j == 0)
        return self._add_model(j, model.fit(runs, y, limits, sense, last, final, yes, statistic, last_size))

    def _add_model(self, j: int, output: model.Output) -> None:
        place = len(self.models)
        self.models.append(output)
        self._blocks.append(
            Block(np.array([j]), lambda u, f: f[..., place, None], output.to_user, output.to_model)
        )

    def _add_part(self, j: int, form: KnownPart) -> None:
        """Only the simulated part is modelled. Where the formula has no value, a run would fail."""
        sense, known, runs = self._problem.sense * (j == 0), form.formula(self._x), self._runs_of(j)
        worst = float(known.min() - np.ptp(known) if sense < 0 else known.max() + np.ptp(known))

        def formula(u: Array) -> Array:
            return np.nan_to_num(form.formula(self._unit.from_unit(u)), nan=worst)

        if form.whole:
            return self._add_model(j, model.Known(formula, self._y[:, j]))
        part, place = (
            model.fit(runs, self._simulated[:, j], (), sense, self._last(j)[0], self._final),
            len(self.models),
        )
        y = known + model.on_one_scale(runs, self._simulated[:, j]) if runs.levels.any() else self._y[:, j]
        scale = model.Asinh.of(y, runs.distances <= max(runs.radius, runs.distances.min()))
        self.models.append(part)
        return self._blocks.append(
            Block(
                np.array([j]),
                lambda u, f: scale.forward(formula(u) + part.to_user(f[..., place]))[..., None],
                scale.back,
                lambda limit: scale.forward(np.array(limit)),
            )
        )

    def _runs_of(self, j: int) -> model.Runs:
        sizes, sources = self._state.discrepancies, self._runs.sources
        own = sources is not None and not sources.all()
        inputs = np.isin(np.arange(self._problem.space.size), self._problem.own_inputs.get(j, ()))
        own_inputs = np.flatnonzero(self._unit.spread(inputs)).tolist()
        return replace(self._runs, discrepancies=sizes[j] if sizes and own else [], own_inputs=own_inputs)

    def _last(self, j: int) -> tuple[model.Fit | None, model.Fit | None]:
        fits, sizes = self._state.fits, self._state.size_fits
        return fits[j] if j < len(fits) else None, sizes[j] if j < len(sizes) else None

    def _worst(self, j: int) -> float:
        """The side on which an output is bad."""
        signs = [bound.sign for bound in self._problem.bounds if bound.output == j]
        return signs[0] if signs else self._problem.sense


def _by_output(shape: tuple[int, ...]) -> Array:
    """Zeros, laid out so that each output's values lie together, and are quick to pick out."""
    return np.moveaxis(np.zeros((shape[-1], *shape[:-1])), 0, -1)
