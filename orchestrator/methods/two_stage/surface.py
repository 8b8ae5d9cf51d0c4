"""The model of a whole job: every output, where runs fail, and the job's goals on the models' scales."""

from dataclasses import replace

import numpy as np

from orchestrator import model
from orchestrator.methods.interface import Event, History, Problem
from orchestrator.methods.marks import marked
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.failures import Failures
from orchestrator.methods.two_stage.frame import Frame
from orchestrator.methods.two_stage.state import Memory


class Surface:
    """Goal i is ``signs[i] * (f[columns[i]] - limits[i])`` for the models' values f.

    Goal 0 is to be minimised, and the others must be <= 0: the job's `bounds` and, if any run has failed,
    a bound on the chance of `failing`.
    """

    def __init__(self, problem: Problem, history: History, frame: Frame, memory: Memory, final: bool) -> None:
        self.frame, self.tried = frame, frame.to_unit(history.x)
        self.marked = marked(problem, history.simulated)
        self.ok = history.ok & ~self.marked
        self.wildest = max(history.simulated[self.marked].flat, key=abs, default=0.0)
        self.x, self.y = history.x[self.ok], np.asarray(history.y[self.ok], dtype=float)
        self.simulated, space = np.asarray(history.simulated[self.ok], dtype=float), problem.space
        self.runs = model.Runs(
            self.tried[self.ok],
            history.seeds[self.ok],
            frame.to_unit(np.array(memory.centre or self.x[best_row(problem, self.y)])),
            frame.straight,
            problem.deterministic,
            spare=frame.size - space.freedom,
            rank=frame.size - int(space.unordered.sum()) - (space.size - space.freedom),
            sources=history.source[self.ok],
        )
        self.shortlist = np.arange(len(self.y)) if self.runs.basis is None else self.runs.basis
        last = [*memory.fits, *[None] * (len(problem.outputs) + 1)]
        self.own, self.trusted = history.source[self.ok] == 0, memory.trusts(history)
        sizes = memory.discrepancies if self.own.any() else []
        self.outputs = [
            self._fitted(
                problem, j, replace(self.runs, discrepancies=sizes[j] if sizes else ()), last[j], final
            )
            for j in range(len(problem.outputs))
        ]
        kinds = [self.outputs[bound.output].kind for bound in problem.bounds]
        self._doubt = tuning.KIND_SEEDS if any(one.censored and not one.two_levels for one in kinds) else 1.0
        goals = [(0, problem.sense, 0.0)]
        goals += [(b.output, b.sign, self.outputs[b.output].to_model(b.limit)) for b in problem.bounds]
        self.bounds, self.failing = slice(1, len(goals)), slice(len(goals), None)
        self.failures = None
        if not self.ok.all():
            seeds = np.arange(len(self.ok))
            everywhere = replace(self.runs, u=self.tried, seeds=seeds, exact=False, sources=None)
            worse, kept = np.zeros(len(self.outputs)), last[len(self.outputs)]
            for bound in problem.bounds:
                worse[bound.output] += bound.sign
            self.failures = Failures(everywhere, self.ok, self.outputs, np.sign(worse), kept, final)
            goals.append((len(self.outputs), 1.0, self.failures.limit))
            self.outputs = [*self.outputs, self.failures.output]
        self.columns = np.array([goal[0] for goal in goals])
        self.signs, self.limits = np.array([goal[1:] for goal in goals]).T

    def _fitted(
        self, problem: Problem, j: int, runs: model.Runs, last: model.Fit | None, final: bool
    ) -> model.Output:
        y, simulated = self.y[:, j], self.simulated[:, j]
        form, sense = problem.forms.get(j), problem.sense * (j == 0)
        limits = [bound.limit for bound in problem.bounds if bound.output == j]
        if isinstance(form, Event):
            return model.fit_chance(
                runs, y, form.sign * simulated, form.sign * form.limit, limits, last, final
            )
        if form is None:
            # While an output is short of its bound for being always 0, the search hopes for a yes somewhere.
            short = [b.limit for b in problem.bounds if b.output == j and b.sign * b.limit < 0]
            yes = 2 * short[0] if short and not (y.any() or final) else None
            return model.fit(runs, y, limits, sense, last, final, yes)
        known = form.formula(self.x)
        worst = float(known.min() - np.ptp(known) if sense < 0 else known.max() + np.ptp(known))

        def formula(u: Array) -> Array:
            """Where it has no value, a run would fail."""
            return np.nan_to_num(form.formula(self.frame.from_unit(u)), nan=worst)

        if form.whole:
            return model.Known(formula, y)
        return model.PartlyKnown(runs, model.fit(runs, simulated, (), sense, last, final), formula, y)

    def marginal(self, u: Array) -> tuple[Array, Array]:
        """Means and standard deviations of the models' values, each (n, outputs)."""
        mean, sd = np.array([output.marginal(u) for output in self.outputs]).transpose(1, 2, 0)
        return mean, sd

    def outlook(self, output: int, u: Array) -> model.Outlook:
        """A search for where a bounded output stays at its floor settles where the seeds were kind, and
        a kind seed flatters the other outputs too."""
        outlook = self.outputs[output].outlook(u)
        return replace(outlook, scores=outlook.scores / self._doubt)

    def goals(self, u: Array) -> tuple[Array, Array]:
        """Means and standard deviations, each (n, goals)."""
        mean, sd = self.marginal(u)
        return self.as_goals(mean), sd[:, self.columns]

    def as_goals(self, f: Array) -> Array:
        goals = self.signs * (f[..., self.columns] - self.limits)
        goals[..., self.bounds] += self.hidden(f)[..., self.columns[self.bounds]]
        return np.asarray(goals)

    def hidden(self, f: Array) -> Array:
        """By how much each output's mean may be off, because runs fail there."""
        if self.failures is None or self.runs.exact:
            return np.zeros(f.shape)
        return self.failures.hidden(f[..., -1])

    def draw(self, u: Array, count: int, rng: np.random.Generator) -> Array:
        """Joint samples of the goals, (count, n, goals)."""
        draws = []
        for output in self.outputs:
            mean, covariance = output.joint(u)
            draws.append(mean + rng.standard_normal((count, len(u))) @ _root(covariance).T)
        return self.as_goals(np.stack(draws, axis=-1))


def best_place(problem: Problem, history: History) -> Array:
    """That of the best run with a result or, with none, the start."""
    usable = history.ok & ~marked(problem, history.simulated)
    return history.x[usable][best_row(problem, history.y[usable])] if usable.any() else problem.start


def best_row(problem: Problem, y: Array) -> int:
    """The best feasible run or, with none, the nearest to feasible."""
    slacks = problem.slacks(y)
    spread = slacks.std(axis=0)
    breach = (-slacks / np.where(spread > 0, spread, 1)).max(axis=1, initial=0)
    return int(np.lexsort([problem.objective(y), breach])[0])


def _root(covariance: Array) -> Array:
    """R with R R' near `covariance`, which rounding may have left slightly indefinite."""
    try:
        jitter = np.diag(1e-6 * np.abs(covariance.diagonal()) + 1e-12)
        return np.asarray(np.linalg.cholesky(covariance + jitter), dtype=float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)))
