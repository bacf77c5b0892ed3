"""Fits the weights in tracking/belief.py and tracking/recovery/search.py, and cross-validates them by video.

    python scripts/fit_belief.py TRACKS... --crowds CROWD... --kitchen KITCHEN KITCHEN_DEPTH

The tracker is run over each track as it is, backwards, at a third of its rate, behind a quick and a slow passer-by,
and leaving the picture. The weights change what it meets, so paste them in and run it again until they settle. Keep
`squeezed` as it is, and `astray` unless the footage with poses has twins in it.
A squeezed box still lies over the hidden target, so a fit of frames sees no harm in it. Set that weight by running the
tracker behind a slow passer-by, where the occluder would be trusted and carry the box away.
"""

import argparse
import itertools
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from belief_runs import Notes, of_crowd, of_track, with_odometry
from scipy.optimize import minimize
from scipy.special import expit

from colorpf_ros import Lens
from colorpf_ros.evaluation.annotated import find_tracks
from colorpf_ros.io.files.calibrations import read_calibration
from colorpf_ros.tracking import belief as followed
from colorpf_ros.tracking.recovery import search

WRONG, RIGHT, RIGHT_PLACE = 0.1, 0.25, 0.4  # overlaps; a box between them is left out
FOLDS = 4
RIDGE = 2e-5


class Table(NamedTuple):
    """`ages` lists the rows whose first column is the log odds of the row before, by how many such precede them."""

    evidence: np.ndarray
    is_right: np.ndarray
    weights: np.ndarray
    folds: np.ndarray
    ages: list[np.ndarray]
    start: np.ndarray

    def log_odds(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And the evidence, with each row's odds carried on as these values give them."""
        evidence, odds = self.evidence.copy(), self.evidence @ values
        for rows in self.ages:
            evidence[rows, 0] = odds[rows - 1].clip(*followed.LIMITS)
            odds[rows] += values[0] * (evidence[rows, 0] - self.evidence[rows, 0])
        return odds, evidence

    def fitted(self, left_out: int = -1) -> np.ndarray:
        weights, spread = self.weights * (self.folds != left_out), self.evidence.std(axis=0)
        weights, scale = weights / weights.sum(), spread + (spread == 0)

        def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
            values = scaled / scale
            (odds, evidence), shrunk = self.log_odds(values), values * (spread > 0)
            slopes, is_free = weights * (expit(odds) - self.is_right), odds == odds.clip(*followed.LIMITS)
            for rows in reversed(self.ages):
                slopes[rows - 1] += values[0] * slopes[rows] * is_free[rows - 1]
            cost = weights @ (np.logaddexp(0, odds) - self.is_right * odds) + RIDGE * shrunk @ shrunk
            return cost, (slopes @ evidence + 2 * RIDGE * shrunk) / scale

        return np.asarray(minimize(loss, self.start * scale, jac=True, tol=1e-4).x / scale)

    def next_weights(self) -> list[float]:
        """Halfway to the fit, as whole steps swing between two sets of weights that each suit the other's runs."""
        return [round(float(each), 2) for each in (self.start + self.fitted()) / 2]

    def on_videos_left_out(self) -> np.ndarray:
        """Each row's probability, by a fit to other videos."""
        return expit(sum(self.log_odds(self.fitted(fold))[0] * (self.folds == fold) for fold in range(FOLDS)))


def table_of(runs: Sequence[Notes], of_places: bool) -> Table:
    """A long run counts for little more than a short one."""
    videos, pieces = sorted({run.video for run in runs}), [run.places if of_places else run.frames for run in runs]
    lengths, rows = np.array([len(each) for each in pieces]), np.concatenate(pieces)
    is_right, is_wrong = rows[:, 0] > (RIGHT_PLACE if of_places else RIGHT), rows[:, 0] < WRONG
    weights = np.repeat([run.weight for run in runs] / (lengths + (200 if of_places else 50)), lengths)
    weights *= is_right | is_wrong
    folds = np.repeat([videos.index(run.video) % FOLDS for run in runs], lengths)
    ages, start = ([], search.WEIGHTS) if of_places else (ages_of(rows[:, 1:], lengths), followed.WEIGHTS)
    return Table(rows[:, 1:], is_right, weights, folds, ages, np.array(start))


def ages_of(evidence: np.ndarray, lengths: np.ndarray) -> list[np.ndarray]:
    """The odds start afresh with each run, and wherever the tracker did not carry them on."""
    carried, numbers = np.roll(evidence @ followed.WEIGHTS, 1).clip(*followed.LIMITS), np.arange(len(evidence))
    is_fresh = ~np.isclose(carried, evidence[:, 0]) | np.isin(numbers, lengths.cumsum() - lengths)
    ages = numbers - np.maximum.accumulate(numbers * is_fresh)
    return np.split(ages.argsort(kind="stable"), np.bincount(ages).cumsum())[1:-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", nargs="+", help="folders of annotated tracks")
    parser.add_argument("--crowds", nargs="*", default=[], type=Path, help="folders in MOTChallenge's layout")
    parser.add_argument(
        "--kitchen", nargs=2, type=Path, help="tracks, and a folder with their camera's poses.txt and calibration.yaml"
    )
    parser.add_argument("--seeds", type=int, default=2, help="how many times to run each")
    arguments = parser.parse_args()
    tracks, seeds = find_tracks(arguments.tracks), range(arguments.seeds)
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(of_crowd, *each) for each in itertools.product(arguments.crowds, seeds)]
        jobs += [pool.submit(of_track, track, index, seed) for index, track in enumerate(tracks) for seed in seeds]
        if arguments.kitchen:
            own, camera = arguments.kitchen
            poses, fields = np.loadtxt(camera / "poses.txt"), read_calibration(str(camera / "calibration.yaml"))
            given = poses.reshape(-1, 3, 4), Lens(fields["k"], fields.get("d", ()))
            jobs += [pool.submit(with_odometry, track, *given, seed) for track in find_tracks([own]) for seed in seeds]
        runs = [run for job in jobs for run in job.result()]
    frames, places = table_of(runs, False), table_of(runs, True)
    chances = frames.on_videos_left_out()
    print(f"{len(chances)} frames and {len(places.weights)} places. On videos left out of the fit:")
    for low, high in itertools.pairwise((0, 0.2, 0.4, 0.6, 0.85, 0.95, 1)):
        weights = frames.weights * (low <= chances) * (chances <= high)
        given, right = (weights @ each / weights.sum() for each in (chances, frames.is_right))
        print(f"  of the frames given {low} to {high}, which is {given:.2f} on average, {right:.2f} are on the target")
    print(followed.Evidence(*frames.next_weights()))
    print(search.PlaceEvidence(*places.next_weights()))


if __name__ == "__main__":
    main()
