"""Ranking and selection: named designs race on common seeds, and each drops out once it is shown to lose.

Each design's runs come in one order of seeds and scenarios, so any two pair up as far as the shorter goes.
Designs are judged at a fixed ladder of run counts, and the risk is divided beforehand among those looks. The
truly best design is lost only if it is wrongly found infeasible, or if some rival is wrongly found both
feasible and better. So each rival gets a share of the risk, and both of its tests use that share.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count
from math import ceil, inf, isfinite, sqrt

import numpy as np
from scipy.special import stdtrit

from orchestrator.methods.interface import Event, History, KnownPart, Problem
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Array
from orchestrator.methods.verification.feasibility import PointFeasibility, estimate_of
from orchestrator.methods.verification.intervals import LEAST_AGREEING, Replications
from orchestrator.methods.verification.jackknife import least_replications, pseudo_difference, pseudo_samples
from orchestrator.verdicts import ConstraintVerdict, Estimate, Rank, Verdict

USUAL_RUNS = 30  # a design, on average
_FIRST_LOOK, _GROWTH = 5, sqrt(2)
_LEAST_ROUND = 6  # runs, unless the job has a batch
_FIRST_SHARE = 0.08  # of the risk; each later look has so much of what is left
_INFEASIBLE = 0.2  # of the risk: that the best design is found to break a bound
_FURTHER = 1.0  # errors: a design that trails by so many more than the closest rival does
_KEPT = 2.0  # gets only so many times the root of the best's runs
_FAILING = 0.1  # a design that fails more often than this, and than another, cannot show that one to be worse


def first_look(problem: Problem) -> int:
    """The runs of each design before any is judged."""
    if problem.deterministic:
        return problem.contexts.scenarios
    return _FIRST_LOOK if problem.is_of_plain_means else max(_FIRST_LOOK, least_replications(problem))


class Race:
    """What the `runs` of each design show. Its own problem has the design's inputs in any formulas.

    `confirmed` designs are already known to be feasible, from other fresh runs.
    """

    def __init__(
        self, problems: Sequence[Problem], runs: Sequence[History], confirmed: Sequence[int] = ()
    ) -> None:
        self._problems, self._problem, self._confirmed = problems, problems[0], confirmed
        self.counts = [len(one.y) for one in runs]
        marks = np.split(
            is_sentinel(problems[0], np.vstack([one.y for one in runs])), np.cumsum(self.counts)[:-1]
        )
        self._runs = [
            replace(one, y=np.where(marked[:, None], np.nan, one.y))
            for one, marked in zip(runs, marks, strict=True)
        ]
        self._ok = [one.ok for one in self._runs]
        self.failed = [int(np.sum(~ok)) for ok in self._ok]
        self._designs, self._risk = range(len(runs)), 1 - self._problem.confidence
        self._rival_risk = self._risk * (1 - _INFEASIBLE * bool(problems[0].bounds)) / max(len(runs) - 1, 1)
        self._differences: dict[tuple[int, int], Replications | None] = {}

    def next_counts(self, left: int) -> list[int]:
        """The runs that each design is to have after the next round, which makes at most `left`."""
        counts, first = np.array(self.counts), first_look(self._problem)
        if counts.min() == 0 or self._problem.deterministic:
            wanted = np.maximum(counts, first)
        elif len(counts) == 1:
            wanted = counts + left * (self.best is not None and not self._is_exact())
        else:
            wanted = np.array([self._wanted(i, patient=True) for i in self._designs])
            if (wanted == counts).all():
                wanted = np.array([self._wanted(i, patient=False) for i in self._designs])
            while 0 < np.sum(wanted - counts) < (self._problem.batch or _LEAST_ROUND):
                wanted = np.where(wanted > counts, list(map(self._next_look, wanted)), counts)
            if self.best is not None:  # it needs the seeds of any rival that it is to be paired with
                rivals = [wanted[i] for i in self._designs if i != self.best and self._is_close(i)]
                wanted[self.best] = max([wanted[self.best], *rivals])
        for _ in range(min(left, int(np.sum(wanted - counts)))):
            counts[np.argmin(np.where(counts < wanted, counts / wanted, inf))] += 1
        return list(map(int, counts))

    @cached_property
    def best(self) -> int | None:
        """The one with the best objective, among those that seem feasible if any do."""
        left = [i for i in self._order if not self._is_infeasible(i)]
        return min(left, key=lambda i: (not self._seems_feasible(i), self._is_worse(i)), default=None)

    def rank(self, i: int) -> Rank:
        if self._is_infeasible(i):
            return "infeasible"
        return "best" if i == self.best else "worse" if self._is_worse(i) else "tied"

    def outputs(self, i: int) -> dict[str, Estimate]:
        return self._at(i, self._risk).outputs

    def feasible(self, i: int) -> Verdict:
        """Half the risk goes to the last look, and half to those at which its runs might have stopped."""
        if self._is_infeasible(i):
            return "no"
        last_look = replace(self._at(i, self._risk), risk=self._risk / (1 + (len(self.counts) > 1)))
        return (
            "yes"
            if (i in self._confirmed and not self.failed[i]) or last_look.feasible == "yes"
            else "unsure"
        )

    def constraints(self, i: int) -> list[ConstraintVerdict]:
        return self._at(i, self._risk * _INFEASIBLE).constraints

    def behind(self, i: int) -> Estimate | None:
        """How much worse than the best it is. The interval allows for all the looks and designs."""
        if i == self.best:
            return Estimate(mean=0, low=0, high=0)
        found = None if self.best is None else self._difference(i, self.best)
        return estimate_of(found.mean, *found.limits(self._pair_risk(i, self.best or 0))) if found else None

    def runs_to_settle(self) -> int | None:
        """More runs that would break the ties, if the estimates are right. None if no number would."""
        if (best := self.best) is None:
            return None
        needs = dict[int, float]()
        for i in (i for i in self._designs if self.rank(i) == "tied"):
            behind, paired = self.behind(i), min(self.counts[i], self.counts[best])
            if behind is None or behind.low is None or behind.high is None:
                return None
            gap = paired * ((behind.high - behind.low) / 2 / behind.mean) ** 2 if behind.mean else inf
            ahead = best if behind.mean > 0 else i
            needs[ahead] = max(needs.get(ahead, 0), self._runs_to_judge(ahead))
            if ahead == best and isfinite(gap):
                needs |= {one: max(needs.get(one, 0), gap) for one in (i, best)}
        more = sum(max(runs - self.counts[i], 0) for i, runs in needs.items())
        return ceil(float(f"{more:.2g}")) if 0 < more < inf and not self._problem.deterministic else None

    def _runs_to_judge(self, i: int) -> float:
        """Whether it is feasible."""
        if self._passes(i, self._rival_risk):
            return 0
        point = self._at(i, self._rival_risk)
        for runs in (self.counts[i] << power for power in range(1, 11)):
            grown = replace(point, samples=[one.grown(runs) for one in point.samples], failed=0)
            if replace(grown, risk=self._rival_risk * self._share(runs)).feasible != "unsure":
                return runs
        return inf

    def _wanted(self, i: int, patient: bool) -> int:
        """One more look, if that could change a rank or the best's verdict."""
        runs, best = self.counts[i], self.best
        if best is None or self.rank(i) in ("worse", "infeasible"):
            return runs
        more = self._next_look(runs)
        found = None if i == best else self._difference(i, best)
        if found is None or found.mean < 0:  # only its feasibility can be in doubt, or its failures
            contested = any(self.rank(other) == "tied" for other in self._designs)
            return (
                runs
                if self._passes(i, self._rival_risk if contested else self._risk / 2) and i == best
                else more
            )
        if i not in self._trails:
            return runs
        far = self._trails[i] > min(self._trails.values()) + _FURTHER
        return runs if patient and far and runs > _KEPT * sqrt(self.counts[best]) else more

    @cached_property
    def _trails(self) -> dict[int, float]:
        """By how many errors each close rival trails the best. Runs are best spent to make those equal."""
        found = {i: self._difference(i, self.best or 0) for i in self._designs if self._is_close(i)}
        return {
            i: one.mean / error if (error := _error(one)) else 0.0
            for i, one in found.items()
            if one is not None and one.mean >= 0
        }

    def _is_close(self, i: int) -> bool:
        """Whether more pairs could tell it from the best."""
        if self.rank(i) != "tied":
            return False
        if (behind := self.behind(i)) is None or behind.low is None or behind.high is None:
            return True
        return behind.low <= 0 <= behind.high and behind.low < behind.high

    @cached_property
    def _order(self) -> list[int]:
        """By the objective, on the seeds of the design that has most."""
        most = int(np.argmax([ok.sum() for ok in self._ok]))
        found = [self._difference(i, most) for i in self._designs]
        return list(map(int, np.argsort([inf if one is None else one.mean for one in found], kind="stable")))

    def _is_worse(self, i: int) -> bool:
        return self._worse[i]

    @cached_property
    def _worse(self) -> list[bool]:
        sure = [i for i in self._order if not self._is_infeasible(i) and self._passes(i, self._rival_risk)]
        return [any(self._beats(rival, i) for rival in sure if rival != i) for i in self._designs]

    def _beats(self, rival: int, i: int) -> bool:
        failing = [self.failed[one] / max(self.counts[one], 1) for one in (rival, i)]
        if failing[0] > max(_FAILING, failing[1]) or (found := self._difference(i, rival)) is None:
            return False
        risk, pairs = self._pair_risk(i, rival), len(found.values)
        quickly = found.kind == "exact" or found.mean > stdtrit(pairs - 1, 1 - risk) * _error(found)
        return bool(quickly and found.limits(risk)[0] > 0)

    def _is_infeasible(self, i: int) -> bool:
        return self._infeasible[i]

    @cached_property
    def _infeasible(self) -> list[bool]:
        return [self._at(i, self._risk * _INFEASIBLE).feasible == "no" for i in self._designs]

    def _passes(self, i: int, risk: float) -> bool:
        """By the runs that finished."""
        return i in self._confirmed or replace(self._at(i, risk), failed=0).feasible == "yes"

    def _seems_feasible(self, i: int) -> bool:
        point = self._at(i, self._risk)
        met = i in self._confirmed or all(point.slack(bound) >= 0 for bound in self._problem.bounds)
        return met and self.failed[i] <= max(_FAILING * self.counts[i], 1)

    def _is_exact(self) -> bool:
        return all(one.kind == "exact" for one in self._samples[0])

    def _at(self, i: int, risk: float) -> PointFeasibility:
        risk *= self._share(self.counts[i]) if len(self.counts) > 1 else 1
        counts = self.counts[i], self.failed[i]
        return PointFeasibility(self._problem, self._problem.start, self._samples[i], *counts, risk, risk)

    def _pair_risk(self, i: int, other: int) -> float:
        return self._rival_risk * self._share(min(self.counts[i], self.counts[other]))

    def _rung(self, look: int) -> int:
        return round(first_look(self._problem) * _GROWTH**look)

    def _next_look(self, runs: int) -> int:
        return next(rung for rung in map(self._rung, count()) if rung > runs)

    def _share(self, runs: int) -> float:
        """Of the risk, for the look at so many runs. The shares of all the looks add up to 1."""
        look = next(look for look in count() if self._rung(look) >= runs)
        return _FIRST_SHARE * (1 - _FIRST_SHARE) ** look

    @cached_property
    def _samples(self) -> list[list[Replications]]:
        """A design that has not yet shown a long tail is taken to have that of the others."""
        return [
            [_stretched(one, -lead, lead) for one, lead in zip(outputs, self._leads, strict=False)]
            for outputs in self._as_seen
        ]

    @cached_property
    def _leads(self) -> list[float]:
        return list(map(_lead, zip(*filter(None, self._as_seen), strict=True)))

    @cached_property
    def _as_seen(self) -> list[list[Replications]]:
        """Of each design's outputs; none if all its runs failed."""
        done = [one.only(ok) for one, ok in zip(self._runs, self._ok, strict=True)]
        if not self._problem.is_of_plain_means:
            return [
                pseudo_samples(*one) if len(one[1].y) else []
                for one in zip(self._problems, done, strict=True)
            ]
        columns = [_plain(self._problem, j, [one.y[:, j] for one in done]) for j in range(done[0].y.shape[1])]
        return [[column[i] for column in columns if i in column] for i in self._designs]

    def _difference(self, i: int, other: int) -> Replications | None:
        """In the objective, positive where `i` is worse; on the seeds where both have a result."""
        if (i, other) not in self._differences:
            paired = min(self.counts[i], self.counts[other])
            rows = np.flatnonzero(self._ok[i][:paired] & self._ok[other][:paired])
            self._differences[i, other] = self._paired(i, other, rows) if len(rows) else None
        return self._differences[i, other]

    def _paired(self, i: int, other: int, rows: np.ndarray) -> Replications:
        if self._problem.sense < 0:
            i, other = other, i
        a, b = self._samples[i][0], self._samples[other][0]
        if self._problem.is_of_plain_means:
            values = self._runs[i].y[rows, 0] - self._runs[other].y[rows, 0]
        else:
            values = pseudo_difference(*((self._problems[n], self._runs[n].only(rows)) for n in (i, other)))
        low, high, kinds = float(values.min()), float(values.max()), {a.kind, b.kind}
        if kinds == {"exact"}:
            return Replications(values, "exact", low, high)
        if "unknown" in kinds or (len(values) < LEAST_AGREEING and low == high) or not isfinite(high - low):
            return Replications(np.nan_to_num(values), "unknown", 0.0, 0.0)
        if kinds & {"yes/no", "lumpy"} or not values.any():  # the two may differ on a seed that is to come
            low, high = min(low, a.lowest - b.highest), max(high, a.highest - b.lowest)
        return _stretched(Replications(values, "noisy", low, high), *[abs(self._leads[0])] * 2)


