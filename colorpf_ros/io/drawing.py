"""Draws tracks on a picture: boxes, names, status, particles, parts and their edges."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from colorpf_ros.track import Status, Track

Colour = tuple[int, int, int]
Point = tuple[int, int]

_TARGET_COLOURS: tuple[Colour, ...] = (
    (90, 235, 90), (255, 215, 60), (235, 120, 255), (60, 225, 255), (255, 170, 150), (190, 255, 190),
)  # fmt: skip
_LOST: Colour = (190, 190, 190)
_HIDDEN_PART: Colour = (60, 60, 255)
_EDGE: Colour = (255, 255, 255)
_INK: Colour = (20, 20, 20)
_WEIGHT_COLOURS = cv2.applyColorMap(np.arange(256, dtype=np.uint8)[:, None], cv2.COLORMAP_PLASMA)[:, 0]
_MOST_PARTICLES = 500
_FONT = cv2.FONT_HERSHEY_SIMPLEX


def draw_tracks(bgr: np.ndarray, tracks: Sequence[Track], particles: bool = True) -> np.ndarray:
    """An annotated BGR copy of a BGR or grey picture.

    A box is solid while `tracking` and dashed while `occluded`. A `lost` target has no box, only a label in the corner.
    Particles run from blue (light) to yellow (heavy). Hidden parts are red and dashed.
    """
    canvas = cv2.cvtColor(bgr, cv2.COLOR_GRAY2BGR) if bgr.ndim == 2 else bgr.copy()
    scale = max(min(canvas.shape[:2]) / 480, 0.7)
    thin, thick = max(round(scale), 1), max(round(2 * scale), 1)
    if particles:
        for track in tracks:
            _draw_particles(canvas, track, thick)
    lost_labels_end = 0
    for index, track in enumerate(tracks):
        if track.status == Status.LOST:
            lost_labels_end = _draw_label(canvas, f"{track.name} lost", (0, lost_labels_end), _LOST, scale, below=True)
            continue
        colour = _TARGET_COLOURS[index % len(_TARGET_COLOURS)]
        seen = track.status == Status.TRACKING
        _draw_parts(canvas, track, colour, thin)
        _draw_box(canvas, track.box, colour, thick, dashed=not seen)
        text = f"{track.name} {track.confidence:.2f}" if seen else f"{track.name} {track.status}"
        _draw_label(canvas, text, _point(canvas, track.box[0] - thin, track.box[1]), colour, scale)
    return canvas


def _draw_particles(canvas: np.ndarray, track: Track, size: int) -> None:
    if not len(track.particles):
        return
    stride = -(-len(track.particles) // _MOST_PARTICLES)
    boxes, weights = track.particles[::stride], track.weights[::stride]
    order = np.argsort(weights)  # the heaviest go on top
    shades = np.sqrt(weights[order] / max(float(weights.max()), 1e-30))
    colours = _WEIGHT_COLOURS[(255 * shades).astype(np.uint8)]
    xs, ys = (boxes[order, :2] + (boxes[order, 2:] - size) / 2).round().astype(np.int64).T
    inside = (xs >= 0) & (ys >= 0) & (xs <= canvas.shape[1] - size) & (ys <= canvas.shape[0] - size)
    down, across = np.divmod(np.arange(size * size), size)
    canvas[ys[inside, None] + down, xs[inside, None] + across] = colours[inside, None]


def _draw_parts(canvas: np.ndarray, track: Track, colour: Colour, thickness: int) -> None:
    centres = [_point(canvas, x + w / 2, y + h / 2) for x, y, w, h in (part.box for part in track.parts)]
    for first, second in track.edges:
        cv2.line(canvas, centres[first], centres[second], _EDGE, thickness, cv2.LINE_AA)
    for part, centre in zip(track.parts, centres, strict=True):
        shade = colour if part.visible else _HIDDEN_PART
        _draw_box(canvas, part.box, shade, thickness, dashed=not part.visible)
        cv2.circle(canvas, centre, 3 * thickness, shade, cv2.FILLED, cv2.LINE_AA)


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
