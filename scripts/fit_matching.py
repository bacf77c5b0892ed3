"""Fits the weights in colorpf_ros/association/matching.py: python scripts/fit_matching.py CROWD...

The crowds are tracked with the true pairing, under a slow detector and a quick one, and every pair's evidence is noted.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from colorpf_ros import Settings
from colorpf_ros.association import matching
from colorpf_ros.association.identity import Identity
from colorpf_ros.association.tracker import DetectionTracker
from colorpf_ros.base.boxes import Box
from colorpf_ros.evaluation.crowds import Crowd, overlaps

NOBODY = -1
OF_NOBODY = 0.3  # the weight of a detection that fits no true box, as it may be a poor box of the right person
MATCHES = 300  # that each run counts as, so that a long one does not outweigh the rest
Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # their evidence, whether each is true, and its weight


class Oracle(DetectionTracker):
    def __init__(self, crowd: Crowd) -> None:
        super().__init__(Settings(threads=1))
        self._truth = crowd
        self.noted: list[Pairs] = []

    def _log_odds(self, identity: Identity, answer: matching.Answer) -> np.ndarray:
        (person,) = self._people([identity.box], identity.time)
        people = self._people([each.box for each in answer.detections], answer.time)
        odds = super()._log_odds(identity, answer)
        if person == NOBODY:
            return odds
        weights = np.where(people == NOBODY, OF_NOBODY, 1.0)
        self.noted.append((matching.evidence(identity, answer), people == person, weights))
        return np.where(people == NOBODY, odds, np.where(people == person, 10.0, -10.0))

    def _people(self, found: list[Box], time: float) -> np.ndarray:
        truth, people = self._truth.truth[round(time * self._truth.rate)], np.full(len(found), NOBODY)
        overlap = overlaps(found, [*truth.values()])
        for row, column in matching.best_pairs(overlap * (overlap > 0.4)):
            people[row] = [*truth][column]
        return people


def joined(pieces: list[Pairs]) -> Pairs:
    evidence, is_true, weights = map(np.concatenate, zip(*pieces))
    return evidence, is_true, weights


def pairs_in(crowd: Crowd) -> Pairs:
    frames, period, runs = crowd.frames(), round(crowd.rate / 2), []
    for every, delay in (period, period), (max(period // 5, 1), 0):
        oracle = Oracle(crowd)
        for _ in crowd.run(oracle, frames, every, delay):
            pass
        evidence, is_true, weights = joined(oracle.noted)
        runs.append((evidence, is_true, weights * MATCHES / is_true.sum()))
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
