"""The outer loop. Each phase first asks the cache for its runs, which may pause it, and only then
changes the memory; so a phase that paused starts again from its top in the next step."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from orchestrator.methods.designs import design_size
from orchestrator.methods.heuristic.answer import current_answer
from orchestrator.methods.heuristic.areas import centred_area, vertex_area
from orchestrator.methods.heuristic.cache import Pause, RunCache
from orchestrator.methods.heuristic.direction import affine_direction, longest_step
from orchestrator.methods.heuristic.fit import Planes, fit_planes
from orchestrator.methods.heuristic.interior import spread, towards_interior
from orchestrator.methods.heuristic.line import contest, narrow, reachable
from orchestrator.methods.heuristic.state import HeuristicState
from orchestrator.methods.interface import History, Problem, State, Step, Trial
from orchestrator.methods.local_coordinates import LocalCoordinates
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.sources import disagreement

_IDLE_PHASES = 500  # this many in a row without a new run: a small integer space has been used up


def step(problem: Problem, history: History, state: State | None) -> Step:
    """Absorb the last round and propose the next."""
    local = LocalCoordinates(problem, problem.start)
    taken = _step(local.problem, local.seen(history), state)
    trials = [trial._replace(x=local.from_local(trial.x)) for trial in taken.trials]
    if taken.answer and not trials and (found := disagreement(problem, history)):
        rows, note = found
        own = local.seen(replace(history, y=np.where(rows[:, None], history.y, np.nan)))
        memory = HeuristicState.load(taken.state)
        if memory and (judged := current_answer(local.problem, own, RunCache(local.problem, own), memory)):
            taken = replace(taken, answer=replace(judged, note=f"{judged.note} {note}".strip()))
    answer = taken.answer and replace(taken.answer, x=_run_at(local, history, taken.answer.x))
    return replace(taken, trials=trials, answer=answer)


def _run_at(local: LocalCoordinates, history: History, z: Array) -> Array:
    return np.asarray(history.x[(local.to_local(history.x) == z).all(axis=1).argmax()])


def _step(problem: Problem, history: History, state: State | None) -> Step:
    search = _Search(problem, history, state)
    phases = {"design": search.design, "line": search.line, "seek": search.seek, "spread": search.spread}
    try:
        for _ in range(_IDLE_PHASES):
            phases[search.memory.phase]()
        del search.said[:]
        raise Pause("exhausted")
    except Pause as pause:
        answer = current_answer(problem, history, search.cache, search.memory)
        return Step(pause.trials, pause.kind, search.said, search.memory.dump(), answer)


class _Search:
    def __init__(self, problem: Problem, history: History, state: State | None) -> None:
        self.problem, self.space, self.settings = problem, problem.space, problem.heuristic
        self.cache = RunCache(problem, history)
        self.rows = design_size(self.space.size, problem.deterministic)
        self.said: list[str] = []
        self.memory = HeuristicState.load(state) or self._begin(history.fresh_seed)

    def _begin(self, first_seed: int) -> HeuristicState:
        """Step 0. Earlier runs move the start to the best of them."""
        cache, start, width = self.cache, self.problem.start, self.problem.width
        feasible = [run for run in np.flatnonzero(cache.interior).tolist() if cache.stands(run)]
        if not feasible:
            self.said.append(
                f"Start with a design of {self.rows} points around {self.space.describe(start)}."
            )
            return HeuristicState(centred_area(self.space, start, width), width.tolist(), first_seed)
        best = min(feasible, key=lambda run: cache.values[run, 0])
        self.said.append(f"Start from the best feasible earlier run, {self._where(best)}.")
        if not self.problem.deterministic:
            return HeuristicState(
                centred_area(self.space, cache.x[best], width), width.tolist(), first_seed, trail=[best]
            )
        area = vertex_area(self.space, cache.x[best], width, np.ones(len(width)), 0)
        return HeuristicState(area, width.tolist(), first_seed, iterate=best, trail=[best])

    def design(self) -> None:
        """Simulate the area, settle the iterate, and take steps 1 and 2."""
        memory, cache = self.memory, self.cache
        trials = [
            Trial(x, memory.first_seed + row)
            for row, x in enumerate(memory.area.points(self.space, self.problem.deterministic))
        ]
        if memory.iterate is not None:
            own = self._on_common_seed(cache.x[memory.iterate])
            trials[memory.row] = own._replace(seed=trials[memory.row].seed) if memory.renewed else own
        runs = self._mend(cache.need("design", trials, reserve=1))
        if memory.renewed:
            self._reseed_iterate(runs)
        if memory.iterate is None or not cache.interior[memory.iterate]:
            self._choose_iterate(runs)
        usable = [run for run in runs if cache.ok[run]]
        if memory.iterate is None or not usable:
            memory.phase = "spread"
            return
        planes = fit_planes(cache.x[usable], cache.values[usable])
        if not self.problem.deterministic and (planes.freedom or not memory.variance):
            memory.variance, memory.freedom = planes.variance.tolist(), planes.freedom
        if cache.interior[memory.iterate]:
            self._aim(memory.iterate, planes)
        else:
            self._aim_inside(memory.iterate, planes)

    def _mend(self, runs: list[int]) -> list[int]:
        """While failed rows leave too few to fit, rerun each halfway to a good one, with a spare seed."""
        cache, runs = self.cache, list(runs)
        for attempt in range(1, self.settings.mends + 1):
            good = [run for run in runs if cache.ok[run]]
            if len(good) in (0, len(runs)):
                break
            planes = fit_planes(cache.x[good], cache.values[good])
            if planes.rank == self.space.size and (planes.freedom or self.problem.deterministic):
                break
            seed = self.memory.first_seed + attempt * self.rows
            failed = [row for row, run in enumerate(runs) if not cache.ok[run]]
            halfway = [(cache.x[runs[row]] + planes.centre) / 2 for row in failed]
            trials = [Trial(self.space.snap(x), seed + row) for row, x in zip(failed, halfway, strict=True)]
            if cache.missing(trials):
                self.said.append(f"{len(failed)} of the design's runs failed: try nearer to the others.")
            for row, run in zip(failed, cache.need("design", trials, reserve=1), strict=True):
                runs[row] = run
        return runs

    def _reseed_iterate(self, runs: list[int]) -> None:
        """The iterate's run in the repeated design gives the new common seed, or contradicts it."""
        memory, cache = self.memory, self.cache
        run = runs[memory.row]
        if cache.interior[run] and np.array_equal(cache.x[run], cache.x[memory.trail[-1]]):
            memory.iterate = run
            memory.trail.append(run)
        else:
            self.said.append("With its new seed, the iterate is infeasible or fails: it is given up.")
            if any(cache.stands(earlier) for earlier in memory.trail):
                raise Pause("contradicted")
            memory.iterate, memory.failures = None, 0
        memory.renewed = False

    def _choose_iterate(self, runs: list[int]) -> None:
        """The feasible row with the lowest simulated objective; with none, the least infeasible."""
        memory, cache = self.memory, self.cache
        if not cache.ok[runs].any():
            return
        if cache.interior[runs].any():
            row = int(np.where(cache.interior[runs], cache.values[runs, 0], np.inf).argmin())
            memory.trail.append(runs[row])
            self.said.append(f"The iterate is the best feasible design point, {self._where(runs[row])}.")
        else:
            row = int(cache.violations()[runs].argmin())
        memory.iterate, memory.row = runs[row], row

    def _aim(self, iterate: int, planes: Planes) -> None:
        memory, x = self.memory, self.cache.x[iterate]
        slopes, space = planes.gradient[1:], self.space.flattened(x)
        p = affine_direction(space, x, planes.gradient[0], slopes, self.cache.values[iterate, 1:])
        length = self.settings.step_fraction * longest_step(space, x, p, slopes, planes.at(x)[1:])
        memory.direction, memory.probes = p.tolist(), [(x + length * p).tolist()]
        if length == 0:
            self.said.append("The fitted planes leave no room for a step.")
            self._stay(iterate)
            return
        memory.phase, memory.best, memory.compared = "line", iterate, 0
        self.said.append(f"Search the line to {self.space.describe(x + length * p)}.")

    def line(self) -> None:
        """One comparison of step 3."""
        memory, cache, iterate = self.memory, self.cache, self.memory.iterate
        assert iterate is not None
        if memory.compared == 0:
            self._fetch_ahead()
        place = (memory.best_at + memory.other_at) / 2 if memory.compared else 1.0
        (run,) = cache.need("line", [self._along(place)])
        rival = np.append(cache.values[memory.best, 0], cache.values[iterate, 1:])
        variance = np.array(memory.variance or [0.0])
        won, why = contest(self.problem, cache.values[run], rival, variance, self._rng())
        memory.draws += 1
        self.said.append(f"{self._where(run)} {'wins' if won else 'loses'}: {why}.")
        if memory.compared:
            memory.best_at, memory.other_at = narrow(
                memory.best_at, memory.other_at, place, won, self.settings.halving
            )
        else:
            memory.best_at, memory.other_at = (1.0, 0.0) if won else (0.0, 1.0)
        memory.best = run if won else memory.best
        memory.compared += 1
        if memory.compared < self.settings.line_runs:
            return
        if memory.best == iterate:
            self._stay(iterate)
        else:
            self._move(memory.best, np.array(memory.direction))

    def _fetch_ahead(self) -> None:
        """The end and the first midpoint share a round; with `speculate`, so do all that may follow."""
        runs = self.settings.line_runs
        for depth in (runs if self.settings.speculate else 0, min(runs, 2)):
            trials = [self._along(place) for place in reachable(depth)]
            if depth and len(self.cache.missing(trials)) <= self.cache.left:
                self.cache.need("line", trials)
                return

    def _move(self, run: int, towards: Array) -> None:
        """Step 4, after a success."""
        memory = self.memory
        memory.phase, memory.iterate, memory.failures = "design", run, 0
        memory.area = vertex_area(self.space, self.cache.x[run], np.array(memory.width), towards, memory.row)
        if self.cache.interior[run]:
            memory.trail.append(run)
        self.said.append(f"Move to {self._where(run)}, and lay the next design there with the same seeds.")

    def _stay(self, iterate: int) -> None:
        """Steps 4 and 5, after a failure."""
        memory = self.memory
        memory.phase, memory.failures = "design", memory.failures + 1
        if self.problem.deterministic:
            width, x = np.array(memory.width), self.cache.x[iterate]
            if (width <= np.where(self.space.discrete, 1, self.settings.min_width * self.space.span)).all():
                self.said.append("No better point, and the area is too small to matter.")
                raise Pause("converged")
            width = width * self.settings.shrink
            memory.width = np.maximum(width, self.settings.min_width * self.space.span).tolist()
            towards = memory.area.centre - x
            memory.area = vertex_area(self.space, x, np.array(memory.width), towards, memory.row)
            self.said.append("No better point on the line: shrink the area.")
        elif memory.failures >= self.settings.patience:
            self.said.append(f"{memory.failures} line searches in a row found no better point.")
            raise Pause("stalled")
        else:
            memory.first_seed += self.rows * (self.settings.mends + 1)
            memory.renewed = True
            self.said.append("No better point on the line: repeat the design with new seeds.")

    def _aim_inside(self, iterate: int, planes: Planes) -> None:
        memory, x, slacks = self.memory, self.cache.x[iterate], self.cache.values[iterate, 1:]
        probes = towards_interior(self.space, x, np.array(memory.width), planes.gradient[1:], slacks)
        if not memory.probes:  # the start may be feasible although the corners around it are not
            probes.append(self.space.snap(self.problem.start))
        memory.phase, memory.probes = "seek", [probe.tolist() for probe in probes]
        self.said.append("No design point is inside the constraints: head for the fitted interior.")

    def seek(self) -> None:
        """Move to the probe that is deepest inside the constraints, if it is nearer than the iterate."""
        memory, cache = self.memory, self.cache
        assert memory.iterate is not None
        runs = cache.need("seek", [self._on_common_seed(np.array(x)) for x in memory.probes])
        violations = cache.violations()
        best = min(runs, key=lambda run: violations[run])
        if violations[best] < violations[memory.iterate]:
            self._move(best, cache.x[best] - cache.x[memory.iterate])
        else:
            memory.phase = "spread"
            self.said.append("That came no nearer to feasible: look over the whole box.")

    def spread(self) -> None:
        """Start afresh from the least infeasible of some points all over the box."""
        memory, cache = self.memory, self.cache
        points = spread(self.space, self.rows, self._rng())
        runs = cache.need("seek", [Trial(x, memory.first_seed + memory.row) for x in points])
        memory.draws += 1
        if cache.ok[runs].any():
            best = runs[int(cache.violations()[runs].argmin())]
            self._move(best, (self.space.lower + self.space.upper) / 2 - cache.x[best])

    def _along(self, place: float) -> Trial:
        assert self.memory.iterate is not None
        x = self.cache.x[self.memory.iterate]
        return self._on_common_seed(self.space.snap(x + place * (np.array(self.memory.probes[0]) - x)))

    def _on_common_seed(self, x: Array) -> Trial:
        assert self.memory.iterate is not None
        return Trial(x, int(self.cache.seeds[self.memory.iterate]))

    def _rng(self) -> Generator:
        return np.random.default_rng([self.problem.seed, self.memory.draws])

    def _where(self, run: int) -> str:
        return self.space.describe(self.cache.x[run])
