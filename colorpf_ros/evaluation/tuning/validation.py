"""Whether the settings that were found are better, on frames and seeds that the search did not use."""

import math
import statistics
import time
from collections.abc import Iterator
from typing import NamedTuple

from colorpf_ros.evaluation.tuning.clips import Score, mean_score
from colorpf_ros.evaluation.tuning.search import UNCHANGED, SettingsSearch
from colorpf_ros.evaluation.tuning.space import Changes
from colorpf_ros.evaluation.tuning.workers import Job, Workers

FEWEST_SEEDS, _MOST_SEEDS = 4, 30
_LEAST_GAIN = 0.02
_MOST_MORE_WRONG = 0.03  # share of frames
_BOX_NOISE = 0.08  # of the gain on one frame, which more seeds do not average away


class Validation(NamedTuple):
    before: list[Score]
    after: list[Score]
    boxes: int  # that they were scored on

    @property
    def means(self) -> tuple[Score, Score]:
        return mean_score(self.before), mean_score(self.after)

    @property
    def gain(self) -> float:
        """In AUC, less the cost of any more wrong claims."""
        before, after = self.means
        return after.accuracy - before.accuracy

    @property
    def noise(self) -> float:
        """Twice the standard error of the gain between seeds, or what so few boxes can tell."""
        variance = sum(statistics.variance(s.accuracy for s in runs) / len(runs) for runs in (self.before, self.after))
        return max(2 * math.sqrt(variance), _BOX_NOISE / math.sqrt(self.boxes), _LEAST_GAIN)

    @property
    def is_more_often_wrong(self) -> bool:
        """Whether it claims the wrong thing so much more that no gain in AUC makes up for it."""
        before, after = self.means
        return after.wrong - before.wrong > _MOST_MORE_WRONG

    @property
    def is_better(self) -> bool:
        return self.gain > self.noise and mean_score(self.after).auc >= mean_score(self.before).auc


def validate(search: SettingsSearch, changes: Changes, workers: Workers, boxes: int, deadline: float) -> Validation:
    validation = Validation([], [], boxes)

    def jobs() -> Iterator[Job]:
        for seed in range(_MOST_SEEDS):
            if seed >= FEWEST_SEEDS and time.monotonic() > deadline:
                return
            yield search.job(UNCHANGED, validation.before.append, is_validation=True)
            if changes:
                yield search.job(changes, validation.after.append, is_validation=True)

    workers.run(jobs())
    return validation if changes else validation._replace(after=validation.before)
