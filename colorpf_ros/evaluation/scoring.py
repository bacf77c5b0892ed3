"""How well boxes match the truth, by the one-pass rule of the OTB benchmark.

Every function takes two (n, 4) arrays of x, y, w, h with a row a frame. A NaN row in `truth` marks an absent target,
and only `wrong` and `doubted` count that frame. No score counts an UNMARKED row. A NaN row in `boxes` is a miss.
`tracking` has a boolean a frame.
"""

import numpy as np
from numpy.typing import ArrayLike

THRESHOLDS = np.linspace(0.0, 1.0, 21)
PRECISION_PIXELS = 20.0
UNMARKED = (np.nan, np.nan, np.nan, np.inf)  # nobody has said whether the target is there


def is_marked(truth: ArrayLike) -> np.ndarray:
    return np.asarray(~np.isinf(np.atleast_2d(truth)[:, 3]))


def overlaps(boxes: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """Intersection over union in each frame; NaN where the target is absent."""
    found, true = _paired(boxes, truth)
    corner = np.maximum(found[:, :2], true[:, :2])
    far_corner = np.minimum(found[:, :2] + found[:, 2:], true[:, :2] + true[:, 2:])
    shared = np.clip(far_corner - corner, 0, None).prod(axis=1)
    union = found[:, 2:].prod(axis=1) + true[:, 2:].prod(axis=1) - shared
    ratio = np.divide(shared, union, out=np.zeros(len(true)), where=shared > 0)
    # Rounding can leave equal boxes a hair above 1, which would pass the last threshold.
    return np.where(_absent(true), np.nan, np.minimum(ratio, 1.0))


def centre_errors(boxes: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """Pixels between the centres in each frame; NaN where the target is absent, infinite for a miss."""
    found, true = _paired(boxes, truth)
    offset = found[:, :2] + found[:, 2:] / 2 - true[:, :2] - true[:, 2:] / 2
    errors = np.where(_absent(found), np.inf, np.hypot(offset[:, 0], offset[:, 1]))
    return np.where(_absent(true), np.nan, errors)


def success_curve(boxes: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """The share of frames whose overlap is above each of THRESHOLDS."""
    return (_scored(overlaps(boxes, truth))[:, None] > THRESHOLDS).mean(axis=0)


def success_auc(boxes: ArrayLike, truth: ArrayLike) -> float:
    """The mean of the success curve. No overlap is above 1, so a perfect track scores 20/21."""
    return float(success_curve(boxes, truth).mean())


def precision(boxes: ArrayLike, truth: ArrayLike) -> float:
    """The share of frames whose centre is within PRECISION_PIXELS of the true one."""
    return float((_scored(centre_errors(boxes, truth)) <= PRECISION_PIXELS).mean())


def wrong(boxes: ArrayLike, truth: ArrayLike, tracking: ArrayLike) -> float:
    """The share of marked frames that say `tracking` while the target is absent or the overlap is under 0.1."""
    return float((np.asarray(tracking) & (np.nan_to_num(overlaps(boxes, truth)) < 0.1))[is_marked(truth)].mean())


def doubted(boxes: ArrayLike, truth: ArrayLike, tracking: ArrayLike) -> float:
    """The share of marked frames that do not say `tracking` although the overlap is above 0.5."""
    return float((~np.asarray(tracking) & (np.nan_to_num(overlaps(boxes, truth)) > 0.5))[is_marked(truth)].mean())


def held(boxes: ArrayLike, truth: ArrayLike, tracking: ArrayLike) -> float:
    """The share of frames with the target in them that say `tracking`, with an overlap above 0.25."""
    return float((_scored(overlaps(boxes, truth) * np.asarray(tracking)) > 0.25).mean())


def _paired(boxes: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    found, true = (np.atleast_2d(np.asarray(rows, dtype=np.float64)) for rows in (boxes, truth))
    if found.shape != true.shape or true.shape[1:] != (4,):
        raise ValueError(f"boxes and truth must both have shape (frames, 4), not {found.shape} and {true.shape}")
    return found, true


def _absent(boxes: np.ndarray) -> np.ndarray:
    return np.asarray(np.isnan(boxes).any(axis=1))


def _scored(values: np.ndarray) -> np.ndarray:
    present = values[~np.isnan(values)]
    if not len(present):
        raise ValueError("truth has no frame with the target in it")
    return present
