"""Fits the weights in colorpf_ros/association/matching.py: python scripts/fit_matching.py CROWD...

The crowds are tracked under a slow detector and a quick one, and for each person who can be chosen, and every pair's
evidence is noted. Each is tracked with the true pairing, and again with the tracker's own, which shows what the
evidence is like after a mistake.
"""

import itertools
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from colorpf_ros import DetectionTracker, Settings
from colorpf_ros.association import matching
from colorpf_ros.association.frame_buffer import BufferedFrame
from colorpf_ros.association.pairing import best_pairs
from colorpf_ros.association.track_record import Observation, TrackRecord
from colorpf_ros.base.boxes import Box
from colorpf_ros.evaluation.crowds import Crowd, overlaps

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
from chosen_people import follow, people_to_choose

NOBODY = -1
OF_NOBODY = 0.3  # the weight of a detection that fits no true box
OF_OWN_PAIRING = 0.2
MATCHES = 300  # that each kind of run counts as, so that a long one does not outweigh the rest
Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # their evidence, whether each is true, and its weight


class Observed(DetectionTracker):
    def __init__(self, crowd: Crowd, is_told: bool, noted: list[Pairs]) -> None:
        super().__init__(Settings(threads=1))
        self._crowd_of_people, self._is_told, self._noted = crowd, is_told, noted
        self._people: dict[TrackRecord, int] = {}
        self._associator.log_odds = self._log_odds

    def _log_odds(self, known: Sequence[TrackRecord], found: Sequence[Observation], then: BufferedFrame) -> np.ndarray:
        odds, evidence = matching.log_odds(known, found, then), matching.evidence(known, found, then)
        boxes = [each.detection.box for each in found]
        people = self._whose(boxes, then.stamp)
        for row, record in enumerate(known):
            if self._people.get(record, NOBODY) == NOBODY:
                stamp = record.last.time - then.time + then.stamp
                (self._people[record],) = self._whose([record.last.detection.box], stamp)
            if (person := self._people[record]) == NOBODY:
                continue
            # A box that is partly on the right person is neither a true match nor a false one.
            is_near = overlaps([self._truth(then.stamp).get(person, (0, 0, 1, 1))], boxes)[0] > 0.25
            weights = np.where(people == NOBODY, OF_NOBODY, 1.0) * ((people == person) | ~is_near)
            if record.is_chosen or not self.names:
                self._noted.append((evidence[row], people == person, weights))
            if self._is_told:
                odds[row] = np.where(people == person, 10, np.where(is_near & (people == NOBODY), odds[row], -10))
        return odds

    def _truth(self, stamp: float) -> dict[int, Box]:
        crowd = self._crowd_of_people
        number = max(round(stamp * crowd.rate), 0)
        return {person: box for person, box in crowd.ignored[number] if person > 0} | crowd.truth[number]

    def _whose(self, found: list[Box], stamp: float) -> np.ndarray:
        truth, people = self._truth(stamp), np.full(len(found), NOBODY)
        overlap = overlaps(found, [*truth.values()])
        for row, column in best_pairs(overlap * (overlap > 0.4)):
            people[row] = [*truth][column]
        return people


def joined(pieces: list[Pairs]) -> Pairs:
    evidence, is_true, weights = map(np.concatenate, zip(*pieces))
    return evidence.astype(float), is_true, weights


def pairs_in(crowd: Crowd) -> Pairs:
    frames, period, runs = [*crowd.frames()], round(crowd.rate / 2), []
    for is_told, kind in itertools.product((True, False), ("slow", "quick", "chosen")):
        noted: list[Pairs] = []
        if kind == "chosen":
            for first, truth in people_to_choose(crowd):
                follow(crowd, Observed(crowd, is_told, noted), frames, period, period, first, truth)
        else:
            every, delay = (period, period) if kind == "slow" else (max(period // 5, 1), 0)
            list(crowd.run(Observed(crowd, is_told, noted), frames, every, delay))
        evidence, is_true, weights = joined(noted)
        runs.append((evidence, is_true, weights * MATCHES / is_true.sum() * (1 if is_told else OF_OWN_PAIRING)))
    return joined(runs)


def fitted(pairs: Pairs) -> np.ndarray:
    evidence, is_true, weights = pairs

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        odds, shrunk = evidence @ values, np.r_[0, values[1:]]
        cost = weights @ (np.logaddexp(0, odds) - is_true * odds) + shrunk @ shrunk / 2
        return cost, evidence.T @ (weights * ((1 + np.tanh(odds / 2)) / 2 - is_true)) + shrunk

    return np.asarray(minimize(loss, np.zeros(evidence.shape[1]), jac=True).x)


def main() -> None:
    crowds = {Path(folder).name: pairs_in(Crowd.load(Path(folder))) for folder in sys.argv[1:]}
    for name, (evidence, is_true, _) in crowds.items() if len(crowds) > 1 else ():
        says = evidence @ fitted(joined([pairs for other, pairs in crowds.items() if other != name])) > 0
        print(f"{name}, left out of the fit: {is_true[says].mean():.1%} right, {says[is_true].mean():.1%} found")
    for name, value in zip(matching.WEIGHTS, fitted(joined([*crowds.values()]))):
        print(f'    "{name}": {value:.2f},')


if __name__ == "__main__":
    main()
