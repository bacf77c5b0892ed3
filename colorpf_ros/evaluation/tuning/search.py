"""The search: propose settings, rerun the leaders, and drop the changes that do not matter.

One run is a poor guide, as a track can flip on its seed. So every run has a seed of its own, and settings are ranked
by a mean that few runs leave close to that of the starting settings.
"""

import itertools
import math
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from colorpf_ros import Settings
from colorpf_ros.evaluation.tuning.clips import Score, mean_score
from colorpf_ros.evaluation.tuning.space import Changes, Space
from colorpf_ros.evaluation.tuning.workers import Job, Workers

UNCHANGED: Changes = frozenset()
_DOUBLING_COST = 0.01  # of AUC, for twice the time
_CHANGE_COST = 0.002
_HEADROOM = 0.95  # of a time limit, since timings scatter
_FIRST_SEED = 1_000_000  # clear of those that `evaluate` uses
_START_RUNS = 4
_OPENING_SHARE = 0.25  # of the proposals
_PROPOSING_SHARE = 0.65  # of the time
_RERUN_EVERY = 4
_LEADERS, _ENOUGH_RUNS = 4, 8
_PRUNING_RUNS = 24  # at most; with few, the luck that made a set the best makes each of its changes seem needed
_NEGLIGIBLE = 0.01  # of AUC
_MOST_TRIALS = 1500  # the optimiser slows as they add up


def optimiser() -> Any:
    try:
        import optuna
    except ImportError:
        raise ValueError("tuning needs the optuna library: pip install optuna") from None
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)
    return optuna


class SettingsSearch:
    """`best` is valid at any moment. `worth` says what each of its changes was measured to add."""

    def __init__(self, start: Settings, workers: Workers, most_ms: float | None) -> None:
        self.scores: dict[Changes, list[Score]] = defaultdict(list)
        self.worth: dict[str, float] = {}
        self._start, self._workers, self._most_ms = start, workers, most_ms or math.inf
        self._space = Space(start)
        self._seeds = itertools.count(_FIRST_SEED)
        self._pruned: Changes | None = None

    @property
    def best(self) -> Changes:
        return next(iter(self._ranked()), UNCHANGED) if self._pruned is None else self._pruned

    def mean(self, changes: Changes) -> Score:
        return mean_score(self.scores[changes])

    def job(self, changes: Changes, on_score: Any, is_validation: bool = False) -> Job:
        return Job(self._start.changed({**dict(changes), "seed": next(self._seeds)}), is_validation, on_score)

    def measure_start(self) -> None:
        self._measure([UNCHANGED], _START_RUNS, math.inf)

    def run(self, deadline: float) -> None:
        self.measure_start()
        now = time.monotonic()
        self._workers.run(self._proposals(now + _PROPOSING_SHARE * (deadline - now)))
        self._measure(self._ranked()[:_LEADERS], _ENOUGH_RUNS, (3 * time.monotonic() + deadline) / 4)
        self._prune(deadline)

    def _proposals(self, deadline: float) -> Iterator[Job]:
        optuna, began = optimiser(), time.monotonic()
        sampler = optuna.samplers.TPESampler(seed=self._start.seed, multivariate=True)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        indices = {key: optuna.distributions.IntDistribution(0, len(own) - 1) for key, own in self._space.grid.items()}
        for point in [self._space.point({}), *(self._space.cheaper() if self._starts_too_slow() else [])]:
            study.enqueue_trial(point)

        def tell(trial: Any, changes: Changes, score: Score) -> None:
            self.scores[changes].append(score)
            study.tell(trial, _value(changes, score) - self._penalty(score))

        for turn in range(1, _MOST_TRIALS):
            if (now := time.monotonic()) > deadline:
                return
            leaders = self._ranked()[:_LEADERS]
            unsure = [changes for changes in leaders if len(self.scores[changes]) < _ENOUGH_RUNS]
            if turn % _RERUN_EVERY == 0 and unsure:
                yield self.job(unsure[0], self.scores[unsure[0]].append)
                continue
            if now < began + _OPENING_SHARE * (deadline - began) and turn < _OPENING_SHARE * _MOST_TRIALS:
                study.enqueue_trial(self._space.near(leaders[0] if self._starts_too_slow() else UNCHANGED))
            elif turn % 2:
                study.enqueue_trial(self._space.near(leaders[0], 2))
            trial = study.ask(indices)
            changes = self._space.changes(trial.params)
            try:
                yield self.job(changes, partial(tell, trial, changes))
            except ValueError:  # no cue is left to find the target by
                study.tell(trial, -1.0)

    def _prune(self, deadline: float) -> None:
        """Undo the changes that add least, a few at a time, while the whole stays about as good."""
        self._pruned = full = self.best
        while self._pruned and (now := time.monotonic()) < deadline:
            kept = self._pruned
            without = {change: kept - {change} for change in sorted(kept) if self._is_valid(kept - {change})}
            self._measure([kept, *without.values()], _PRUNING_RUNS, now + (deadline - now) * min(0.5, 4 / len(kept)))
            values = {change: self._mean_value(rest) for change, rest in without.items() if self.scores[rest]}
            self.worth = {name: self._mean_value(kept) - value for (name, _), value in values.items()}
            floor = self._mean_value(full) - _NEGLIGIBLE
            idle = sorted((change for change in values if values[change] >= floor), key=lambda each: -values[each])
            if not idle:
                return
            rest = kept - set(idle[: max(len(idle) // 2, 1)])
            if self._is_valid(rest):
                self._measure([rest], len(self.scores[kept]), deadline)
            is_as_good = bool(self.scores[rest]) and self._mean_value(rest) >= floor
            self._pruned = rest if is_as_good else without[idle[0]]

    def _measure(self, candidates: list[Changes], runs: int, deadline: float) -> None:
        """Brings each up to that many runs, by turns."""
        turns = [each for turn in range(runs) for each in candidates if len(self.scores[each]) <= turn]
        self._workers.run(self.job(each, self.scores[each].append) for each in turns if time.monotonic() < deadline)

    def _ranked(self) -> list[Changes]:
        if not self.scores[UNCHANGED]:
            return []
        prior = _value(UNCHANGED, self.mean(UNCHANGED))

        def posterior(changes: Changes) -> float:
            runs, mean = len(self.scores[changes]), self.mean(changes)
            return (runs * _value(changes, mean) + prior) / (runs + 1) - self._penalty(mean)

        return sorted((changes for changes, own in self.scores.items() if own), key=posterior, reverse=True)

    def _mean_value(self, changes: Changes) -> float:
        mean = self.mean(changes)
        return _value(changes, mean) - self._penalty(mean)

    def _penalty(self, score: Score) -> float:
        """For being over the time limit. It is more than any accuracy can make up for."""
        share = score.ms / (_HEADROOM * self._most_ms)
        return 1 + math.log(share) if share > 1 else 0.0

    def _starts_too_slow(self) -> bool:
        return self._penalty(self.mean(UNCHANGED)) > 0

    def _is_valid(self, changes: Changes) -> bool:
        try:
            self._start.changed(dict(changes))
        except ValueError:
            return False
        return True


def _value(changes: Changes, score: Score) -> float:
    return score.accuracy - _CHANGE_COST * len(changes) - _DOUBLING_COST * math.log2(max(score.ms, 1e-3))
