"""Draws tracks on a picture: boxes, names, status, particles, parts and their edges."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated

import cv2
import numpy as np

from colorpf_ros.appearance.decoder import Canvas
from colorpf_ros.base.boxes import Box
from colorpf_ros.compute.compiled import kernel
from colorpf_ros.compute.hints import Array, Doubles2, Indices
from colorpf_ros.compute.native import scratch
from colorpf_ros.track import Status, Track

Colour = tuple[int, int, int]
Point = tuple[int, int]
_Weights = Annotated[np.ndarray, Array(np.float64, None, read_only=True, strided=True)]
_Rows = Annotated[np.ndarray, Array(np.float64, None, None, read_only=True, strided=True)]
_Plane = tuple[float, float, float, float, float]  # as Camera.behind gives it, and its depth

# Blue, green, red. None is near the red of a hidden part.
_TARGET_COLOURS: tuple[Colour, ...] = (
    (90, 235, 90), (255, 215, 60), (235, 120, 255), (60, 225, 255), (255, 170, 150), (190, 255, 190),
    (40, 165, 255), (255, 255, 170), (200, 190, 255), (60, 255, 200), (255, 150, 215), (170, 225, 40),
)  # fmt: skip
HIDDEN_PART: Colour = (40, 40, 255)
WHITE: Colour = (255, 255, 255)
_LOST: Colour = (190, 190, 190)
_INK: Colour = (20, 20, 20)
_FEWEST_PARTICLES, _MOST_PARTICLES = 30, 300
_MOST_COVER = 0.2  # of a box, by its particles, so that the target still shows
_FONT = cv2.FONT_HERSHEY_SIMPLEX


class Palette:
    """Gives each target a colour, which it keeps while others come and go."""

    def __init__(self) -> None:
        self._colours: dict[str, Colour] = {}

    def of(self, names: Sequence[str]) -> Mapping[str, Colour]:
        colours = {name: self._colours[name] for name in names if name in self._colours}
        for name in names:
            if name not in colours:
                colours[name] = min(_TARGET_COLOURS, key=list(colours.values()).count)
        self._colours = colours
        return colours


@kernel
def _fill_shades(weights: _Weights, colour: Colour, shades: Doubles2) -> None:
    """From the colour for the lightest particles, and for all when they weigh the same, to nearly white."""
    least, most = np.inf, -np.inf
    for weight in weights:
        least, most = min(least, weight), max(most, weight)
    for i in range(len(weights)):
        share = 0.9 * np.sqrt((weights[i] - least) / max(most - least, 1e-12))
        for channel in range(3):
            shades[i, channel] = colour[channel] + (255 - colour[channel]) * share


@kernel
def place_dots(
    boxes: _Rows, weights: _Weights, colour: Colour, plane: _Plane, points: Doubles2, rgba: Doubles2
) -> None:
    """Particles as points in space, and their colours from 0 to 1."""
    across, left, down, top, depth = plane
    _fill_shades(weights, colour, rgba)
    for i in range(len(boxes)):
        x, y = boxes[i, 0] + boxes[i, 2] / 2, boxes[i, 1] + boxes[i, 3] / 2
        points[i, 0], points[i, 1], points[i, 2] = x * across + left, y * down + top, depth
        rgba[i, 0], rgba[i, 1], rgba[i, 2], rgba[i, 3] = rgba[i, 2] / 255, rgba[i, 1] / 255, rgba[i, 0] / 255, 1.0


def inset(box: Box, margin: float) -> Box:
    """Where a part is drawn, so that its line lies clear of its neighbours' and of the whole box's."""
    x, y, w, h = box
    margin = min(margin, w / 4, h / 4)
    return x + margin, y + margin, w - 2 * margin, h - 2 * margin


def draw_tracks(
    bgr: np.ndarray, tracks: Sequence[Track], particles: bool = True, colours: Mapping[str, Colour] | None = None,
    canvas: np.ndarray | None = None, others: Collection[str] = (),
) -> np.ndarray:
    """An annotated BGR copy of a BGR or grey picture, in `canvas` if one is given.

    A box is solid while `tracking` and dashed while `occluded`. A `lost` target has no box, only a label in the corner.
    Hidden parts are red and crossed out. `others` are a detector's tracks that the user did not choose.
    """
    canvas = np.empty((*bgr.shape[:2], 3), np.uint8) if canvas is None else canvas
    canvas[:] = cv2.cvtColor(bgr, cv2.COLOR_GRAY2BGR) if bgr.ndim == 2 else bgr
    colours = colours or Palette().of([track.name for track in tracks])
    scale = max(min(canvas.shape[:2]) / 480, 0.7)
    thin, thick = max(round(scale), 1), max(round(2 * scale), 1)
    if others:
        present = [track for track in tracks if track.name in others and track.status != Status.LOST]
        _draw_others(canvas, present, colours, scale)
        tracks = [track for track in tracks if track.name not in others]
    if particles:
        for track in tracks:
            _draw_particles(canvas, track, colours[track.name], thick)
    lost_labels_end = 0
    for track in tracks:
        if track.status == Status.LOST:
            lost_labels_end = _draw_label(canvas, f"{track.name} lost", (0, lost_labels_end), _LOST, scale, below=True)
            continue
        colour, seen = colours[track.name], track.status == Status.TRACKING
        _draw_box(canvas, track.box, colour, thick, dashed=not seen)
        _draw_parts(canvas, track, colour, thin, thick)
        text = f"{track.name} {track.confidence:.2f}" if seen else f"{track.name} {track.status}"
        text += f" {track.depth:.2f} m" if seen and track.depth else ""
        _draw_label(canvas, text, _point(canvas, track.box[0] - thin, track.box[1]), colour, scale)
    return canvas


def _draw_others(canvas: np.ndarray, tracks: Sequence[Track], colours: Mapping[str, Colour], scale: float) -> None:
    """A thin box and a small label each. Where all are of one class, only the corner names it."""
    classes = {track.name.rpartition("_")[0] for track in tracks}
    if is_one_class := len(classes) == 1 and "" not in classes:
        _draw_label(canvas, f"{len(tracks)} x {min(classes)}_N", (canvas.shape[1], 0), _LOST, scale, below=True)
    for track in tracks:
        _draw_box(canvas, track.box, colours[track.name], max(round(scale), 1), dashed=False)
    for track in tracks:
        text = track.name.rpartition("_")[2] if is_one_class else track.name
        _draw_label(canvas, text, _point(canvas, *track.box[:2]), colours[track.name], 0.8 * scale)


def _draw_particles(canvas: np.ndarray, track: Track, colour: Colour, size: int) -> None:
    if not len(track.particles):
        return
    room = _MOST_COVER * track.box[2] * track.box[3] / (size + 2) ** 2
    stride = math.ceil(len(track.particles) / min(max(room, _FEWEST_PARTICLES), _MOST_PARTICLES))
    boxes, weights = track.particles[::stride], track.weights[::stride]
    order = weights.argsort()  # the heaviest go on top
    _draw_dots(canvas, np.asarray(boxes, float), np.asarray(weights, float), order, colour, size)


@kernel
def _draw_dots(canvas: Canvas, boxes: _Rows, weights: _Weights, order: Indices, colour: Colour, size: int) -> None:
    (height, width, _), shades = canvas.shape, scratch((len(weights), 3), np.float64)
    _fill_shades(weights, colour, shades)
    for rim in (1, 0):  # a dark rim shows a dot on a target of its own colour
        for i in order:
            x, y = np.rint(boxes[i, 0] + (boxes[i, 2] - size) / 2), np.rint(boxes[i, 1] + (boxes[i, 3] - size) / 2)
            if 1 <= x < width - size and 1 <= y < height - size:
                for row in range(int(y) - rim, int(y) + size + rim):
                    for column in range(int(x) - rim, int(x) + size + rim):
                        for channel in range(3):
                            canvas[row, column, channel] = _INK[channel] if rim else shades[i, channel]


def _draw_parts(canvas: np.ndarray, track: Track, colour: Colour, thin: int, thick: int) -> None:
    centres = [_point(canvas, x + w / 2, y + h / 2) for x, y, w, h in (part.box for part in track.parts)]
    for first, second in track.edges:
        cv2.line(canvas, centres[first], centres[second], WHITE, thin, cv2.LINE_AA)
    for part in track.parts:
        x, y, w, h = box = inset(part.box, 2 * thick)
        shade = colour if part.visible else HIDDEN_PART
        _draw_box(canvas, box, shade, thin if part.visible else thick, dashed=False)
        for left, right in () if part.visible else ((y, y + h - 1), (y + h - 1, y)):
            cv2.line(canvas, _point(canvas, x, left), _point(canvas, x + w - 1, right), shade, thin, cv2.LINE_AA)


def _draw_box(canvas: np.ndarray, box: Sequence[float], colour: Colour, thickness: int, dashed: bool) -> None:
    x, y, w, h = box
    (left, top), (right, bottom) = _point(canvas, x, y), _point(canvas, x + w - 1, y + h - 1)
    if not dashed:
        cv2.rectangle(canvas, (left, top), (right, bottom), colour, thickness)
        return
    dash = 3 * thickness + 1
    for start in range(left, right, 2 * dash):
        for row in (top, bottom):
            cv2.line(canvas, (start, row), (min(start + dash - thickness, right), row), colour, thickness)
    for start in range(top, bottom, 2 * dash):
        for column in (left, right):
            cv2.line(canvas, (column, start), (column, min(start + dash - thickness, bottom)), colour, thickness)


def _draw_label(canvas: np.ndarray, text: str, at: Point, colour: Colour, scale: float, below: bool = False) -> int:
    """Draws text on a plate above (or below) a point, kept inside the picture. Returns the row under the plate."""
    size, stroke, margin = 0.45 * scale, max(round(scale), 1), round(3 * scale)
    (width, ascent), _ = cv2.getTextSize(text, _FONT, size, stroke)
    width, height = width + 2 * margin, ascent + 3 * margin
    left = max(min(at[0], canvas.shape[1] - width), 0)
    top = max(min(at[1] if below else at[1] - height, canvas.shape[0] - height), 0)
    cv2.rectangle(canvas, (left, top), (left + width - 1, top + height - 1), colour, cv2.FILLED)
    cv2.putText(canvas, text, (left + margin, top + margin + ascent), _FONT, size, _INK, stroke, cv2.LINE_AA)
    return top + height + 1


def _point(canvas: np.ndarray, x: float, y: float) -> Point:
    """Whole pixels, no further outside the picture than it takes to hide a line."""
    height, width = canvas.shape[:2]
    return round(min(max(x, -32), width + 32)), round(min(max(y, -32), height + 32))
