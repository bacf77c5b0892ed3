"""Makes footage in which a target is hidden or gone, as real tracks seldom lose theirs. fit_belief.py learns from it.

Each treatment takes the frames of a track, those of another video, and a random generator. The truth is NaN while the
target is wholly hidden or gone. A frame comes with the seconds since the one before.
"""

import itertools
from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from colorpf_ros.base import boxes
from colorpf_ros.evaluation.annotated import AnnotatedFrame

Clip = Sequence[AnnotatedFrame]
Frames = Iterator[AnnotatedFrame]
Random = np.random.Generator
ABSENT = np.full(4, np.nan)


def spliced(own: Clip, other: Clip, random: Random) -> Frames:
    """Another video is cut in. The target then returns at another size, place and pose."""
    played, inserted = _played(own, random), _played(other, random)
    yield from itertools.islice(played, int(random.integers(15, 50)))
    for picture, seconds, _ in itertools.islice(inserted, 30):
        yield cv2.resize(picture, own[0][0].shape[1::-1]), seconds, ABSENT
    yield from _returned(played, random)


def smeared(own: Clip, other: Clip, random: Random) -> Frames:
    """The target is painted out, and returns in the same view or in another."""
    played = _played(own, random)
    yield from itertools.islice(played, int(random.integers(15, 50)))
    for picture, seconds, box in itertools.islice(played, int(random.integers(20, 60))):
        yield _painted_out(picture, box), seconds, ABSENT
    yield from _returned(played, random) if random.random() < 0.5 else itertools.islice(played, 35)


def covered(own: Clip, other: Clip, random: Random) -> Frames:
    """A cut-out slides over the target, and stays or passes on. The footage may stand still meanwhile."""
    played, source = _played(own, random), own if random.random() < 0.3 else other
    yield from itertools.islice(played, int(random.integers(5, 30)))
    first = next(played)
    if random.random() < 0.25:
        played = itertools.repeat(first)
    size = np.maximum(first[2][2:] * random.uniform(1.3, 2.2, 2), 8)
    piece, approach = _cut_out(source, size, source is own, random), random.integers(12, 70)
    direction = [(1, 0), (-1, 0), (1, 0), (-1, 0), (0, 1)][random.integers(5)]
    way = np.linspace(1.1, 0, approach), np.zeros(40), np.linspace(0, -1.1, approach), np.full(15, -1.1)
    for share, (picture, seconds, box) in zip(np.concatenate(way[:2] if random.random() < 0.5 else way[::2]), played):
        corner = box[:2] + (box[2:] - size) / 2 + share * np.multiply(direction, size + box[2:]) / 2
        is_hidden = (corner <= box[:2]).all() and (corner + size >= box[:2] + box[2:]).all()
        picture = cv2.warpAffine(
            piece, np.c_[np.eye(2), corner], picture.shape[1::-1], picture.copy(), borderMode=cv2.BORDER_TRANSPARENT
        )
        yield picture, seconds, ABSENT if is_hidden else box
    if share:
        yield from itertools.islice(played, 20)


def leaving(own: Clip, other: Clip, random: Random) -> Frames:
    """The camera turns until the target is out on one side. It comes back on the other at another size."""
    zoom, side, scale = 3 ** random.uniform(-1, 1), random.choice((-1, 1)), 0.0
    for index, (picture, seconds, box) in zip(range(100), _played(own, random)):
        scale = scale or 80 / boxes.size(tuple(box))
        x = 320 + side * np.interp(index, [15, 35, 49, 50, 70], [0, 600, 600, -600, -100])
        yield _viewed((picture, seconds, box), scale * (zoom if index >= 50 else 1.0), (x, 240), (640, 480))


def degraded(own: Clip, other: Clip, random: Random) -> Frames:
    """A worse camera, which is small, soft and dim. The tracker then makes mistakes of its own."""
    scale, blur, gain = random.uniform(0.35, 0.7), random.uniform(0.3, 1.2), random.uniform(0.4, 1.0)
    scale = min(max(scale, 14 / boxes.size(tuple(own[0][2]))), 1.0)
    for picture, _, box in own[:300]:
        small = cv2.resize(picture, None, fx=scale, fy=scale)
        yield cv2.convertScaleAbs(cv2.GaussianBlur(small, (0, 0), blur), alpha=gain), 1 / 30, box * scale


def stamped(frames: Frames) -> list[AnnotatedFrame]:
    """With each frame's time."""
    pictures, gaps, truth = zip(*frames)
    return [*zip(pictures, itertools.accumulate(gaps), truth)]


def _played(clip: Clip, random: Random) -> Frames:
    """To and fro for ever, from any frame that has the target, and sometimes at a third or a fifth of the rate."""
    stretches = itertools.groupby(clip, lambda frame: (frame[2][2:] >= 4).all())
    longest = max((list(frames) for is_present, frames in stretches if is_present), key=len)
    loop, step = longest + longest[-2:0:-1], int(random.choice((1, 1, 1, 3, 5)))
    for index in itertools.count(int(random.integers(len(loop))), step):
        picture, _, box = loop[index % len(loop)]
        yield picture, step / 30, box


def _returned(played: Frames, random: Random) -> Frames:
    played = itertools.islice(played, int(random.integers(3, 25)), None)
    first = next(played)
    size, (x, y) = first[0].shape[1::-1], boxes.centre(tuple(first[2]))
    zoom, place = 1.5 ** random.uniform(-1, 1), random.uniform(0.25, 0.75, 2) * size
    for frame in itertools.islice(itertools.chain([first], played), 35):
        yield _viewed(frame, zoom, place + zoom * np.subtract(boxes.centre(tuple(frame[2])), (x, y)), size)


def _viewed(frame: AnnotatedFrame, zoom: float, place: Sequence[float], size: tuple[int, int]) -> AnnotatedFrame:
    """Zoomed, and with the target's centre at that place."""
    (picture, seconds, box), (x, y) = frame, place
    matrix = np.c_[np.eye(2) * zoom, place - zoom * np.array(boxes.centre(tuple(box)))]
    moved = np.array(boxes.around(x, y, *box[2:] * zoom))
    is_in_view = (abs(np.subtract(place, np.divide(size, 2))) < np.divide(size, 2) + moved[2:] / 4).all()
    view = cv2.warpAffine(picture, matrix, size, flags=cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return view, seconds, moved if is_in_view else ABSENT


def _painted_out(picture: np.ndarray, box: np.ndarray) -> np.ndarray:
    (x, y, w, h), picture = map(round, boxes.grown(tuple(box), 1.3, 1.3)), picture.copy()
    if (region := picture[max(y, 0) : max(y + h, 0), max(x, 0) : max(x + w, 0)]).size:
        region[:] = cv2.resize(region[:, [0, -1]], region.shape[1::-1])
    return picture


def _cut_out(clip: Clip, size: np.ndarray, avoids_target: bool, random: Random) -> np.ndarray:
    """Any piece of a picture, or its target."""
    picture, _, box = next(_played(clip, random))
    if avoids_target:
        picture = _painted_out(picture, box)
    if avoids_target or random.random() < 0.5:
        sides = np.minimum(size, picture.shape[1::-1])
        box = np.r_[random.uniform(0, picture.shape[1::-1] - sides), sides]
    piece = cv2.getRectSubPix(picture, tuple(np.ceil(box[2:]).astype(int)), boxes.centre(tuple(box)))
    return cv2.resize(piece, tuple(np.ceil(size).astype(int)))
