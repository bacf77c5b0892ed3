"""Fits the weights in colorpf_ros/appearance/click_box.py, and scores them on videos left out of the fit.

    python scripts/fit_click.py TRACKS...

A few frames of each track are clicked at the true box's centre, and somewhere near it. Drawn shapes are added, as the
footage has few of the plain things that robots are given to follow.
"""

import argparse
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from belief_runs import video_of
from fit_belief import FOLDS

from colorpf_ros.appearance.click_box import Scale, grow_box, scales
from colorpf_ros.base import boxes
from colorpf_ros.base.boxes import Box
from colorpf_ros.evaluation.annotated import AnnotatedTrack, find_tracks
from colorpf_ros.evaluation.scoring import overlaps

FRAMES, WITHIN = 6, 300  # of each track
SHAPES = 120
SCATTER = 0.12  # of a click, in box sizes
SHARPNESS = 12  # how much more a better overlap is wanted
NEAR = 0.15  # how far out the edges are that the second weights put right, in box sizes
USUAL_SIDE = 34  # of a box in its own view
RIDGE = 3

Sample = tuple[np.ndarray, np.ndarray]  # the features of some boxes, and the mean of those of the right ones


class Click(NamedTuple):
    video: str
    kind: str
    picture: np.ndarray
    point: np.ndarray
    truth: Box


def click(video: str, kind: str, picture: np.ndarray, box: np.ndarray, offset: np.ndarray | float) -> Click:
    point = np.clip(box[:2] + box[2:] * (0.5 + np.clip(offset, -0.3, 0.3)), 0, np.array(picture.shape[1::-1]) - 1)
    return Click(video, kind, picture, point, tuple(box.tolist()))


def footage(track: AnnotatedTrack, random: np.random.Generator) -> Iterator[Click]:
    present = np.flatnonzero(np.isfinite(track.truth[:WITHIN]).all(axis=1))
    wanted = present[np.linspace(0, len(present) - 1, FRAMES).astype(int)]
    for index, (picture, _, box) in enumerate(itertools.islice(track.frames(), wanted[-1] + 1)):
        if index in wanted:
            yield click(video_of(track), "first frames" if index == wanted[0] else "later frames", picture, box, 0.0)
            yield click(video_of(track), "off centre", picture, box, random.normal(0, SCATTER, 2))


def shape(random: np.random.Generator) -> Click:
    """A box or an ellipse, plain, patterned or with a badge at its centre, on a wall."""
    picture = random.normal(random.uniform(40, 200, 3), random.uniform(1, 8), (480, 640, 3))
    w, h = np.clip(np.exp(random.uniform(3, 5.7) + random.normal(0, 0.4, 2)), 16, 380).astype(int)
    x, y = random.integers(0, 640 - w), random.integers(0, 480 - h)
    cells = random.uniform(0, 255, (2, 3))[random.integers(0, 2, (random.choice([1, 1, 4, 8]),) * 2)]
    rows, columns = np.ogrid[-1 : 1 : h * 1j, -1 : 1 : w * 1j]
    mask = rows**2 + columns**2 <= random.choice([1, 2])
    picture[y : y + h, x : x + w][mask] = cv2.resize(cells, (int(w), int(h)), interpolation=cv2.INTER_NEAREST)[mask]
    has_badge = random.random() < 0.4
    if has_badge:
        across, down = (random.uniform(0.1, 0.25, 2) * (w, h)).astype(int)
        picture[y + h // 2 - down :, x + w // 2 - across :][: 2 * down, : 2 * across] = random.uniform(0, 255, 3)
    offset = random.normal(0, SCATTER / 2 if has_badge else 2 * SCATTER, 2)
    return click("", "", picture.clip(0, 255).astype(np.uint8), np.array([x, y, w, h], float), offset)


def measured(each: Click, random: np.random.Generator) -> tuple[Sample, Sample]:
    """Of the boxes that are searched, and of boxes near the true one."""
    views, (x, y, w, h) = list(scales(each.picture, *each.point)), each.truth
    near = np.array([x, y, x + w, y + h]) + random.normal(0, NEAR, (400, 4)) * (w, h, w, h)
    own = min(views, key=lambda view: abs(np.log(max(w, h) / view.zoom / USUAL_SIDE)))
    searched = [(view, *view.features()) for view in views]
    return sample(searched, each), sample([(own, *own.features(own.in_view(near)))], each)


def sample(found: Sequence[tuple[Scale, np.ndarray, np.ndarray]], each: Click) -> Sample:
    edges = np.vstack([scale.in_picture(own) for scale, own, _ in found])
    features = np.vstack([own for _, _, own in found]).astype(np.float32)
    if not len(edges):
        return np.zeros((1, features.shape[1]), np.float32), np.zeros(features.shape[1])
    overlap = overlaps(np.hstack([edges[:, :2], edges[:, 2:] - edges[:, :2]]), [each.truth] * len(edges))
    return features, softmax(SHARPNESS * overlap) @ features


def softmax(scores: np.ndarray) -> np.ndarray:
    shares = np.exp(scores - scores.max())
    return np.asarray(shares / shares.sum())


def fit(samples: Sequence[Sample]) -> np.ndarray:
    """A multinomial logit over each click's boxes, by Newton's method."""
    ridge = RIDGE * np.vstack([features for features, _ in samples[::20]]).var(axis=0).astype(float)
    weights = np.zeros(len(ridge))
    for step in (0.5, 0.5, 1, 1, 1, 1, 1):
        gradient, curvature = ridge * weights, np.diag(ridge)
        for features, right in samples:
            shares = softmax(features @ weights.astype(np.float32))
            mean = shares @ features
            gradient += mean - right
            curvature += (features.T * shares) @ features - np.outer(mean, mean)
        weights -= step * np.linalg.solve(curvature, gradient)
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tracks", nargs="+", help="folders of annotated tracks")
    random = np.random.default_rng(0)
    clicks = [each for track in find_tracks(parser.parse_args().tracks) for each in footage(track, random)]
    videos = sorted({each.video for each in clicks})
    clicks += [shape(random) for _ in range(SHAPES)]
    samples = [measured(each, random) for each in clicks]
    hits: dict[str, list[bool]] = {}
    for fold in range(FOLDS):
        left_out = videos[fold::FOLDS]
        kept = [pair for pair, each in zip(samples, clicks) if each.video not in left_out]
        weights = np.array([fit(stage) for stage in zip(*kept)])
        for each in (each for each in clicks if each.video in left_out):
            grown = grow_box(each.picture, float(each.point[0]), float(each.point[1]), weights)
            hits.setdefault(each.kind, []).append(boxes.overlap(grown, each.truth) > 0.5)
    for kind, own in hits.items():
        print(f"{kind}: {np.mean(own):.0%} of {len(own)} overlap by more than 0.5, on videos left out")
    print(f"WEIGHTS = {[fit(stage).round(2).tolist() for stage in zip(*samples)]}")


if __name__ == "__main__":
    main()