def _lead(designs: Sequence[Replications]) -> float:
    """How much further an output reaches up than down, in mean deviations of the design that does so."""
    away = [one.values - np.median(one.values) for one in designs if one.kind == "noisy"]
    reach = np.concatenate([[0], *(one / np.abs(one).mean() for one in away if one.any())])
    return float(reach.max() + reach.min())


def _stretched(sample: Replications, down: float, up: float) -> Replications:
    """With ends at least so many of its mean deviations beyond its values."""
    if sample.kind != "noisy":
        return sample
    values = sample.values
    size = float(np.abs(values - np.median(values)).mean())
    low, high = float(values.min()) - down * size, float(values.max()) + up * size
    return replace(sample, lowest=min(sample.lowest, low), highest=max(sample.highest, high))


def _error(sample: Replications) -> float:
    return float(sample.values.std() / sqrt(max(len(sample.values) - 1, 1)))


def _plain(problem: Problem, j: int, designs: list[Array]) -> dict[int, Replications]:
    """An output that mostly stays at one value may yet leave it, at least as far as in some design it did."""
    form, found = problem.forms.get(j), {}
    away = [values - np.median(values) for values in designs if len(values)]
    down, up = (min((far for one in away if (far := (way * one).max()) > 0), default=0.0) for way in (-1, 1))
    seen = np.concatenate(designs)
    for i, values in ((i, values) for i, values in enumerate(designs) if len(values)):
        usual, low, high = float(np.median(values)), float(values.min()), float(values.max())
        if problem.deterministic or (isinstance(form, KnownPart) and form.whole):
            found[i] = Replications(values, "exact", low, high)
        elif isinstance(form, Event) or (np.isin(seen, (0, 1)).all() and (down or up)):
            found[i] = Replications(values, "yes/no", 0.0, 1.0)
        elif low == high and len(values) < (2 if down or up else LEAST_AGREEING):
            found[i] = Replications(values, "unknown", low, high)
        elif 2 * np.sum(values == usual) > len(values) and (down or up):
            found[i] = Replications(values, "lumpy", min(low, usual - down), max(high, usual + up), True)
        else:
            found[i] = Replications(values, "noisy" if low < high else "exact", low, high)
    return found
