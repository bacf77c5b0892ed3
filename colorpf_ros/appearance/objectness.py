"""What says that a box round a click holds one whole thing, measured in a small view at the box's own scale."""

import cv2
import numpy as np

SIDE = 96  # of a view, in pixels, with the click at its centre
_COLOURS = 12
_COLOUR_TOLERANCE = 5.0  # in 8-bit Lab; finer differences are noise or shading
_STRIP = 0.2  # how far to look on each side of an edge, in box sizes
_NEAR_CLICK = 3
_OWN_SHARE = 0.8
_TURNS, _RADII = 2.4 * np.arange(400), (SIDE / 2 - 1) * np.linspace(0, 1, 400) ** 1.2
_SPIRAL = (SIDE / 2 + _RADII * [np.sin(_TURNS), np.cos(_TURNS)]).astype(int)  # of samples, densest at the click


class View:
    """`lab` is the picture, and `inside` the left, top, right and bottom of its part that is not padding."""

    def __init__(self, lab: np.ndarray, inside: np.ndarray) -> None:
        self.inside = inside
        colours = lab.astype(np.float32) * np.array([0.5, 1, 1], np.float32)  # shading should matter less than hue
        across, down = (np.linalg.norm(cv2.Sobel(colours, -1, dx, 1 - dx, scale=1 / 8), axis=2) for dx in (1, 0))
        self._shares = _colour_shares(colours)
        planes = np.dstack([self._shares, np.sqrt(across), np.sqrt(down)])
        self._sums = cv2.integral(planes, sdepth=cv2.CV_32F).reshape((SIDE + 1) ** 2, -1).T.copy()
        self._total = self._sum(*inside[:, None])[:-2]
        self._clicked = self._mean(*(SIDE // 2 + _NEAR_CLICK * np.array([[-1], [-1], [1], [1]])))[:-2]

    def features(self, boxes: np.ndarray) -> np.ndarray:
        """(boxes, features), for rows of whole-pixel edges within `inside`. The first is the log of the contrast."""
        left, top, right, bottom = boxes.T
        width, height = right - left, bottom - top
        reach = np.maximum(_STRIP * np.sqrt(width * height), 2).astype(int)
        x0, y0 = np.maximum(left - reach, self.inside[0]), np.maximum(top - reach, self.inside[1])
        x1, y1 = np.minimum(right + reach, self.inside[2]), np.minimum(bottom + reach, self.inside[3])
        across, down = np.maximum(width // 5, 1), np.maximum(height // 5, 1)
        # Each of these is (side, channel, box), with the sides left, right, top and bottom.
        outer = np.array([
            self._mean(x0, top, left, bottom), self._mean(right, top, x1, bottom),
            self._mean(left, y0, right, top), self._mean(left, bottom, right, y1),
        ])  # fmt: skip
        inner = np.array([
            self._mean(left, top, left + across, bottom), self._mean(right - across, top, right, bottom),
            self._mean(left, top, right, top + down), self._mean(left, bottom - down, right, bottom),
        ])  # fmt: skip
        whole = self._mean(left, top, right, bottom)
        colours, edges = whole[:-2], whole[-2:].sum(axis=0)
        is_seen = np.array([x0 < left, x1 > right, y0 < top, y1 > bottom])
        # The share of each colour in the view that lies in the box.
        own = colours * (width * height).astype(np.float32) / (self._total + 1)
        owned = (colours * own).sum(axis=0)
        normal, along = ([0, 1, 2, 3], [-2, -2, -1, -1]), ([0, 1, 2, 3], [-1, -1, -2, -2])
        sides = (
            np.log(np.abs(outer[:, :-2] - colours).sum(axis=1) / 2 + 0.03),  # outside is unlike the box
            np.log(np.abs(outer[:, :-2] - inner[:, :-2]).sum(axis=1) / 2 + 0.03),  # and unlike what is just inside
            -(outer[:, :-2] * own).sum(axis=1) / (owned + 0.01),  # the box's own colours do not go on outside
            (inner[:, :-2] * own).sum(axis=1) / (owned + 0.01),  # but reach its edges
            np.log((inner[normal] + 0.3) / (outer[normal] + 0.3)),  # an outline runs just inside
            np.log((edges / 2 + 0.3) / (outer[along] + 0.3)),  # and no lines cross it
        )
        seen = np.maximum(is_seen.sum(axis=0), 1)
        means = [(each * is_seen).sum(axis=0) / seen for each in sides]
        means[0][~is_seen.any(axis=0)] = np.log(0.03)
        worst = [np.minimum(np.where(is_seen, each, np.inf).min(axis=0), mean) for each, mean in zip(sides, means)]
        like_click = np.sqrt(np.abs(colours * self._clicked)).sum(axis=0)
        area = width * height / np.prod(self.inside[2:] - self.inside[:2])
        rest = owned, np.log(owned + 0.01), np.log(area), np.log(like_click + 0.05), (own * self._clicked).sum(axis=0)
        return np.array([*means, *worst, *rest, np.log(edges + 0.3), 4 - seen]).T

    def trimmed(self, box: np.ndarray) -> np.ndarray:
        """Without the margin that has none of the colours that are found only in the box."""
        left, top, right, bottom = box.tolist()
        shares = self._shares[top:bottom, left:right]
        is_own = shares @ (shares.sum(axis=(0, 1)) > _OWN_SHARE * self._total[:, 0]) > 0.5
        is_own[SIDE // 2 - top, SIDE // 2 - left] = True
        if is_own.mean() < 0.5:
            return box
        columns, rows = (np.flatnonzero(is_own.any(axis=axis)) for axis in (0, 1))
        return np.array([left + columns[0], top + rows[0], left + columns[-1] + 1, top + rows[-1] + 1])

    def _sum(self, left: np.ndarray, top: np.ndarray, right: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        top, bottom, at = top * (SIDE + 1), bottom * (SIDE + 1), self._sums.take
        return np.asarray(at(bottom + right, 1) - at(top + right, 1) - at(bottom + left, 1) + at(top + left, 1))

    def _mean(self, left: np.ndarray, top: np.ndarray, right: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        area = np.maximum((right - left) * (bottom - top), 1).astype(np.float32)
        return np.maximum(self._sum(left, top, right, bottom), 0) / area


def _colour_shares(colours: np.ndarray) -> np.ndarray:
    """(side, side, colours): how much each pixel belongs to each colour of a palette drawn from round the click."""
    samples = colours[_SPIRAL[0], _SPIRAL[1]]
    palette, nearest = samples[:1], _squared_distances(samples, samples[:1])[0]
    while len(palette) < _COLOURS:  # k-means from the farthest colours, which needs no random start
        palette = np.vstack([palette, samples[nearest.argmax()]])
        nearest = np.minimum(nearest, _squared_distances(samples, palette[-1:])[0])
    for _ in range(3):
        members = (_squared_distances(samples, palette).argmin(axis=0) == np.arange(len(palette))[:, None]).astype("f4")
        members = members[members.any(axis=1)]
        palette = members @ samples / members.sum(axis=1, keepdims=True)
    distances = _squared_distances(colours.reshape(-1, 3), palette)
    shares = np.exp(np.maximum((distances.min(axis=0) - distances) / np.float32(2 * _COLOUR_TOLERANCE**2), -30))
    return np.ascontiguousarray((shares / shares.sum(axis=0)).T).reshape(SIDE, SIDE, -1)


def _squared_distances(colours: np.ndarray, palette: np.ndarray) -> np.ndarray:
    return np.asarray(sum((colours[:, channel] - palette[:, channel, None]) ** 2 for channel in range(3)))
