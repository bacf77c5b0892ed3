"""Fits the weights in tracking/belief.py and tracking/recovery/search.py, and cross-validates them by video.

    python scripts/fit_belief.py TRACKS... --crowds CROWD... --kitchen KITCHEN KITCHEN_DEPTH

The tracker is run over each track as it is, and under the treatments of negatives.py. The weights change what it meets,
so the fit takes several rounds. The last round runs each video with the weights in the source, and with weights that
were fitted to the other videos. Paste the new weights in only if they do better there.

A fit of single frames cannot see what a doubt costs later, so set each `constant` to the value that keeps `held` as it
is. Keep `astray` unless the footage with poses has twins in it.
"""

import argparse
import itertools
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from belief_runs import Notes, Weights, of_crowd, of_track, video_named, video_of, with_odometry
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

    def next_weights(self, left_out: int = -1) -> list[float]:
        """Halfway to the fit, as whole steps swing between two sets of weights that each suit the other's runs."""
        return [round(float(each), 2) for each in (self.start + self.fitted(left_out)) / 2]

    def on_videos_left_out(self) -> np.ndarray:
        """Each row's probability, by a fit to other videos."""
        return expit(sum(self.log_odds(self.fitted(fold))[0] * (self.folds == fold) for fold in range(FOLDS)))


def fold_of(video: str) -> int:
    return zlib.crc32(video.encode()) % FOLDS


def table_of(runs: Sequence[Notes], used: Weights, of_places: bool) -> Table:
    """A long run counts for little more than a short one."""
    pieces = [run.places if of_places else run.frames for run in runs]
    lengths, rows = np.array([len(each) for each in pieces]), np.concatenate(pieces)
    is_right, is_wrong = rows[:, 0] > (RIGHT_PLACE if of_places else RIGHT), rows[:, 0] < WRONG
    weights = np.repeat([run.weight for run in runs] / (lengths + (200 if of_places else 50)), lengths)
    weights *= is_right | is_wrong
    folds = np.repeat([fold_of(run.video) for run in runs], lengths)
    ages, start = ([], used.places) if of_places else (ages_of(rows[:, 1:], used.frames, lengths), used.frames)
    return Table(rows[:, 1:], is_right, weights, folds, ages, np.array(start))


def ages_of(evidence: np.ndarray, used: Sequence[float], lengths: np.ndarray) -> list[np.ndarray]:
    """The odds start afresh with each run, and wherever the tracker did not carry them on."""
    carried, numbers = np.roll(evidence @ used, 1).clip(*followed.LIMITS), np.arange(len(evidence))
    is_fresh = ~np.isclose(carried, evidence[:, 0]) | np.isin(numbers, lengths.cumsum() - lengths)
    ages = numbers - np.maximum.accumulate(numbers * is_fresh)
    return np.split(ages.argsort(kind="stable"), np.bincount(ages).cumsum())[1:-1]


def run_all(arguments: argparse.Namespace, designs: Callable[[str], Sequence[Weights]], seed: int) -> list[Notes]:
    """`designs` gives the weights to run a video with."""
    tracks, random = find_tracks(arguments.tracks), np.random.default_rng(seed)
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(of_crowd, each, designs(video_named(each.name)), seed) for each in arguments.crowds]
        for track in tracks:
            others = [each for each in tracks if video_of(each) != video_of(track)]
            other = others[random.integers(len(others))]
            jobs.append(pool.submit(of_track, track, other, designs(video_of(track)), seed, arguments.verifier))
        if arguments.kitchen:
            own, camera = arguments.kitchen
            poses, fields = np.loadtxt(camera / "poses.txt"), read_calibration(str(camera / "calibration.yaml"))
            given = poses.reshape(-1, 3, 4), Lens(fields["k"], fields.get("d", ())), designs("kitchen"), seed
            jobs += [pool.submit(with_odometry, track, *given) for track in find_tracks([own])]
        return [run for job in jobs for run in job.result()]


def next_weights(tables: Sequence[Table], left_out: int = -1) -> Weights:
    frames, places = (each.next_weights(left_out) for each in tables)
    return Weights(followed.Evidence(*frames), search.PlaceEvidence(*places))


def scores_of(run: Notes) -> tuple[float, float]:
    """Held and wrong."""
    overlap, is_claimed, is_shown = run.reports.T
    return (is_claimed * (overlap > RIGHT)).sum() / max(is_shown.sum(), 1), (is_claimed * (overlap < WRONG)).mean()


def compare(runs: Sequence[Notes]) -> None:
    for kind in *dict.fromkeys(run.kind for run in runs), "all":
        own = [run for run in runs if kind in (run.kind, "all")]
        designs = sorted({run.design for run in own})
        means = [np.mean([scores_of(run) for run in own if run.design == each], axis=0) for each in designs]
        print(f"  {kind:22}" + "".join(f"{held:9.3f} {wrong:.3f}" for held, wrong in means))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", nargs="+", help="folders of annotated tracks, of at least two videos")
    parser.add_argument("--crowds", nargs="*", default=[], type=Path, help="folders in MOTChallenge's layout")
    parser.add_argument(
        "--kitchen", nargs=2, type=Path, help="tracks, and a folder with their camera's poses.txt and calibration.yaml"
    )
    parser.add_argument("--verifier", default="", help="as verifier.model; then take only the weight of `verified`")
    parser.add_argument("--rounds", type=int, default=2, help="how many times to run and fit")
    arguments, weights = parser.parse_args(), Weights()
    for seed in range(arguments.rounds):
        runs = run_all(arguments, lambda video: [weights], seed)  # noqa: B023 - it is called at once
        tables = table_of(runs, weights, False), table_of(runs, weights, True)
        weights = next_weights(tables)
    chances, frames = tables[0].on_videos_left_out(), tables[0]
    print(f"{len(chances)} frames and {len(tables[1].weights)} places. On videos left out of the fit:")
    for low, high in itertools.pairwise((0, 0.2, 0.4, 0.6, 0.85, 0.95, 1)):
        shares = frames.weights * (low <= chances) * (chances <= high)
        given, right = (shares @ each / shares.sum() for each in (chances, frames.is_right))
        print(f"  of the frames given {low} to {high}, which is {given:.2f} on average, {right:.2f} are on the target")
    by_fold = [next_weights(tables, fold) for fold in range(FOLDS)]
    print("Held and wrong with the weights in the source, and with weights fitted to other videos:")
    compare(run_all(arguments, lambda video: [Weights(), by_fold[fold_of(video)]], arguments.rounds))
    print(*weights, sep="\n")


if __name__ == "__main__":
    main()
